"""Chooses the cheapest way to an answer, from work that is counted and never timed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from tauleap.estimators.base import (
    OTHER_METHODS,
    TIME_RAN_OUT,
    EstimationContext,
    Estimator,
    SamplingEstimator,
    Solver,
)
from tauleap.estimators.exact_paths import ExactPathsEstimator
from tauleap.estimators.expansion import ExpansionEstimator
from tauleap.estimators.lattice import LatticeEstimator
from tauleap.estimators.leap import LeapEstimator
from tauleap.estimators.moments import MomentsEstimator
from tauleap.estimators.slowed import SlowedEstimator
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, Explanation, ModelError
from tauleap.execution import MORE_TIME, OutOfTime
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
    dearer: float = 3  # times its last prediction, at which a sampler pauses for the solvers
    dear_share: float = 0.1  # a pilot that costs more may never end, so the solvers first give their best
    clear_conflict: float = 2  # half-widths of a pilot, past which it overrules a solver


class Selection:
    """Pilots predict each sampler's work, and before that is spent the solvers may try with as much."""

    tuning = SelectionTuning()

    def __init__(self, context: EstimationContext, candidates: Sequence[Estimator]) -> None:
        self._context, self._candidates = context, list(candidates)  # less those that paths have overruled
        self._samplers: list[SamplingEstimator] = []  # that may yet be chosen
        self._piloted: list[SamplingEstimator] = []
        self._solvers: list[Solver] = []
        self._trouble = Explanation("A path takes too many steps for the time allowed.", MORE_TIME)
        self._fault: ModelError | None = None

    @property
    def candidates(self) -> Sequence[Estimator]:
        return self._candidates

    def answers(self) -> Iterator[EstimateResult]:
        """From one estimator after another, until one converges. If none does, the narrowest is the last."""
        try:
            for answer in self._by_turns():
                yield answer
                if answer.converged:
                    return
        except OutOfTime:
            self._trouble = TIME_RAN_OUT
        best = self.narrowest(self._trouble)
        if self._fault and not math.isfinite(best.half_width):
            raise self._fault
        if math.isnan(best.mean) and (
            fault := next(filter(None, (each.fault for each in self._solvers)), None)
        ):
            raise fault  # of the rate equations
        yield best

    def narrowest(self, trouble: str) -> EstimateResult:
        """Of the answers that need no more work."""
        so_far = [(each, each.answer(trouble)) for each in self._candidates]
        finite = [
            answer
            for each, answer in so_far
            if math.isfinite(answer.half_width)
            and not (isinstance(each, Solver) and self._is_overruled(answer))
        ]
        return min(finite, key=lambda each: each.half_width) if finite else self._context.no_answer(trouble)

    def refocus(self) -> None:
        for each in self._candidates:
            each.refocus()

    def recalled(self, method: str, trouble: str = "") -> EstimateResult | None:
        """What this estimator has for the context's entry, unless paths overrule it. Others stay as they were."""
        for estimator in [each for each in self._candidates if each.method == method]:
            estimator.refocus()
            answer = estimator.answer(trouble)
            if isinstance(estimator, SamplingEstimator):
                return answer
            for sampler in self._piloted:
                sampler.refocus()
            return None if self._is_overruled(answer) else answer
        return None

    def _by_turns(self) -> Iterator[EstimateResult]:
        tuning, dearest = self.tuning, self._context.affordable(self.tuning.dearest_pilot)
        samplers = [each for each in self._candidates if isinstance(each, SamplingEstimator)]
        self._solvers = [each for each in self._candidates if isinstance(each, Solver) and each.applies()]
        # First a few exact paths, if they are quick, and the solvers' small problems.
        self._samplers = [each for each in samplers if each.is_exact and each.applies()]
        self._run_pilots(rival_path_work=0.0)
        yield from self._solved(min(self._least_predicted, tuning.quick_attempt))

        self._samplers = [each for each in samplers if each.applies() and each.pilot_work <= dearest]
        cheapest_pilot = min((each.pilot_work for each in self._samplers), default=math.inf)
        yield from self._solved(min(self._least_predicted, tuning.pilots_in_an_answer * cheapest_pilot))
        if cheapest_pilot > self._context.affordable(tuning.dear_share):
            yield from self._solved(self._context.affordable(tuning.rough_share), even_if_wide=True)
        while self._samplers:
            self._run_pilots()
            if chosen := min(self._samplers, key=lambda s: (s.predicted_work(), s.pilot_work), default=None):
                with self._unless_it_fails(chosen):
                    yield from self._sampled(chosen)
                self._samplers = [each for each in self._samplers if each is not chosen]
                self._context.options_for().report()
        yield from self._solved(math.inf, even_if_wide=True)

    def _sampled(self, chosen: SamplingEstimator) -> Iterator[EstimateResult]:
        """The solvers get another turn whenever it proves much dearer than was thought."""
        offered = chosen.predicted_work()
        self._get_rough_answer(before=offered)
        yield from self._solved(offered)
        chosen.begin()
        if chosen not in self._piloted:
            self._piloted.append(chosen)
        for answer in chosen.answers():
            yield answer
            if (predicted := chosen.predicted_work()) > self.tuning.dearer * offered and not chosen.trouble:
                offered = predicted
                yield from self._solved(offered)
        self._trouble = chosen.trouble or self._trouble

    @property
    def _least_predicted(self) -> float:
        predictions = (each.predicted_work() for each in self._piloted if each in self._samplers)
        return min(predictions, default=math.inf)

    def _run_pilots(self, rival_path_work: float = math.inf) -> None:
        for sampler in [each for each in self._samplers if each not in self._piloted]:
            rivals = [other.path_work for other in self._samplers if other is not sampler]
            with self._unless_it_fails(sampler):
                if sampler.deserves_pilot(self._least_predicted, min([rival_path_work, *rivals])):
                    self._get_rough_answer(before=sampler.pilot_work)
                    sampler.run_pilot()
                    self._piloted.append(sampler)

    def _solved(self, work: float, even_if_wide: bool = False) -> Iterator[EstimateResult]:
        for solver in sorted(self._solvers, key=lambda each: each.least_work):
            if solver.attempt(work, even_if_wide):
                if (answer := solver.answer()).converged and not self._is_overruled(answer):
                    yield answer
                self._solvers.remove(solver)
                self._candidates.remove(solver)

    def _is_overruled(self, solved: EstimateResult) -> bool:
        return any(self._conflict(solved, each.answer()) for each in self._piloted)

    def _conflict(self, solved: EstimateResult, sampled: EstimateResult) -> bool:
        reach = solved.half_width + self.tuning.clear_conflict * sampled.half_width
        return abs(solved.mean - sampled.mean) > reach

    def _get_rough_answer(self, before: float) -> None:
        """If so much work might not end in time, from the sampler that is first to have one."""
        affordable, tuning = self._context.affordable, self.tuning
        quickest = min(self._samplers, key=lambda each: each.pilot_work, default=None)
        if (
            quickest
            and before > affordable(tuning.risky_share)
            and quickest.pilot_work <= affordable(tuning.rough_share)
        ):
            with self._unless_it_fails(quickest):
                quickest.begin()

    @contextmanager
    def _unless_it_fails(self, sampler: SamplingEstimator) -> Iterator[None]:
        """It is dropped at a limit of its own, or at a fault that an exact path need not have."""
        try:
            yield
        except (BudgetExceeded, ModelError) as stop:
            if isinstance(stop, OutOfTime) or (isinstance(stop, ModelError) and sampler.is_exact):
                raise
            self._samplers = [each for each in self._samplers if each is not sampler]
            self._trouble = Explanation(stop.cause, "Shorten the run.")
            self._fault = stop if isinstance(stop, ModelError) else self._fault


class Forced(Selection):
    """Of the one estimator that the user named."""

    def answers(self) -> Iterator[EstimateResult]:
        (estimator,) = self._candidates
        try:
            self._context.solve_rate_equations()
            estimator.begin()
        except OutOfTime:
            yield estimator.answer(TIME_RAN_OUT)
        except BudgetExceeded as stop:  # its own remedies name options that `estimate` does not have
            raise BudgetExceeded(stop.cause, OTHER_METHODS) from None
        else:
            yield from estimator.answers()


def selection_for(context: EstimationContext, method: str) -> Selection:
    if method == "auto":
        return Selection(context, [kind(context) for kind in ESTIMATORS.values()])
    return Forced(context, [ESTIMATORS[method](context)])
