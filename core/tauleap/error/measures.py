"""`weak_error`: how far a leap's mean is from the exact one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from tauleap.error.audit import AUDIT_PENDING
from tauleap.error.density import ErrorDensity, proposed_mesh
from tauleap.error.dual import Dual
from tauleap.error.kolmogorov import NO_KOLMOGOROV, Kolmogorov
from tauleap.error.mean_field import mean_stiffness
from tauleap.error.partners import HalfStepPartner
from tauleap.error.probes import StepProbes
from tauleap.error.sampling import Columns, LeapSampler, Observer, Sample, grow
from tauleap.error.tracing import FirstTraces, Tracing
from tauleap.error.verdict import Judge, Verdict
from tauleap.exceptions import ModelError
from tauleap.execution import MAX_STEPS, Executor, Progress, RunOptions, Stream, stream_key
from tauleap.kernels import Floats
from tauleap.lattice import MarkovChain, ValueFunction, WorkBudget, expectation, value_function
from tauleap.model import Network, Problem, check_choice
from tauleap.results import MEASURES, Interval, WeakErrorResult, Work
from tauleap.simulation import (
    DEFAULT_RULE,
    Leap,
    Stepping,
    check_paths,
    select_leap,
    warn_blocked,
)


def weak_error(
    network: Network,
    observable: str,
    t_end: float,
    *,
    method: str = "leap",
    steps: int | None = None,
    mesh: ArrayLike | None = None,
    epsilon: float | None = None,
    rule: str = DEFAULT_RULE,
    paths: int = 1000,
    measures: Iterable[str] = ("dual",),
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
    max_steps: int = MAX_STEPS,
    max_seconds: float | None = None,
) -> WeakErrorResult:
    """Find how far a leap's mean of an observable is from the exact mean.

    More paths shrink the sampling error but never this one, which comes from the size of the steps.
    Every error is exact minus approximate, so adding it to the leap's mean corrects that mean.

    Parameters
    ----------
    network : Network
        From `load` or `parse`.
    observable : str
        A formula g of the species, such as "X1 + X2", "X^2" or "X > 250". It may hold `ever(c)`,
        `first_time(c)` and `integral(f)`: see `estimate`, and Notes.
    t_end : float
        The final time T, at which g is read.
    method : str
        "leap", or "implicit" for a stiff network. See `simulate`.
    steps : int, optional
        The number of equal steps from 0 to T.
    mesh : array_like, optional
        In place of `steps`, the times of the steps, from 0 to T.
    epsilon : float, optional
        Turns on a leap rule, which shortens a step so that rates change by about this share at most.
        A usual value is 0.03. It may be given alone, or with `steps` or `mesh`.
    rule : str
        The leap rule: "gillespie-petzold", "cao-gillespie-petzold" or "exit-probability".
    paths : int
        How many paths to average over.
    measures : list of str
        Any of "dual", "half_step", "kolmogorov" and "true". See Notes.
    seed : int, optional
        Makes the result repeatable. Without it a fresh one is drawn, and reported with the result.
    workers : int, optional
        The number of threads; by default all cores. The result does not depend on it.
    executor : Executor, optional
        A Dask client or a `concurrent.futures` executor, to run the paths on.
    progress : bool or callable, optional
        True shows a bar. A function is called often with (done, total); if it raises, the run stops.
    max_steps : int
        The most steps or events that one path may take.
    max_seconds : float, optional
        The longest that the run may take. Compiling does not count.

    Returns
    -------
    WeakErrorResult
        The leap's mean, each measure of its error, where that error is made, and a better mesh. The interval
        of a measure is its sampling noise alone; that of `bias` also covers how far the measure itself is off.
        Read `reliable` and `warnings` before believing it.

    Raises
    ------
    ModelError
        If an argument is bad, or a rate turns negative or is no number.
    BudgetExceeded
        If the run passes `max_steps`, `max_seconds` or a limit on its size, or if a measure needs the
        lattice and that is too large.

    See Also
    --------
    adapt : A mesh that makes this error small.

    Notes
    -----
    Which measure to use:

    - "dual" costs little, and says when and in which reaction the error is made. It needs a smooth
      observable, so no threshold, and no event that the counts trigger.
    - "half_step" repeats each path at half the step. It works for any observable, at a few times the cost.
    - "kolmogorov" and "true" solve the master equation, so they need a network with few states. Use them to
      check the other two. "kolmogorov" does not apply to the implicit leap.

    Of an observable of the whole path, "half_step" and "true" measure any, "dual" an integral of a smooth
    formula, and "kolmogorov" none. Near a condition the explicit leap takes shorter steps than its mesh has.

    The implicit leap damps fast fluctuations, and only "true" can see the bias that this causes. Where that
    bias matters, the result is not `reliable`, and a warning gives its rough size.

    Examples
    --------
    >>> import tauleap
    >>> decay = tauleap.parse("X => ; X; X = 1000")
    >>> error = tauleap.weak_error(decay, "X", 1.0, steps=10, paths=20_000, seed=1)
    >>> round(error.value.mean), round(error.dual.mean), error.reliable  # the exact mean is 368
    (349, 19, True)
    """
    problem, stepping = Problem.of_path(network, observable, t_end), Stepping(steps, mesh, epsilon, rule)
    options = RunOptions.of(seed, workers, executor, progress, max_seconds, max_steps)
    return measure_error(problem, stepping, paths, measures, options, method)


def measure_error(
    problem: Problem,
    stepping: Stepping,
    paths: int,
    measures: Iterable[str],
    options: RunOptions,
    method: str = "leap",
) -> WeakErrorResult:
    (result,) = refine_weak_error(problem, stepping, paths, measures, options, method=method, interim=False)
    return result


def refine_weak_error(
    problem: Problem,
    stepping: Stepping,
    paths: int,
    measures: Iterable[str],
    options: RunOptions,
    *,
    method: str = "leap",
    interim: bool = True,
    keep_samples: bool = False,
    solution: ValueFunction | None = None,
    tracing: Tracing | None = None,
    enough: Callable[[int, dict[str, Interval]], bool] | None = None,
) -> Iterator[WeakErrorResult]:
    """`weak_error` after each block of paths. `solution` spares solving the lattice again.

    `enough` is given the paths so far and their estimates by name, and may make that result the last.
    """
    wanted = check_measures(measures, method)
    stepper = select_leap(method).of(problem, stepping, options.max_steps, dual="dual" in wanted)
    paths = check_paths(paths, stepper.cells, least=2)
    truth = None
    if wanted & {"true", "kolmogorov"}:
        solution, truth = _solved(problem, wanted, solution, lambda *_: options.report(0, paths))
    observers: list[Observer] = [StepProbes()]
    observers += [Dual(density=True)] if stepper.gives_dual else []
    observers += [HalfStepPartner()] if "half_step" in wanted else []
    observers += [Kolmogorov(solution)] if solution and "kolmogorov" in wanted else []
    observers += [FirstTraces(tracing.paths)] if tracing else []
    job = LeapSampler(stepper, stream_key(options.seed, Stream.PATHS), observers, _measured, keep_samples)

    judge = None
    for sample in grow(None, job, paths, options):
        done = sample.moments.count
        if judge is None:
            if tracing:
                tracing.take(sample.traces)
            judge = Judge(stepper, wanted, sample, options.held_at(done, paths))
        found = _estimates(sample, truth if "true" in wanted else None, judge.grain)
        last = done == paths or bool(enough and enough(done, found))
        if interim or last:
            densities = {
                measure: ErrorDensity.of(stepper.mesh, sums, done) for measure, sums in sample.cells.items()
            }
            level = densities["dual"].level if stepper.gives_dual else 0.0
            verdict = judge.verdict(sample, found, level, options.held_at(done, paths), last)
            yield _result(stepper, sample, found, densities, truth, verdict, options.seed, last)
            if last and done < paths:
                return


def check_measures(measures: object, method: str = "leap") -> set[str]:
    listed = measures if isinstance(measures, Iterable) and not isinstance(measures, str) else [measures]
    wanted = {check_choice("A measure", name, MEASURES) for name in listed}
    if "kolmogorov" in wanted and not select_leap(method).is_explicit:
        raise ModelError(NO_KOLMOGOROV, "Use the true measure, which solves the same lattice.")
    return wanted


def _solved(
    problem: Problem, wanted: set[str], known: ValueFunction | None, progress: Progress
) -> tuple[ValueFunction | None, Interval]:
    """u, unless the observable is of the whole path, and the true mean."""
    if not problem.dynamics.monitored:
        solution = known or value_function(problem, progress=progress)
        return solution, Interval(solution.start, solution.error)
    if "kolmogorov" in wanted:
        raise ModelError(
            "The kolmogorov measure does not apply to an observable of the whole path.",
            "Use the true measure, which solves the same lattice.",
        )
    found = expectation(MarkovChain(problem), WorkBudget(progress=progress))
    return None, Interval(found.mean.item(), found.error.item())


def _measured(columns: Columns) -> Columns:
    kept = {
        name: columns[name] for name in ("value", "steps", "events", "halvings", *MEASURES) if name in columns
    }
    kept |= {name: column for name, column in columns.items() if name.startswith("margin")}
    if "fine value" in columns:
        kept["half_step"] = 2 * (columns["fine value"] - columns["value"])
    return kept


def _estimates(sample: Sample, truth: Interval | None, grain: float) -> dict[str, Interval]:
    """The value and each measure."""
    moments = sample.moments
    # Paths that all agree prove nothing: one in the next few might differ by a jump.
    surprises = {"value": grain, "half_step": 2 * grain, "dual": 0.0, "kolmogorov": 0.0}
    found = {name: moments.estimate(name, size) for name, size in surprises.items() if name in moments.names}
    if truth:
        found["true"] = Interval(
            truth.mean - found["value"].mean, found["value"].half_width + truth.half_width
        )
    if "dual" in found and not math.isfinite(found["dual"].half_width):
        found["dual"] = Interval(found["dual"].mean, math.inf)
    return found


def _result(
    stepper: Leap,
    sample: Sample,
    found: dict[str, Interval],
    densities: dict[str, ErrorDensity],
    truth: Interval | None,
    verdict: Verdict,
    seed: int,
    last: bool,
) -> WeakErrorResult:
    moments, problem, doubts = sample.moments, stepper.problem, verdict.doubts
    sampled = found.keys() - {"true"} if sample.columns else ()
    samples = {n: np.concatenate([part[n] for part in sample.columns]) for n in found if n in sampled}
    if truth and samples and "true" in found:
        samples["true"] = truth.mean - samples["value"]
    counts = moments.mean("steps"), moments.mean("events")
    return WeakErrorResult(
        problem.g.text,
        found["value"],
        dual=found.get("dual"),
        half_step=found.get("half_step"),
        kolmogorov=found.get("kolmogorov"),
        true=found.get("true"),
        work=_work(*counts, densities.get("dual")),
        true_work=_work(*counts, densities["kolmogorov"]) if "kolmogorov" in densities else None,
        reliable=not doubts,
        warnings=doubts + warn_blocked(problem.network, sample.blocked, aloud=last),
        mesh=stepper.mesh,
        paths=moments.count,
        seed=seed,
        method=stepper.method,
        halvings=moments.mean("halvings"),
        _reactions=(
            *(reaction.name for reaction in problem.network.reactions),
            *(name.strip("<>") for name in problem.dynamics.integrands),
        ),
        _densities={measure: density.by_reaction for measure, density in densities.items()},
        _propose_mesh=_proposal(stepper, sample, densities, doubts) if densities else None,
        samples=samples,
        bias=verdict.bias,
        bias_from=verdict.source,
    )


def _proposal(
    stepper: Leap, sample: Sample, densities: dict[str, ErrorDensity], doubts: list[str]
) -> Callable[[], Floats]:
    assert sample.probes
    problem, stiffness = stepper.problem, sample.probes.smooth_stiffness
    if set(doubts) - {AUDIT_PENDING}:  # paths that went astray may have missed the stiffest states
        stiffness = stiffness.at_least(mean_stiffness(problem.network, problem.t_end, stepper.is_explicit))
    measure, density = next(iter(densities.items()))
    return partial(proposed_mesh, density, sample.density_halves(measure, stepper.mesh), stiffness)


def _work(current: float, exact: float, density: ErrorDensity | None) -> Work:
    optimal, uniform = (density.optimal_steps, density.uniform_steps) if density else (None, None)
    return Work(current, optimal, uniform, exact)
