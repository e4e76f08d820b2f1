"""Slows the fast reactions, samples the slowed networks, and extrapolates to the true one.

It wins where a few reactions that undo each other take nearly all the firings, and noise matters.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tauleap.estimators.base import (
    TIME_RAN_OUT,
    WHOLE,
    WIDER_TOLERANCE,
    EstimationContext,
    SamplingEstimator,
    Tolerance,
)
from tauleap.estimators.ladders import Ladder, LadderSearch
from tauleap.estimators.rungs import Rung
from tauleap.estimators.scales import ScaleFinder, Separation
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, Explanation
from tauleap.execution import OutOfTime
from tauleap.model import influence_on
from tauleap.results import EstimateResult

_UNSLOWED = "No reactions could be slowed both safely and usefully, so the true network was sampled."


@dataclass(frozen=True)
class SlowedTuning(Tuning):
    least_stiffness: float = 500  # effective rate × T at half time; with less, no gap is wide enough to use
    dearest_path: float = 5  # times a rival's path; a leap's path is counted here with its finer levels
    pilot_paths: int = 1000  # the scouts and the rungs' pilots cost about so many paths...
    equations_work: float = 2e8  # ...and solving each rung's rate equations this much
    setbacks: float = 1.5  # times the rungs' own predictions, for the bias and for ladders that are given up
    stage: float = 3  # the interval narrows by so much at a time, so that a poor ladder is left early
    least_stage: float = 0.95  # and by no less than this, so that the end is not approached in many steps
    settled: float = 12  # relaxation times of the finest rung, by which the ladder is of use


class SlowedEstimator(SamplingEstimator):
    """Where no ladder will do, it samples the true network."""

    method = "slowed"
    tuning = SlowedTuning()

    def __init__(self, context: EstimationContext) -> None:
        super().__init__(context)
        self._search: LadderSearch | None = None
        self._ladder: Ladder | None = None
        self._unslowed: Rung | None = None
        self._is_final = False  # the rungs have met their shares, and done their searches for rare branches

    def applies(self) -> bool:
        return self._separation is not None

    @cached_property
    def _separation(self) -> Separation | None:
        context, dynamics, t_end = self.context, self.problem.dynamics, self.problem.t_end
        if dynamics.events or dynamics.flows or dynamics.timed or dynamics.drawn:
            return None  # they have time scales of their own, which no eigenvalue shows
        acting = influence_on(self.problem.joint)
        if len(acting.reactions) * len(acting.variables) > ScaleFinder.tuning.largest_network:
            return None
        mean_field = context.mean_field
        stiffness = np.interp(t_end / 2, *mean_field.stiffness) * t_end
        if mean_field.reached < t_end or stiffness < self.tuning.least_stiffness:
            return None
        found, slowness = ScaleFinder(self.problem, mean_field).separations(), LadderSearch.tuning.coarsest
        best = min(found, key=lambda each: each.path_work(slowness), default=None)
        return best if best and LadderSearch.saves_work(best, slowness) else None

    @property
    def path_work(self) -> float:
        return self._separation.path_work(LadderSearch.tuning.coarsest) if self._separation else math.inf

    @property
    def pilot_work(self) -> float:
        return self.tuning.pilot_paths * self.path_work + self.tuning.equations_work

    def deserves_pilot(self, best_work: float, rival_path_work: float) -> bool:
        return best_work > self.pilot_work and self.path_work < self.tuning.dearest_path * rival_path_work

    def run_pilot(self) -> None:
        if self._ladder or self._unslowed:
            return
        if self._separation:
            self._search = LadderSearch(self.context, self._separation)
        self._take(self._search.first() if self._search else None)
        while self._moves_on():
            pass

    def predicted_work(self) -> float:
        if self._ladder:
            return self.tuning.setbacks * self._ladder.predicted_work
        return self._unslowed.predicted_work() if self._unslowed else math.inf

    def begin(self) -> None:
        self.run_pilot()

    def refocus(self) -> None:
        if self._search and self._ladder:
            self._search.refocus(self._ladder)
        elif self._unslowed:
            self._unslowed.refocus(self.context.tolerance)

    def covers(self) -> bool:
        """Not a time by which the slowed reactions have yet to settle: there every rung could be wrong alike."""
        if not (self._ladder and self._separation) or self.context.time == self.problem.t_end:
            return True
        return (
            self.context.time * self._separation.settling(self._ladder.slownesses[0]) >= self.tuning.settled
        )

    def answers(self) -> Iterator[EstimateResult]:
        try:
            while self._ladder:
                yield self.answer()
                if self._converged(self._ladder):
                    return
                self.context.options_for().report()
                if not self._moves_on():
                    yield from self._sample_more(self._ladder)
        except BudgetExceeded as stop:
            self.trouble = TIME_RAN_OUT if isinstance(stop, OutOfTime) else Explanation(stop)
            yield self.answer(self.trouble)
        else:
            assert self._unslowed
            yield from (
                self._as_own(each, _UNSLOWED) for each in self._unslowed.refine(self.context.tolerance)
            )
            self.trouble = self._unslowed.trouble

    def answer(self, trouble: str = "") -> EstimateResult:
        if self._unslowed:
            return self._as_own(self._unslowed.stopped_by(trouble), _UNSLOWED)
        if not (self._ladder and self._separation and self.covers()):
            return self.context.no_answer(trouble)
        ladder, why = self._ladder, Explanation(trouble)
        for rung in ladder.rungs if trouble else ():
            rung.stopped_by(trouble)
        fit, converged, finest = ladder.fit, self._converged(ladder), ladder.rungs[0]
        notes = list(finest.result.warnings) if finest.result.converged else []
        if trouble and not converged:
            part = (
                "bound on the bias from slowing the fast reactions"
                if fit.bias > fit.sampling
                else "sampling error"
            )
            notes.insert(0, why.continued(f", and the {part} is still too large", WIDER_TOLERANCE))
        levels = ladder.levels(self._separation.largest_factor(finest.slowness))
        interval, seed = (fit.mean, fit.bias, fit.sampling, converged), self.context.options.seed
        return EstimateResult(self.context.g.text, *interval, self.method, seed, None, levels, notes)

    def _as_own(self, result: EstimateResult, note: str) -> EstimateResult:
        text, seed = self.context.g.text, self.context.options.seed
        return replace(
            result, observable=text, method=self.method, seed=seed, warnings=[*result.warnings, note]
        )

    def _take(self, ladder: Ladder | None) -> None:
        if ladder is None:
            rung = self._search.rung(0.0) if self._search else Rung(self.context, self.problem, 0.0)
            rung.begin(self.context.tolerance)
            self._unslowed = rung
        self._ladder, self._is_final = ladder, False

    def _moves_on(self) -> bool:
        """To a finer ladder or to the true network, if the sample so far asks for it."""
        if (
            not (self._ladder and self._search)
            or (better := self._search.better_than(self._ladder)) is self._ladder
        ):
            return False
        self._take(better)
        return True

    def _converged(self, ladder: Ladder) -> bool:
        fit = ladder.fit
        is_narrow = fit.bias + fit.sampling <= self.context.tolerance.at(fit.mean)
        return self._is_final and fit.is_straight and is_narrow

    def _sample_more(self, ladder: Ladder) -> Iterator[EstimateResult]:
        """One stage, in which every rung's interval narrows toward its share of the tolerance."""
        tuning, context, fit = self.tuning, self.context, ladder.fit
        target, width = context.tolerance.at(fit.mean), fit.bias + fit.sampling
        widths = np.array([rung.result.half_width for rung in ladder.rungs])
        reached = float((widths / ladder.shares).max())  # the tolerance whose shares they all meet
        if self._is_final and target:  # the shares were not enough
            wanted = (target - fit.sure_bias) / (width - fit.sure_bias)
            ladder.shares *= min(reached / target, 1) * min(max(wanted, 1 / tuning.stage), tuning.least_stage)
            reached = float((widths / ladder.shares).max())
        aim = target if width <= target else max(target, reached / tuning.stage)
        # If the interval is narrow already, only the searches for rare branches are left.
        aims = np.maximum(aim * ladder.shares, widths if width <= target else 0)
        self._is_final = False
        for rung, atol in zip(ladder.rungs[::-1], aims[::-1].tolist(), strict=True):
            for result in rung.refine(Tolerance(atol)):
                if not result.converged:
                    context.options_for().report()
                    yield self.answer()
            if not rung.result.converged:
                raise BudgetExceeded(rung.trouble.cause, *rung.trouble.remedies)
        self._is_final = aim == target
        context.done = max(context.done, int(WHOLE * tuning.least_stage * (target / aim if aim else 1) ** 2))
