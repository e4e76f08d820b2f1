"""What the Live view computes: a first few paths at once, then the rest."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

import tauleap
from tauleap import BudgetExceeded, ModelError, Network
from tauleap.error import Tracing, refine_weak_error
from tauleap.execution import RunOptions
from tauleap.experiment import Experiment
from tauleap.kernels import LANES
from tauleap.model import Problem
from tauleap.results import Interval, WeakErrorResult
from tauleap.simulation import LEAPS, Stepping, Trace, exact_traces, select_stepper
from tauleap_dashboard.serving.jobs import JobContext
from tauleap_dashboard.state import Setup
from tauleap_dashboard.views.base import Request
from tauleap_dashboard.views.live_columns import with_variables

TRACES = 3
QUICK_WORK = 5e7  # in about nanoseconds. Exact paths that take more are drawn after the rest,
MOST_WORK = 2e9  # and with more than this, not at all
LATTICE_WORK = 3e8  # about 0.3 s
MOST_CELLS = 2_000_000  # steps × reactions: the density's size, which is the visitor's share of memory
WORK_PER_SECOND = 2e8  # paths × steps × reactions: beyond any core, so only hopeless runs are refused unseen


@dataclass(frozen=True)
class LiveRun:
    setup: Setup
    error: WeakErrorResult
    why_no_dual: str  # empty where it applies
    leaps: list[Trace]
    exact_saving: float  # the work of a leap path over that of an exact one
    exacts: list[Trace] | None = None  # None until they are known, and empty if they cost too much
    truth: float = math.nan  # E[g(X(T))] from the lattice
    pinned: LiveRun | None = None

    @property
    def true_error(self) -> Interval | None:
        if math.isnan(self.truth):
            return None
        value = self.error.value
        same = math.isclose(self.truth, value.mean, rel_tol=1e-12)
        return Interval(0.0 if same else self.truth - value.mean, value.half_width)

    @property
    def proposed_mesh(self) -> np.ndarray | None:
        return self.error.proposed_mesh


@dataclass(frozen=True)
class FirstPaths:
    """All that is known of a file that has just been opened. Its error may take seconds more."""

    setup: Setup
    leaps: list[Trace]
    exacts = pinned = proposed_mesh = None
    is_preview = True


def compute(request: Request, context: JobContext) -> Iterator[LiveRun | FirstPaths]:
    memory, setup, leaps = request.memory, request.setup, None
    if setup.trial and setup.trial[0] == setup.experiment:
        leaps = _with_variables(setup.trial[1], setup, context)
        yield FirstPaths(setup, leaps)
    pinned = memory.peek(("run", request.pinned))
    if pinned:
        memory.put(("run", request.pinned), pinned)
    run = memory.peek(("run", request.setup.experiment))
    if run is None:
        for run in _refine(request, context, leaps):
            yield replace(run, pinned=pinned)
            if finished := memory.peek(("run", request.setup.experiment)):  # by another visitor
                run = finished
                break
    assert run
    if run.exacts is None:
        run = replace(run, exacts=_exacts(request, run.error, MOST_WORK, context) or [])
    run = replace(run, truth=request.recall(("truth", request.question), lambda: _truth(request, context)))
    memory.put(("run", request.setup.experiment), run, request.is_common)
    if request.pinned and not pinned:
        yield run
        pinned = memory.put(("run", request.pinned), _pinned_run(request, request.pinned, context))
    yield replace(run, pinned=pinned)


def _refine(request: Request, context: JobContext, leaps: list[Trace] | None = None) -> Iterator[LiveRun]:
    setup, memory = request.setup, request.memory
    experiment = setup.experiment
    check_size(setup, experiment.paths, context)
    problem, stepping, method = setup.problem, Stepping(**experiment.leap()), experiment.method
    why_no_dual, options = LEAPS[method].why_no_dual(problem), context.options(experiment.seed)
    measures = ["half_step" if why_no_dual else "dual"]
    traces: list[Trace] = []
    tracing = None if leaps else Tracing(TRACES, traces.extend)
    errors = refine_weak_error(
        problem, stepping, experiment.paths, measures, options, method=method, tracing=tracing
    )
    run, was_crowded = None, context.is_crowded  # then the leaps of others go before these exact paths
    for error in context.paced(errors):
        if run is None:
            leaps = leaps or _with_variables(traces, setup, context)
            exacts = _exacts(request, error, 0 if was_crowded else QUICK_WORK, context)
            truth = memory.peek(("truth", request.question))
            saving = _saving_by_exact_paths(setup, stepping, error)
            run = LiveRun(
                setup, error, why_no_dual, leaps, saving, exacts, math.nan if truth is None else truth
            )
        elif run.exacts is None and was_crowded:
            run, was_crowded = replace(run, exacts=_exacts(request, error, QUICK_WORK, context)), False
        _ = error.proposed_mesh  # computed on first use, which must not be on the event loop
        yield replace(run, error=error)


def _with_variables(leaps: list[Trace], setup: Setup, context: JobContext) -> list[Trace]:
    experiment = setup.experiment
    return with_variables(leaps, setup, **experiment.leap(), method=experiment.method, progress=context.check)


def event_work(network: Network, paths: int) -> float:
    try:
        return select_stepper("ssa", network, paths).predicted_work(network, paths)
    except (BudgetExceeded, ModelError):
        return math.inf


def _saving_by_exact_paths(setup: Setup, stepping: Stepping, error: WeakErrorResult) -> float:
    """By the library's count of work, in which a step pays for every reaction and an event for few."""
    step = LEAPS[error.method].of(setup.problem, stepping).step_work
    return error.work.current * step / (max(error.work.exact, 1.0) * event_work(setup.problem.network, LANES))


