"""`convergence`: each measure of the error as the step shrinks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from tauleap.error import NO_KOLMOGOROV, Moments, check_measures, refine_weak_error, stability_limit
from tauleap.exceptions import Explanation, ModelError, Remedy
from tauleap.execution import Executor, Progress, RunOptions
from tauleap.kernels import Floats
from tauleap.lattice import GridValues, TooLarge, ValueFunction, value_function
from tauleap.model import Network, Problem, check_positive, check_whole
from tauleap.results import MEASURES, ConvergenceLevel, ConvergenceResult, Interval, WeakErrorResult
from tauleap.simulation import DEFAULT_RULE, Stepping, select_leap
from tauleap.studies.bootstrap import bootstrap_ratio
from tauleap.studies.series import RunSeries, list_of

INDICES = (("half_step", "kolmogorov"), ("half_step", "dual"), ("kolmogorov", "dual"))
_FEWEST_PATHS, _MOST_PATHS = 32, 200_000
_PATH_STEPS = 4e6  # per step size, unless max_paths is given
_LATTICE_WORK = 1e10


def convergence(
    network: Network,
    observable: str | None = None,
    t_end: float | None = None,
    *,
    method: str = "leap",
    steps: Sequence[int] | None = None,
    mesh: ArrayLike | None = None,
    epsilon: float | None = None,
    rule: str = DEFAULT_RULE,
    measures: Sequence[str] = MEASURES,
    precision: float = 0.1,
    max_paths: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
    max_seconds: float | None = None,
) -> ConvergenceResult:
    """Measure the leap's error at ever smaller steps, and fit its order.

    Use it to see that the error is of first order in the step, and how well the measures agree.
    A measure that the network or the observable does not allow is left out, with a note.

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
    steps : list of int, optional
        The numbers of steps. By default a few doublings, from the first that is safely stable.
    mesh : array_like, optional
        Times from 0 to T, whose grading every level keeps. By default the steps are equal.
    epsilon : float, optional
        Turns on a leap rule, which shortens a step so that rates change by about this share at most.
    rule : str
        The leap rule: "gillespie-petzold", "cao-gillespie-petzold" or "exit-probability".
    measures : list of str
        Any of "dual", "half_step", "kolmogorov" and "true". `weak_error` explains them.
    precision : float
        Paths are added until each half-width, but for that of "true", is within this share of its mean.
    max_paths : int, optional
        The most paths at one step size. By default as many as take a few million steps in all.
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
    ConvergenceResult
        The errors at each step size, their slopes, and the ratios between the measures.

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
    >>> study = tauleap.convergence(decay, "X", 1.0, steps=[8, 16, 32], measures=["dual"], seed=1)
    >>> round(study.slopes["dual"].mean, 1)
    1.0
    """
    problem = Problem.with_defaults(network, observable, t_end)
    series = RunSeries(RunOptions.of(seed, workers, executor, progress, max_seconds))
    explicit = select_leap(method).is_explicit
    precision = check_positive("precision", precision)
    max_paths = None if max_paths is None else check_whole("max_paths", max_paths, least=2)
    shape = Stepping(1 if mesh is None else None, mesh).mesh_for(problem)
    if steps is None:
        steps = (
            usual_steps(problem, explicit) if mesh is None else [(len(shape) - 1) * 2**k for k in range(4)]
        )
    counts = sorted({check_whole("Each of steps", count) for count in list_of("steps", steps)})
    levels: list[ConvergenceLevel] = []
    with series.within_budget(len(counts), "step sizes"):
        wanted, solution = _available(problem, measures, explicit, series)
        interpolated = solution and isinstance(solution.table, GridValues) and "kolmogorov" in wanted
        path_steps = _PATH_STEPS / (3 if interpolated else 1)
        for count in counts:
            cells = np.interp(Stepping(count).mesh_for(replace(problem, t_end=1.0)), _shares(shape), shape)
            most = max_paths or int(np.clip(path_steps / count, _FEWEST_PATHS, _MOST_PATHS))
            stepping, options = Stepping(None, cells, epsilon, rule), series.next_run()
            (error,) = refine_weak_error(
                problem,
                stepping,
                most,
                wanted,
                options,
                method=method,
                interim=False,
                keep_samples=True,
                solution=solution,
                enough=lambda paths, found: paths >= _FEWEST_PATHS and _settled(found, precision),
            )
            levels.append(_level(error, precision, np.random.default_rng(options.seed)))
            series.finished += 1
    notes = (*series.notes, *_doubts(levels, precision))
    return ConvergenceResult(problem.g.text, levels, solution.start if solution else None, series.seed, notes)


def _shares(mesh: Floats) -> Floats:
    return np.linspace(0, 1, len(mesh))


def usual_steps(problem: Problem, explicit: bool = True) -> list[int]:
    """Doublings from the first power of 2 that is safely stable."""
    stable = problem.t_end / stability_limit(problem.network, problem.t_end, explicit)
    first = math.ceil(math.log2(max(2 * stable, min(8 * stable, 32), 4 if explicit else 16)))
    return [2 ** (first + k) for k in range(5 if first < 9 else 4)]


def _available(
    problem: Problem, measures: Iterable[str], explicit: bool, series: RunSeries
) -> tuple[set[str], ValueFunction | None]:
    wanted = check_measures(list_of("measures", measures))
    if (reason := problem.g.why_no_dual) and "dual" in wanted:
        wanted.remove("dual")
        series.notes.append(reason)
    if not explicit and "kolmogorov" in wanted:
        wanted.remove("kolmogorov")
        series.notes.append(NO_KOLMOGOROV)
    solution = None
    if wanted & {"true", "kolmogorov"}:
        try:
            solution = value_function(problem, _LATTICE_WORK, series.pulse)
        except (TooLarge, ModelError) as refusal:
            wanted -= {"true", "kolmogorov"}
            series.notes.append(f"The true and kolmogorov measures are left out. {refusal.cause}")
    if not wanted:
        raise ModelError(
            f"No measure is left. {' '.join(series.notes)}",
            Remedy("Add half_step to {}, since it always applies.", "measures"),
        )
    return wanted, solution


def _settled(estimates: Mapping[str, Interval | None], precision: float) -> bool:
    """The noise of "true" does not shrink with the step, so it counts only when it is alone."""
    found = [estimates.get(name) for name in MEASURES if name != "true"]
    found = found if any(found) else [estimates.get("true")]
    return all(e.half_width <= precision * abs(e.mean) for e in found if e)


def _level(error: WeakErrorResult, precision: float, random: np.random.Generator) -> ConvergenceLevel:
    samples = error.samples
    efficiency = {
        f"{above}/{below}": bootstrap_ratio(samples[above], samples[below], random)
        for above, below in INDICES
        if above in samples and below in samples
    }
    variance = None
    if "half_step" in samples:
        squares = (samples["half_step"] - samples["half_step"].mean()) ** 2
        variance = Moments.of({"squares": squares * error.paths / (error.paths - 1)}).estimate("squares")
    steps, settled = np.diff(error.mesh), _settled(vars(error), precision)
    return ConvergenceLevel(
        len(steps), float(steps.max()), replace(error, samples={}), efficiency, variance, settled
    )


def _doubts(levels: list[ConvergenceLevel], precision: float) -> list[str]:
    doubts = []
    if short := [str(level.steps) for level in levels if not level.settled]:
        doubts.append(
            f"At {', '.join(short)} steps the paths ran out before every interval was within "
            f"{precision:.0%} of its mean. Raise max_paths."
        )
    if unreliable := [level for level in levels if not level.error.reliable]:
        counts = ", ".join(str(level.steps) for level in unreliable)
        last = unreliable[-1]
        doubts.append(
            Explanation(last.error.warnings[0]).after(f"Not reliable at {counts} steps. At {last.steps}:")
        )
    return doubts
