"""`scaling`: error and work as the system grows, beside the a priori theorem's prediction."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tauleap.error import measure_error, solve_mean_field, stability_limit
from tauleap.exceptions import ModelError, Remedy
from tauleap.execution import Executor, Progress, RunOptions
from tauleap.model import Network, Observable, Problem, check_positive, check_whole, system_size
from tauleap.results import Interval, ScalingLevel, ScalingResult, WeakErrorResult
from tauleap.simulation import Stepping, sample_paths, select_leap
from tauleap.studies.a_priori import theory
from tauleap.studies.series import RunSeries, list_of
from tauleap.studies.sizes import in_units, resized

_SIZES = 5
_GROWTH_OF_STEPS = 256  # from the smallest size to the largest, unless sizes are given
_FEWEST_STEPS = 16
_TRIES, _SLACK = 3, 1.2  # in the search for the steps that are enough
_FEWEST_PATHS, _MOST_PATHS = 32, 20_000
_PATH_STEPS = 8e6  # per run, unless paths is given
_EXACT_PATHS, _MOST_EXACT_EVENTS = 16, 2e6


def scaling(
    network: Network,
    observable: str | None = None,
    t_end: float | None = None,
    *,
    method: str = "leap",
    sizes: Sequence[float] | None = None,
    h: float | None = None,
    constant_density: bool = False,
    paths: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
    max_seconds: float | None = None,
) -> ScalingResult:
    """Measure the leap's relative error and its work as the number of molecules grows.

    The system size γ is the length of the vector of initial counts. The step is τ = h γ^−δ, as the a priori
    theorem asks (see `theory`). The final time, the direction of the initial state and the rate constants
    stay fixed, and the observable is read on counts scaled back to the network's own size.

    Parameters
    ----------
    network : Network
        From `load` or `parse`.
    observable : str, optional
        A formula g of the species, such as "X^2" or "X > 250". By default the network's own.
    t_end : float, optional
        The final time T, at which g is read. By default the network's own.
    method : str
        "leap", or "implicit" for a stiff network. See `simulate`.
    sizes : list of float, optional
        The values of γ. By default five, over up to four decades.
    h : float, optional
        The constant in the step. By default it makes the smallest size safely stable.
    constant_density : bool
        Let the volume grow with γ, so that δ = 0. A network that starts empty is always taken so, with γ
        as its volume.
    paths : int, optional
        At each size. By default as many as take a few million steps in all.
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
    ScalingResult
        The error and the work at each size, and their powers of γ beside the theorem's.

    Raises
    ------
    ModelError
        If an argument is bad, or if the network has events or a rate that grows faster than any power.
    BudgetExceeded
        If not even the first run can be finished.

    Examples
    --------
    >>> import tauleap
    >>> decay = tauleap.parse("X => ; X; X = 1000")
    >>> study = tauleap.scaling(decay, "X", 1.0, sizes=[100, 1000, 10_000], paths=64, seed=1)
    >>> [round(row.leap_work) for row in study.sizes]  # the leap's work stays the same
    [16, 16, 16]
    >>> round(study.slopes["exact_work"].mean, 1)  # while that of exact paths grows as γ
    1.0
    """
    problem = Problem.with_defaults(network, observable, t_end)
    series = RunSeries(RunOptions.of(seed, workers, executor, progress, max_seconds))
    t_end, facts, explicit = problem.t_end, theory(network), select_leap(method).is_explicit
    if not facts.size and not constant_density:
        constant_density = True
        series.notes.append("The network starts empty, so γ is its volume, and the density is constant.")
    order, delta = (1.0, 0.0) if constant_density else (facts.order, facts.delta)
    if delta == math.inf:
        raise ModelError(
            "A rate grows faster than any power, so the theorem has no step.",
            Remedy("Try {}, which needs no theorem.", "constant_density", True),
        )
    native = facts.size or 1.0
    if sizes is None:
        sizes = _usual_sizes(network, delta)
    factors = sorted({check_positive("Each of sizes", size) / native for size in list_of("sizes", sizes)})
    smallest = resized(network, factors[0], constant_density)
    if h is None:
        steps = max(_FEWEST_STEPS, math.ceil(4 * t_end / stability_limit(smallest, t_end, explicit)))
        h = t_end / steps * (system_size(smallest) or factors[0]) ** delta
    h, paths = check_positive("h", h), None if paths is None else check_whole("paths", paths, least=2)
    runs = _SizeSeries(problem.g, method, constant_density, paths, series)
    with series.within_budget(len(factors), "sizes"):
        for factor in factors:
            runs.add_size(factor, h, delta)
            series.finished += 1
    notes = (*series.notes, *facts.notes, *_remarks(runs.rows, order))
    return ScalingResult(problem.g.text, t_end, order, delta, h, runs.measure, runs.rows, series.seed, notes)


def _usual_sizes(network: Network, delta: float) -> list[float]:
    """Up to the network's own size where the steps grow with it; otherwise over four decades."""
    if not (native := system_size(network)):
        return [10.0**k for k in range(_SIZES)]
    spread = min(_GROWTH_OF_STEPS ** (1 / delta), 1e4) if delta else 1e4
    least = max(native / spread, 10, native / min(filter(None, network.initial.values())))
    return list(np.geomspace(least, least * spread, _SIZES))


