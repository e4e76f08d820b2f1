"""`distribution`: the law of the observable by each method, beside the lattice's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from tauleap.error import Moments, solve_mean_field
from tauleap.exceptions import Explanation, ModelError, Remedy
from tauleap.execution import Executor, Progress, RunOptions
from tauleap.formulas import Expr
from tauleap.kernels import Floats
from tauleap.lattice import TooLarge, exact
from tauleap.model import Network, Problem, check_choice, check_whole
from tauleap.results import DistributionResult
from tauleap.simulation import DEFAULT_RULE, STEPPERS, Stepping, sample_paths
from tauleap.studies.series import RunSeries, list_of

if TYPE_CHECKING:
    import xarray as xr

_LATTICE_WORK = 3e9
_FEWEST_PATHS, _MOST_PATHS = 64, 20_000
_EVENTS, _LEAPS = 4e8, 4e7  # per method, unless paths is given


def distribution(
    network: Network,
    observable: str | None = None,
    t_end: float | None = None,
    *,
    steps: int | None = None,
    mesh: ArrayLike | None = None,
    epsilon: float | None = None,
    rule: str = DEFAULT_RULE,
    methods: Sequence[str] = ("leap", "ssa"),
    paths: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
    max_seconds: float | None = None,
) -> DistributionResult:
    """Compare the whole law of an observable between methods.

    A leap can get a mean right and the spread wrong. The master equation's law is added where it is cheap.

    Parameters
    ----------
    network : Network
        From `load` or `parse`.
    observable : str, optional
        A formula g of the species, such as "X^2" or "X > 250". By default the network's own.
    t_end : float, optional
        The final time T, at which g is read. By default the network's own.
    steps : int, optional
        The number of equal steps from 0 to T.
    mesh : array_like, optional
        In place of `steps`, the times of the steps, from 0 to T.
    epsilon : float, optional
        Turns on a leap rule, which shortens a step so that rates change by about this share at most.
        A usual value is 0.03. It may be given alone, or with `steps` or `mesh`.
    rule : str
        The leap rule: "gillespie-petzold", "cao-gillespie-petzold" or "exit-probability".
    methods : list of str
        Any of the methods of `simulate`, but for "ode".
    paths : int, optional
        For each method. By default as many as a second or two allows, by counted work.
    seed : int, optional
        Makes the result repeatable. Without it a fresh one is drawn, and reported with the result.
    workers : int, optional
        The number of threads; by default all cores. The result does not depend on it.
    executor : Executor, optional
        A Dask client or a `concurrent.futures` executor, to run the paths on.
    progress : bool or callable, optional
        True shows a bar. A function is called often with (done, total); if it raises, the run stops.
    max_seconds : float, optional
        When it runs out, the study returns the runs that it has finished, and says so in `notes`.

    Returns
    -------
    DistributionResult
        The samples, a common histogram, and the distance of each method from the exact law.

    Raises
    ------
    ModelError
        If an argument is bad, or a rate turns negative or is no number.
    BudgetExceeded
        If not even the first run can be finished.

    Examples
    --------
    >>> import tauleap
    >>> decay = tauleap.parse("X => ; X; X = 1000")
    >>> laws = tauleap.distribution(decay, "X", 1.0, steps=10, paths=1000, seed=1)
    >>> [laws.distances[method] > 2 * laws.noise(method) for method in ("leap", "ssa")]
    [True, False]
    """
    problem = Problem.with_defaults(network, observable, t_end)
    series, t_end = RunSeries(RunOptions.of(seed, workers, executor, progress, max_seconds)), problem.t_end
    kinds = {kind.method: kind for kind in STEPPERS if kind.is_random}
    chosen = [check_choice("A method", name, kinds) for name in list_of("methods", methods)]
    chosen = sorted(dict.fromkeys(chosen), key=lambda method: method == "ssa")  # the costly one last
    paths = None if paths is None else check_whole("paths", paths, least=2)
    observing, name = _reporting(network, problem.g.at_any_time)
    paths_of_g, stepping = replace(problem, network=observing), Stepping(steps, mesh, epsilon, rule)
    samples: dict[str, Floats] = {}
    lattice = None
    with series.within_budget(len(chosen), "methods"):
        lattice = _lattice_law(problem, series)
        for method in chosen:
            if method == "ssa":
                affordable = _EVENTS / (solve_mean_field(network, t_end, series.pulse).firings.sum() + 1)
            else:
                affordable = _LEAPS / (len(stepping.mesh_for(problem)) + (1000 if epsilon else 0))
            if method == "ssa" and paths is None and affordable < _FEWEST_PATHS / 4 and samples:
                series.notes.append(
                    Explanation(
                        "Exact paths would take long, and are left out.",
                        Remedy("Give {} to have them.", "paths"),
                    )
                )
                continue
            count = paths or int(np.clip(affordable, _FEWEST_PATHS, _MOST_PATHS))
            runs = sample_paths(paths_of_g, method, stepping, count, series.next_run(), series.notes.extend)
            values = runs[name].values[:, 0]
            if not np.isfinite(values).all():
                raise ModelError(
                    f"The observable is not a finite number where a {method} path ended.",
                    "Define it there too, as in X/max(Y, 1).",
                )
            samples[method] = values
            series.finished += 1
    means = {method: Moments.of({"g": values}).estimate("g") for method, values in samples.items()}
    fractional = [method for method in samples if kinds[method].count_type is float]
    notes = tuple(series.notes)
    return DistributionResult(problem.g.text, t_end, samples, lattice, series.seed, notes, means, fractional)


def _reporting(network: Network, formula: Expr) -> tuple[Network, str]:
    """A copy in which the formula has a name, so that its value comes with the paths."""
    name = "observed"
    while name in {**network.initial, **network.parameters, **network.derived}:
        name += "_"
    return replace(network, derived={**network.derived, name: formula}, reported=(name,)), name


def _lattice_law(problem: Problem, series: RunSeries) -> xr.DataArray | None:
    try:
        solved = exact(
            problem.network, problem.g.text, problem.t_end, max_work=_LATTICE_WORK, progress=series.pulse
        )
        law = solved.law()
    except TooLarge:
        series.notes.append("The lattice is left out: this network has too many states for a quick solution.")
    except ModelError as refusal:
        series.notes.append(f"The lattice is left out. {refusal.cause}")
    else:
        return law[np.isfinite(law["value"])]
    return None