def most_steps(network: Network) -> int:
    return max(MOST_CELLS // max(len(network.reactions), 1), 1)


def check_size(setup: Setup, paths: int, context: JobContext) -> None:
    steps, reactions = setup.experiment.steps, max(len(setup.network.reactions), 1)
    if steps * reactions > MOST_CELLS:
        raise BudgetExceeded(
            f"{steps:,} steps of {reactions:,} reactions are too many for this page, which holds "
            f"{most_steps(setup.network):,}.",
            "Use a larger step size τ.",
        )
    affordable = WORK_PER_SECOND * context.seconds_left / (steps * reactions)
    if paths > affordable and context.keywords["executor"] is None:
        raise BudgetExceeded(
            f"{paths:,} paths of {steps:,} steps would take far longer than the budget of "
            f"{context.seconds_left:.0f} s for one run.",
            "Ask for fewer paths, or a larger step size τ.",
        )


def _exacts(request: Request, error: WeakErrorResult, work: float, context: JobContext) -> list[Trace] | None:
    """None if they take more than this work."""
    (network, _, t_end), seed = request.arguments, request.setup.experiment.seed

    def sample() -> list[Trace] | None:
        events = work / (TRACES * event_work(network, TRACES))
        if not error.work.exact < events:
            return None
        # The leap's count of events is only a forecast.
        options = RunOptions(seed, progress=context.check, max_steps=int(2 * events) + 1)
        try:
            traces = exact_traces(Problem.of(network, "0", t_end), options, TRACES)
            return with_variables(traces, request.setup, progress=context.check)
        except (BudgetExceeded, ModelError):
            return None

    return request.recall(("exacts", request.system, seed), sample)


def _truth(request: Request, context: JobContext) -> float:
    try:
        solved = tauleap.exact(*request.arguments, max_work=LATTICE_WORK, progress=context.check)
    except (BudgetExceeded, ModelError):  # too large for the lattice, or of a kind that it does not take
        return math.nan
    return solved.mean if solved.error <= 1e-5 * abs(solved.mean) + 1e-9 else math.nan


def _pinned_run(request: Request, experiment: Experiment, context: JobContext) -> LiveRun:
    setup = Setup.of(experiment, tauleap.parse(experiment.text(), **experiment.units))
    *_, run = _refine(replace(request, setup=setup), context)
    return run