class _SizeSeries:
    def __init__(
        self, g: Observable, method: str, constant_density: bool, paths: int | None, series: RunSeries
    ) -> None:
        self.g, self.constant_density, self.paths, self.series = g, constant_density, paths, series
        self.method = method
        self.measure = "half_step" if g.why_no_dual else "dual"
        self.unit = _unit(g, series)
        self.rows: list[ScalingLevel] = []

    def add_size(self, factor: float, h: float, delta: float) -> None:
        original, t_end = self.g.network, self.g.time
        network = resized(original, factor, self.constant_density)
        if size := system_size(network):
            factor = size / system_size(original)
        size = size or factor
        problem = Problem.of(network, in_units(self.g.formula, network, factor), t_end)
        steps = max(math.ceil(t_end * size**delta / h - 1e-6), 1)
        found, error = self._run(problem, steps)
        target = abs(self.rows[0].error.mean) if self.rows else abs(error.mean)
        enough, checked, check = steps, found, error
        stable = max(2 * t_end / stability_limit(network, t_end, select_leap(self.method).is_explicit), 1)
        for attempt in range(_TRIES if target else 0):
            if attempt and abs(check.mean) - check.half_width <= _SLACK * target:
                break
            enough = min(math.ceil(max(enough * abs(check.mean) / target, stable) - 1e-6), steps)
            checked, check = (found, error) if enough == steps else self._run(problem, enough)
        events = found.work.exact
        if events <= _MOST_EXACT_EVENTS:
            options = replace(self.series.next_run(), progress=self.series.pulse)
            paths = max(_EXACT_PATHS, min(int(1e5 / (events + 1)), 4096))
            events = sample_paths(problem, "ssa", Stepping(), paths, options).attrs["events"]
        dynamics = problem.g.dynamics
        initial = t_end * float(dynamics.at(dynamics.rates, dynamics.start, 0.0).sum())
        work = found.work.current, events, initial
        self.rows.append(
            ScalingLevel(size, steps, error, *work, enough, check, (found.reliable, checked.reliable))
        )

    def _run(self, problem: Problem, steps: int) -> tuple[WeakErrorResult, Interval]:
        paths = self.paths or int(np.clip(_PATH_STEPS / steps, _FEWEST_PATHS, _MOST_PATHS))
        found = measure_error(
            problem, Stepping(steps), paths, [self.measure], self.series.next_run(), self.method
        )
        error = getattr(found, self.measure)
        return found, Interval(error.mean / self.unit, error.half_width / self.unit)


def _unit(g: Observable, series: RunSeries) -> float:
    """What errors are relative to: g(X₀) as in the paper, or else g at the end of the rate equations."""
    states = solve_mean_field(g.network, g.time).states[[0, -1]]
    first, last = np.nan_to_num(np.abs(g.dynamics.at([g.formula], states, 0.0)[:, 0]), posinf=0)
    if not first:
        series.notes.append(f"The observable starts at 0, so errors are relative to {last or 1:.4g}.")
    return float(first or last or 1)


def _remarks(rows: list[ScalingLevel], order: float) -> list[str]:
    remarks = []
    if order > 1:
        remarks.append(
            "The paper's exact work holds the initial event rate for the whole run. Events that use up "
            "molecules slow down, so fewer are measured."
        )
    for k, step in enumerate(["the theorem's step", "the step that is enough"]):
        if doubted := [f"{row.size:.0f}" for row in rows if not row.reliable[k]]:
            remarks.append(f"With {step}, the error's estimate is not reliable at γ = {', '.join(doubted)}.")
    return remarks
