"""`estimate`: E[g(X(T))] to a tolerance, with an interval that covers both bias and sampling error."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from tauleap.estimators.arrivals import leaving_time, notes_on_arrivals
from tauleap.estimators.base import (
    WHOLE,
    EstimationContext,
    Tolerance,
)
from tauleap.estimators.selection import ESTIMATORS, selection_for
from tauleap.exceptions import excerpt
from tauleap.execution import Executor, Progress, RunOptions
from tauleap.formulas import names
from tauleap.kernels import Floats
from tauleap.model import Network, Observable, Problem, check_choice, influence_on
from tauleap.results import EstimateResult
from tauleap.simulation import RateEquations

CONSTANT = "No reaction changes the observable, so it is the same on every path."
DECIDED = "Every condition in the observable holds from the start, so it is the same on every path."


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
        A formula g of the species, such as "X1 + X2", "X^2" or "X > 250". It may hold terms of the whole
        path: `ever(c)` is 1 if the condition c holds at any time up to T, `first_time(c)` is the first such
        time, and `integral(f)` is the integral of f from 0 to T. Where c never holds, `first_time(c)` is T, and
        a warning gives the share of such paths.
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

    A few paths check every answer of "lattice", "moments" and "expansion" that is not provably exact. A branch
    that no affordable path meets, and that the rate equations do not foresee, is not covered by the interval.
    The lattice finds the chance of a rare `ever(c)`. Where it cannot, a warning says that c was too rare.
    If no method can bound its error in the time allowed, the mean is that of the rate equations, and the
    half-width is infinite. The first of the `warnings` then says what stood in the way.

    Examples
    --------
    >>> import tauleap
    >>> decay = tauleap.parse("X => ; X; X = 1000")
    >>> answer = tauleap.estimate(decay, "X", 1.0, atol=0.2, seed=1)
    >>> round(answer.mean), answer.half_width <= 0.2, answer.converged
    (368, True, True)
    >>> round(tauleap.estimate(decay, "first_time(X == 0)", 50, rtol=0.001, seed=1).mean, 1)  # 1 + 1/2 + … + 1/1000
    7.5
    """
    problem, tolerance = Problem.of_path(network, observable, t_end), Tolerance.of(atol, rtol)
    options = RunOptions.of(seed, workers, executor, progress, max_seconds)
    return deque(refine_estimate(problem, tolerance, options, method), maxlen=1)[0]


def refine_estimate(
    problem: Problem, tolerance: Tolerance, options: RunOptions, method: str = "auto"
) -> Iterator[EstimateResult]:
    """`estimate`, as the interval closes."""
    for answer in refine_mean(problem, tolerance, leaving_time(problem, options), method):
        yield answer
    if notes := list(notes_on_arrivals(problem, answer, options)):
        yield replace(answer, warnings=[*answer.warnings, *notes])
    options.finish(WHOLE)


def refine_mean(
    problem: Problem, tolerance: Tolerance, options: RunOptions, method: str = "auto"
) -> Iterator[EstimateResult]:
    """The same for a step on the way to something else, with no notes that take work of their own."""
    method, g = check_method(method), problem.g
    if fixed := _fixed_value(problem):
        (value, why), named = fixed, "lattice" if method == "auto" else method
        yield EstimateResult(g.text, value, 0.0, 0.0, True, named, options.seed, warnings=[why])
    else:
        context = EstimationContext(problem, lambda _: tolerance, options)
        yield from (with_note_on_rarity(each, g) for each in selection_for(context, method).answers())


def check_method(method: object) -> str:
    return check_choice("method", method, ["auto", *ESTIMATORS])


def is_constant(g: Observable) -> bool:
    return g.is_conserved or not influence_on(g).variables


def sure_start(problem: Problem) -> Floats | None:
    """The state once the events of time 0 have fired, if it is the same on every path."""
    if problem.dynamics.has_draws or problem.dynamics.why_queued:
        return None
    _, start, _ = next(RateEquations(problem.network, problem.t_end).steps(tuple))
    return start if (start[: len(problem.network.species)] % 1 == 0).all() else None


def _fixed_value(problem: Problem) -> tuple[float, str] | None:
    """The value that g has on every path, and why."""
    g, halt = problem.g, problem.dynamics.halt
    if is_constant(g):
        return float(g(g.dynamics.start[None])[0]), CONSTANT
    if halt >= 0 and (start := sure_start(problem)) is not None and start[halt]:
        return float(g(start[None])[0]), DECIDED
    return None


def with_note_on_rarity(answer: EstimateResult, g: Observable) -> EstimateResult:
    """Where the chance of a condition could not be told from 0."""
    read = names(g.formula)
    has_flag = any(each.flag in read and len(each.assignments) == 1 for each in g.dynamics.monitors)
    is_unseen = answer.mean == 0 or abs(answer.mean) <= answer.half_width < math.inf
    if answer.converged or not (has_flag and answer.warnings and is_unseen):
        return answer
    note = (
        f"The event in {excerpt(g.text)} is too rare to be measured by the paths that "
        "can be afforded, so the result is only an upper bound. The lattice reaches such chances, but only on a "
        "network with few likely states."
    )
    return replace(answer, warnings=[note, *answer.warnings])
