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
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, Explanation, ModelError
from tauleap.execution import MORE_TIME, OutOfTime

# Pilots run in this order.
ESTIMATORS: dict[str, type[Estimator]] = {
    kind.method: kind
    for kind in (ExactPathsEstimator, LeapEstimator, LatticeEstimator, MomentsEstimator, ExpansionEstimator)
}


@dataclass(frozen=True)
class SelectionTuning(Tuning):
    dearest_pilot: float = 1.5  # times what the time affords, since work is only predicted roughly
    risky_share: float = 0.4  # of that work: before more is spent, there should be a rough answer...
    rough_share: float = 0.3  # ...which may cost this much
    clear_conflict: float = 2  # half-widths of a pilot, past which it overrules a solver


class Selection:
    """Pilots predict each sampler's work, and before that is spent the solvers may try with as much."""

    tuning = SelectionTuning()

    def __init__(self, context: EstimationContext, candidates: Sequence[Estimator]) -> None:
        self._context = context
        usable = [each for each in candidates if each.applies()]
        self._samplers = [each for each in usable if isinstance(each, SamplingEstimator)]
        self._solvers = sorted((each for each in usable if isinstance(each, Solver)), key=lambda s: s.least_work)
        self._piloted: list[SamplingEstimator] = []
        self.trouble = Explanation("No path can be afforded in the time allowed.", MORE_TIME)  # the latest

    def choices(self) -> Iterator[Estimator]:
        """Each has begun. The next is asked for only if the one before has stopped short of the tolerance."""
        quick, affordable = self.tuning.quick_attempt, self._context.affordable
        if self._solvers and self._solvers[0].least_work < self.tuning.quick_work / 2:
            yield from self._solved(self._solvers[0].least_work, only=self._solvers[:1])
        for sampler in [each for each in self._samplers if each.pilot_work < self.tuning.quick_work / 8]:
            self._pilot(sampler)
        while self._samplers:
            best = min((each.predicted_work() for each in self._piloted), default=math.inf)
            yield from self._solved(min(best, max(quick, min(each.pilot_work for each in self._samplers))))
            dearest = affordable(self.tuning.dearest_pilot)
            self._samplers = [each for each in self._samplers if each.pilot_work <= dearest or each in self._piloted]
            for sampler in list(self._samplers):
                self._pilot(sampler)
            if not self._samplers:
                break
            chosen = min(self._samplers, key=lambda each: (each.predicted_work(), each.pilot_work))
            yield from self._solved(chosen.predicted_work())
            with self._unless_it_fails(chosen):
                if chosen.predicted_work() > affordable(self.tuning.risky_share):
                    self._get_rough_answers()
                chosen.begin()
                yield chosen
            self._drop(chosen)
            self._context.options_for().report()
        yield from self._solved(math.inf, even_if_wide=True)

    def _solved(self, work: float, even_if_wide: bool = False, only: Sequence[Solver] = ()) -> Iterator[Solver]:
        for solver in only or list(self._solvers):
            if solver.attempt(work, even_if_wide):
                if not any(self._conflict(solver, sampler) for sampler in self._piloted):
                    yield solver
                self._solvers.remove(solver)
                self.overruled.append(solver)

    def _pilot(self, sampler: SamplingEstimator) -> None:
        if sampler in self._piloted:
            return
        best = min((each.predicted_work() for each in self._piloted), default=math.inf)
        rival = min((other.path_work for other in self._samplers if other is not sampler), default=math.inf)
        with self._unless_it_fails(sampler):
            if sampler.deserves_pilot(best, rival):
                if sampler.pilot_work > self._context.affordable(self.tuning.risky_share):
                    self._get_rough_answers()
                sampler.run_pilot()
                self._piloted.append(sampler)
