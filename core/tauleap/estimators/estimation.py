"""`estimate`: E[g(X(T))] to a tolerance, with an interval that covers both bias and sampling error."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from tauleap.estimators.base import (
    OTHER_METHODS,
    TIME_RAN_OUT,
    WHOLE,
    EstimationContext,
    Estimator,
    Tolerance,
)
from tauleap.estimators.influence import influence_on
from tauleap.estimators.selection import ESTIMATORS, Selection
from tauleap.exceptions import BudgetExceeded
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
        "auto", "ssa", "leap", "slowed", "lattice", "moments" or "expansion". See Notes.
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
        If a method that you named passes a limit other than the time before it has any answer.

    Notes
    -----
    Which method to use:

    - "auto" tries the cheapest first, and goes on to another if one fails. Start here.
    - "ssa" averages exact paths. It wins where a path has few firings.
    - "leap" adapts a mesh, corrects the leap by its dual, and bounds the bias that is left by paths at
      finer steps. It wins where counts are large.
    - "lattice" solves the master equation. It wins where the likely states are few, and for rare events.
    - "moments" solves the equations of the mean, the variance and so on, for rates and an observable that are
      polynomials. It wins where the rates are linear, since it is then exact, however stiff the network.
    - "expansion" corrects the rate equations for noise, by the system-size expansion. It wins where counts are
      large, however stiff the network.
    - "slowed" samples the network with its fast reactions slowed down, and extrapolates. It wins on stiff
      networks whose noise is too strong for the expansion.

    A branch that is too rare to be met in the paths that can be afforded is not covered by the interval.
    If no method can bound its error in the time allowed, the mean is that of the rate equations, and the
    half-width is infinite. The first of the `warnings` then says what stood in the way.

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
    if g.is_conserved or not influence_on(g).variables:
        value, named = float(g(g.dynamics.start[None])[0]), "lattice" if method == "auto" else method
        note = "No reaction changes the observable, so it is the same on every path."
        yield EstimateResult(g.text, value, 0.0, 0.0, True, named, options.seed, warnings=[note])
    else:
        context = EstimationContext(problem, tolerance, options)
        candidates = [kind(context) for name, kind in ESTIMATORS.items() if method in ("auto", name)]
        yield from Selection(context, candidates).answers() if method == "auto" else _by_one(*candidates)
    options.finish(WHOLE)


def _by_one(estimator: Estimator) -> Iterator[EstimateResult]:
    try:
        estimator.context.solve_rate_equations()
        estimator.begin()
    except OutOfTime:
        yield estimator.answer(TIME_RAN_OUT)
    except BudgetExceeded as stop:  # its own remedies name options that `estimate` does not have
        raise BudgetExceeded(stop.cause, OTHER_METHODS) from None
    else:
        yield from estimator.answers()
