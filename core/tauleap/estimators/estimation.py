"""`estimate`: E[g(X(T))] to a tolerance, with an interval that covers both bias and sampling error."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from tauleap.estimators.base import TIME_RAN_OUT, WHOLE, EstimationContext, Tolerance
from tauleap.estimators.selection import ESTIMATORS, select_estimator
from tauleap.execution import Executor, OutOfTime, Progress, RunOptions
from tauleap.model import Network, Problem, check_choice
from tauleap.results import EstimateResult


def estimate(
    network: Network,
    observable: str,
    t_end: float,
    *,
    atol: float | None = None,
    rtol: float | None = None,
    method: str = "auto",
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
    max_seconds: float | None = 60,
) -> EstimateResult:
    """Compute the mean of an observable to a tolerance, with no step to choose.

    The interval covers both the bias of the method and the sampling error, at least 95 times in 100.

    Parameters
    ----------
    network : Network
        From `load` or `parse`.
    observable : str
        A formula g of the species, such as "X1 + X2", "X^2" or "X > 250".
    t_end : float
        The final time T, at which g is read.
    atol : float, optional
        The half-width to reach.
    rtol : float, optional
        The half-width to reach, as a share of the mean. Give one or both; the wider counts.
    method : str
        "auto", "ssa", "leap" or "lattice". See Notes.
    seed : int, optional
        Makes the result repeatable. Without it a fresh one is drawn, and reported with the result.
    workers : int, optional
        The number of threads; by default all cores. The result does not depend on it.
    executor : Executor, optional
        A Dask client or a `concurrent.futures` executor, to run the paths on.
    progress : bool or callable, optional
        True shows a bar. A function is called often with (done, total); if it raises, the run stops.
    max_seconds : float or None
        When it runs out, the answer so far comes back with `converged=False`. None sets no limit.

    Returns
    -------
    EstimateResult
        The mean and its half-width, whether that met the tolerance, and the method that was used.

    Raises
    ------
    ModelError
        If an argument is bad, or a rate turns negative or is no number.
    BudgetExceeded
        If a method passes a limit other than the time before it has any answer.

    Notes
    -----
    Which method to use:

    - "auto" predicts the work of each from a few paths, and takes the cheapest. Start here.
    - "ssa" averages exact paths. It wins where a path has few firings.
    - "leap" adapts a mesh, corrects the leap by its dual, and bounds the bias that is left by paths at
      finer steps. It wins where counts are large.
    - "lattice" solves the master equation. It wins where the likely states are few, and for rare events.

    A branch that is too rare to be met in the paths that can be afforded is not covered by the interval.

    Examples
    --------
    >>> import tauleap
    >>> decay = tauleap.parse("X => ; X; X = 1000")
    >>> answer = tauleap.estimate(decay, "X", 1.0, atol=0.2, seed=1)
    >>> round(answer.mean), answer.half_width <= 0.2, answer.converged
    (368, True, True)
    """
    problem, tolerance = Problem.of(network, observable, t_end), Tolerance.of(atol, rtol)
    options = RunOptions.of(seed, workers, executor, progress, max_seconds)
    return deque(refine_estimate(problem, tolerance, options, method), maxlen=1)[0]


def refine_estimate(
    problem: Problem, tolerance: Tolerance, options: RunOptions, method: str = "auto"
) -> Iterator[EstimateResult]:
    """`estimate`, as the interval closes."""
    method, g = check_choice("method", method, ["auto", *ESTIMATORS]), problem.g
    if g.is_conserved:
        value, named = float(g(g.dynamics.start[None])[0]), "lattice" if method == "auto" else method
        note = "No reaction changes the observable, so it is the same on every path."
        yield EstimateResult(g.text, value, 0.0, 0.0, True, named, options.seed, warnings=[note])
    else:
        yield from _answers(EstimationContext(problem, tolerance, options), method)
    options.finish(WHOLE)


def _answers(context: EstimationContext, method: str) -> Iterator[EstimateResult]:
    candidates = [kind(context) for name, kind in ESTIMATORS.items() if method in ("auto", name)]
    try:
        chosen = select_estimator(candidates) if method == "auto" else candidates[0]
        chosen.begin()
    except OutOfTime:
        so_far = (each.answer(TIME_RAN_OUT) for each in reversed(candidates))
        yield next((found for found in so_far if found.levels), context.no_answer(method, TIME_RAN_OUT))
    else:
        yield from chosen.answers()
