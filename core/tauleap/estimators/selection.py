"""Chooses the cheapest way to an answer, from work that is counted and never timed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from tauleap.estimators.base import EstimationContext, Estimator, SamplingEstimator, Solver
from tauleap.estimators.exact_paths import ExactPathsEstimator
from tauleap.estimators.expansion import ExpansionEstimator
from tauleap.estimators.lattice import LatticeEstimator
from tauleap.estimators.leap import LeapEstimator
from tauleap.estimators.moments import MomentsEstimator
from tauleap.estimators.slowed import SlowedEstimator
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import OutOfTime
from tauleap.results import EstimateResult

# Pilots run in this order.
ESTIMATORS: dict[str, type[Estimator]] = {
    kind.method: kind
    for kind in (
        ExactPathsEstimator,
        LeapEstimator,
        SlowedEstimator,
        LatticeEstimator,
        MomentsEstimator,
        ExpansionEstimator,
    )
}


@dataclass(frozen=True)
class SelectionTuning(Tuning):
    dearest_pilot: float = 1.5  # times what the time affords, since work is only predicted roughly
    pilots_in_an_answer: float = 2  # a sampler seldom ends for less than so many times its pilot
    risky_share: float = 0.4  # of that work: before more is spent, there should be a rough answer...
    rough_share: float = 0.3  # ...which may cost this much
    clear_conflict: float = 2  # half-widths of a pilot, past which it overrules a solver


class Selection:
    """Pilots predict each sampler's work, and before that is spent the solvers may try with as much."""

    tuning = SelectionTuning()

    def __init__(self, context: EstimationContext, candidates: Sequence[Estimator]) -> None:
        self._context, self._candidates = context, candidates
        self._samplers: list[SamplingEstimator] = []  # that may yet be chosen
        self._solvers: list[Solver] = []
        self._piloted: list[SamplingEstimator] = []
        self.overruled: list[Solver] = []
        self.stop: BudgetExceeded | ModelError | None = None  # of the latest sampler that failed

    def choices(self) -> Iterator[Estimator]:
        """Each has begun. The next is asked for only if the one before has stopped short of the tolerance."""
        tuning, affordable = self.tuning, self._context.affordable
        usable = [each for each in self._candidates if each.applies()]
        self._samplers = [each for each in usable if isinstance(each, SamplingEstimator)]
        self._solvers = [each for each in usable if isinstance(each, Solver)]
        self._run_pilots(only_quick=True)
        yield from self._solved(min(self._least_predicted, tuning.quick_attempt))
        self._samplers = [
            each for each in self._samplers if each.pilot_work <= affordable(tuning.dearest_pilot)
        ]
        cheapest_pilot = min((each.pilot_work for each in self._samplers), default=math.inf)
        yield from self._solved(min(self._least_predicted, tuning.pilots_in_an_answer * cheapest_pilot))
        while self._samplers:
            self._run_pilots()
            if chosen := min(self._samplers, key=lambda s: (s.predicted_work(), s.pilot_work), default=None):
                self._get_rough_answer(before=chosen.predicted_work())
                yield from self._solved(chosen.predicted_work())
                with self.unless_it_fails(chosen):
                    chosen.begin()
                if chosen in self._samplers:
                    yield chosen
                self._samplers = [each for each in self._samplers if each is not chosen]
                self._context.options_for().report()
        yield from self._solved(math.inf, even_if_wide=True)

    @property
    def _least_predicted(self) -> float:
        return min(
            (each.predicted_work() for each in self._piloted if each in self._samplers), default=math.inf
        )

    def _run_pilots(self, only_quick: bool = False) -> None:
        for sampler in [each for each in self._samplers if each not in self._piloted]:
            rivals = (
                0.0 if only_quick else other.path_work for other in self._samplers if other is not sampler
            )
            with self.unless_it_fails(sampler):
                if sampler.deserves_pilot(self._least_predicted, min(rivals, default=math.inf)):
                    self._get_rough_answer(before=sampler.pilot_work)
                    sampler.run_pilot()
                    self._piloted.append(sampler)

    def _solved(self, work: float, even_if_wide: bool = False) -> Iterator[Solver]:
        for solver in sorted(self._solvers, key=lambda each: each.least_work):
            if solver.attempt(work, even_if_wide):
                if not any(self._conflict(solver.answer(), each.answer()) for each in self._piloted):
                    yield solver
                self._solvers.remove(solver)
                self.overruled.append(solver)

    def _conflict(self, solved: EstimateResult, sampled: EstimateResult) -> bool:
        return (
            abs(solved.mean - sampled.mean)
            > solved.half_width + self.tuning.clear_conflict * sampled.half_width
        )

    def _get_rough_answer(self, before: float) -> None:
        """If so much work might not end in time, from the sampler that is first to have one."""
        if before <= self._context.affordable(self.tuning.risky_share):
            return
        work = self._context.affordable(self.tuning.rough_share)
        if (quickest := min(self._samplers, key=lambda each: each.pilot_work)).pilot_work <= work:
            with self.unless_it_fails(quickest):
                quickest.begin()

    @contextmanager
    def unless_it_fails(self, sampler: Estimator) -> Iterator[None]:
        """It is dropped at a limit of its own, or at a fault that an exact path need not have."""
        try:
            yield
        except (BudgetExceeded, ModelError) as stop:
            if isinstance(stop, OutOfTime) or (isinstance(stop, ModelError) and sampler.is_exact):
                raise
            self._samplers, self.stop = [each for each in self._samplers if each is not sampler], stop
