"""`sensitivity`: the derivatives of a mean by parameters and initial counts, each to a tolerance."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module

import numpy as np
from numpy.typing import ArrayLike

from tauleap.estimators.base import (
    OTHER_METHODS,
    TIME_RAN_OUT,
    WHOLE,
    WIDER_TOLERANCE,
    EstimationContext,
    Tolerance,
)
from tauleap.estimators.course import one_of_each_kind
from tauleap.estimators.estimation import is_constant, refine_mean
from tauleap.estimators.gradients.base import Contradicted, GradientTable
from tauleap.estimators.gradients.differences import Differences
from tauleap.estimators.gradients.expansion import ExpandedGradient
from tauleap.estimators.gradients.inputs import Inputs, Role
from tauleap.estimators.gradients.lattice import LatticeGradientRoute
from tauleap.estimators.gradients.paths import ScoreEstimator, scored_names
from tauleap.estimators.gradients.ranges import at_an_edge
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import Explanation
from tauleap.execution import Executor, OutOfTime, Progress, RunOptions
from tauleap.model import Network, Problem, check_choice, slopes_of_g
from tauleap.results import SensitivityResult

GRADIENT_METHODS = ("auto", "expansion", "lattice", "leap", "differences")


@dataclass(frozen=True)
class SensitivityTuning(Tuning):
    quick_lattice: float = 3e9  # the most that it may spend before the cost of paths is known
    lattice_share: float = 0.5  # of max_seconds, the most that it may spend at all
    shared_time: float = 0.5  # of max_seconds, for the routes that serve many inputs, if others must follow
    dearest_pilot: float = 0.5  # of the time allowed, past which paths are not tried
    mean_accuracy: float = 0.01  # relative, where no route has given the mean on the way...
    mean_share: float = 0.1  # ...and the share of max_seconds that it may take


_tuning = SensitivityTuning()


def sensitivity(
    network: Network,
    observable: str,
    t_end: float,
    *,
    parameters: str | Iterable[str] | None = None,
    atol: float | None = None,
    rtol: float | None = None,
    method: str = "auto",
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
    max_seconds: float | None = 60,
) -> SensitivityResult:
    """Compute how the mean of an observable changes with parameters and initial counts, each to a tolerance.

    The intervals cover both the bias and the sampling error. Many parameters cost little more than one.

    Parameters
    ----------
    network : Network
        From `load` or `parse`.
    observable : str
        A formula g of the species, as for `estimate`.
    t_end : float
        The final time T, at which g is read.
    parameters : str or list of str, optional
        Names of parameters, and of species for their initial counts. By default all the parameters.
        Values that the model defines by formulas of one move with it, as in `Network.with_values`.
    atol : float, optional
        The half-width that each derivative is to reach.
    rtol : float, optional
        The half-width to reach, as a share of each derivative. One near 0 is judged against a hundredth of the
        largest θ dE[g]/dθ. Give one or both; the wider counts.
    method : str
        "auto", "expansion", "lattice", "leap" or "differences". See Notes. What the route that you name cannot
        serve is left to "differences".
    seed : int, optional
        Makes the result repeatable. Without it a fresh one is drawn, and reported with the result.
    workers : int, optional
        The number of threads; by default all cores. The result does not depend on it.
    executor : Executor, optional
        A Dask client or a `concurrent.futures` executor, to run the paths on.
    progress : bool or callable, optional
        True shows a bar. A function is called often with (done, total); if it raises, the run stops.
    max_seconds : float or None
        When it runs out, the answers so far come back, and `converged` marks those that are good enough.
        None sets no limit.

    Returns
    -------
    SensitivityResult
        `mean` (which is dE[g]/dθ), `half_width`, `converged` and `elasticity`, over (parameter).

    Raises
    ------
    ModelError
        If an argument is bad, if a name is unknown, or if a parameter that you named moves a threshold on a
        count. The mean has no derivative by such a one. By default it is left out, with a warning.

    Notes
    -----
    "auto" tries these routes in turn:

    - "expansion" corrects the derivatives of the rate equations for noise. It wins where counts are large or
      the network is linear, however stiff.
    - "lattice" solves the master equation forward and backward. It wins where the likely states are few.
    - "leap" samples paths, and mends the bias of their dual by their likelihood.
    - "differences" calls `estimate` at nearby values. It costs as much again for each name, and serves what the
      others cannot: the time of an event, a dose, or a parameter at the edge of its range. There, as for a rate
      of 0 or a share of 1, the derivative is taken from the side that exists.

    A count moves by whole molecules. Its derivative is half the change from one molecule fewer to one more, or
    from a count of 0 the change from one more.

    Examples
    --------
    >>> import tauleap
    >>> decay = tauleap.parse("X => ; k*X; k = 1; X = 1000")
    >>> slope = tauleap.sensitivity(decay, "X", 2.0, parameters=["k", "X"], rtol=0.001, seed=1)
    >>> slope.mean.round(2).values.tolist()  # −2 × 1000/e² and 1/e²
    [-270.67, 0.14]
    >>> slope.elasticity.round(2).values.tolist()
    [-2.0, 1.0]
    """
    options = RunOptions.of(seed, workers, executor, progress, max_seconds)
    inputs = Inputs(Problem.of_path(network, observable, t_end), parameters)
    table, method = (
        GradientTable(inputs, Tolerance.of(atol, rtol)),
        check_choice("method", method, GRADIENT_METHODS),
    )
    import_module("xarray")  # slow the first time, so it counts against max_seconds
    _fill(table, method, options)
    options.finish(WHOLE)
    return _result(table, options)


def _fill(table: GradientTable, method: str, options: RunOptions) -> None:
    inputs, rates = table.inputs, table.inputs.in_role(Role.RATE)
    served = rates  # if the time runs out on them, differences would do no better
    if method != "differences":
        has_others = method == "auto" and len(rates) < len(inputs.names)
        with suppress(OutOfTime):
            served = _by_shared_routes(
                table, method, options.share(_tuning.shared_time) if has_others else options
            )
    if method not in ("auto", "differences") and table.obstacle and _has_nothing(table):
        raise type(table.obstacle)(table.obstacle.cause, OTHER_METHODS)
    held = options.held_at(0, WHOLE)
    if not table.mean.half_width < np.inf and not options.is_out_of_time:
        *_, mean = refine_mean(
            inputs.problem, Tolerance(0.0, _tuning.mean_accuracy), held.share(_tuning.mean_share)
        )
        table.keep_mean(mean.mean, mean.half_width)
    if method == "auto":
        _by_differences(table, [name for name in inputs.names if name not in served], held)
    else:
        _by_differences(table, [name for name, k in table.place.items() if not table.methods[k]], held)


def _has_nothing(table: GradientTable) -> bool:
    return bool(np.isnan(table.slopes).all() or (isinstance(table.obstacle, Contradicted)))


def _by_shared_routes(table: GradientTable, method: str, options: RunOptions) -> list[str]:
    """Those that serve many inputs at once. Gives the inputs for which paths were sampled."""
    problem, rates = table.inputs.problem, table.inputs.in_role(Role.RATE)
    if is_constant(g := problem.g):  # only its own formula can read these
        start = g.dynamics.start[None]
        table.keep(
            rates, g.dynamics.at(slopes_of_g(g, rates), start, g.time)[0], np.zeros(len(rates)), "constant"
        )
    if method in ("auto", "expansion") and table.pending(table.inputs.names):
        ExpandedGradient(table, options).run()
    options.report()
    context = EstimationContext(problem, lambda _: table.tolerance, options)
    if table.pending(rates):
        edges = at_an_edge(rates, context.mean_field)
        rates = [name for name in rates if name not in edges]
    lattice, most = LatticeGradientRoute(table, context), context.affordable(_tuning.lattice_share)
    if method in ("auto", "lattice") and table.pending(rates):
        lattice.attempt(rates, min(most, _tuning.quick_lattice if method == "auto" else np.inf))
    if method not in ("auto", "leap") or not table.pending(rates):
        return []
    sampled, work = scored_names(problem, rates), np.inf
    paths = ScoreEstimator(table, sampled, options)
    with table.unless_it_fails():
        if sampled and paths.applies() and paths.pilot_work < context.affordable(_tuning.dearest_pilot):
            paths.begin()
            work = paths.work_for_all()
    if method == "auto":
        lattice.attempt(rates, min(most, work))
    if work < np.inf:
        with table.unless_it_fails():
            paths.run()
            return sampled
    return []


def _by_differences(table: GradientTable, names: list[str], options: RunOptions) -> None:
    """In turns, so that each has an answer when the time runs out."""
    if not table.pending(names) or options.is_out_of_time:
        return
    context = EstimationContext(table.inputs.problem, lambda _: table.tolerance, options)
    try:
        under_way = {name: Differences(table, name, options, context.mean_field).rounds() for name in names}
    except OutOfTime:
        return
    while pending := table.pending(list(under_way)):
        for name in pending:
            if options.is_out_of_time or not next(under_way[name], False):
                del under_way[name]


def _result(table: GradientTable, options: RunOptions) -> SensitivityResult:
    import xarray as xr

    inputs, mean, converged = table.inputs, table.mean, table.converged()
    (slopes, widths), values = table.totals(), inputs.values(inputs.asked)
    with np.errstate(all="ignore"):
        elasticities = np.where(slopes == 0, 0.0, values * slopes / mean.mean)
        least = abs(mean.mean) - mean.half_width
        spread = (np.abs(values) * widths + np.abs(elasticities) * mean.half_width) / least
    routes = [
        ", ".join(dict.fromkeys(table.methods[k] or "none" for k in np.flatnonzero(row))) or "constant"
        for row in inputs.chain
    ]
    notes = [*table.notes, *inputs.notes]
    if not converged.all() and not any(
        WIDER_TOLERANCE in note or TIME_RAN_OUT.cause[:-1] in note for note in notes
    ):
        why = (
            TIME_RAN_OUT
            if options.is_out_of_time
            else "No route that was tried can bound every derivative so tightly."
        )
        notes.insert(0, Explanation(why, WIDER_TOLERANCE))
    coordinates = xr.Coordinates({"parameter": inputs.asked, "value": ("parameter", values)})

    def labelled(entries: ArrayLike, name: str) -> xr.DataArray:
        return xr.DataArray(entries, coordinates, "parameter", name)

    return SensitivityResult(
        inputs.problem.g.text,
        mean,
        labelled(slopes, "mean"),
        labelled(widths, "half_width"),
        labelled(elasticities, "elasticity"),
        labelled(np.where((least > 0) & ~np.isnan(spread), spread, np.inf), "elasticity_half_width"),
        labelled(converged, "converged"),
        labelled(routes, "method"),
        one_of_each_kind(notes),
        options.seed,
    )
