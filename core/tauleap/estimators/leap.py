"""A leap on an adapted mesh, and its differences from leaps at ever half the step. It wins where counts are large.

The last difference may be from exact paths, and then leaves no bias.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from tauleap.error import (
    ClosestApproach,
    Columns,
    CourseReader,
    Dual,
    ExactPartner,
    HalfStepPartner,
    LeapSampler,
    Observer,
)
from tauleap.estimators.adaptation import MeshAdapter
from tauleap.estimators.base import EstimationContext
from tauleap.estimators.guard import RareEventGuard
from tauleap.estimators.levels import LevelSampler
from tauleap.estimators.multilevel import MultilevelMonteCarlo, MultilevelTuning
from tauleap.estimators.pilot import LeapPilot, meeting_triggers
from tauleap.exceptions import BudgetExceeded, Remedy, listing
from tauleap.execution import MAX_STEPS, Stream, stream_key
from tauleap.formulas import TIME, Expr, apply, symbol
from tauleap.kernels import LANES, Floats
from tauleap.model import Approached, Dynamics, events_that_may_repeat, influence_on
from tauleap.simulation import MOST_CELLS, BridgeLeap, DirectInPacks, Leap

_HALF, _EXACT = "half the step", "exact, coupled"


@dataclass(frozen=True)
class LeapTuning(MultilevelTuning):
    overhead_paths: int = 1000  # the pilot and the opening of the levels cost about this many paths
    survey_paths: int = 8 * LANES  # that the pilot's surveys take at the least
    worthwhile_work: float = 3e8  # a rival that needs less is not worth the pilot
    dearest_path: float = 10  # times a rival's path; no control variate is trusted to make up for more
    most_halved: float = 8  # steps to a cell, at which a pilot is given up...
    dearest_halved_path: float = 2  # ...if its path has also cost so many times a rival's
    trusted_gain: float = 100.0  # of the control variate; below it the dual is a poor guide
    levels_if_trusted: float = 5  # all levels' work over the first's, where the dual removes most bias,
    levels_if_corrected: float = 15  # where it removes some,
    levels_if_plain: float = 40  # and where it is not used
    pair_work: float = 6.0  # a leap and its partner at half the step, in leaps
    safety: float = 1.25  # differences of first order may shrink by a little less than half
    slowest_shrinking: float = 0.6  # a difference above this share of the one before is not converging
    unverified_bias: float = 4  # times the last difference, until the differences are seen to shrink
    rounding: float = 1e-7  # of the mean: what remains where the control variate leaves no noise at all...
    rounding_parts: float = 10  # ...but no more than one part in so many of the tolerance
    wild_noise: float = 2  # times the plain variance: the dual is wilder than the pilot saw...
    wild_paths: int = 8 * LANES  # ...if more paths than this show it
    exact_is_near: float = 16  # pairs; with a poor dual, a few more levels are a fair price for no bias
    exact_if_untrusted: float = 3  # pairs that an exact partner may cost to be the next level,
    exact_if_trusted: float = 0.1  # and far fewer where it would forfeit a good control variate
    most_levels: int = 24  # each doubles the steps, so more could never be run


class LeapEstimator(MultilevelMonteCarlo):
    method = "leap"
    tuning = LeapTuning()

    def __init__(self, context: EstimationContext) -> None:
        super().__init__(context)
        self._streams, self._spent = itertools.count(), 0.0

    def applies(self) -> bool:
        return not self._repeating

    @cached_property
    def _adapter(self) -> MeshAdapter:
        adapter = MeshAdapter(self.problem, self.context.options_for(0), self.context.mean_field)
        if self.problem.network.events:
            adapter.problem = meeting_triggers(self.problem, adapter.mean_field, adapter.opening_steps.steps)
        return adapter

    @cached_property
    def path_work(self) -> float:
        return BridgeLeap.predicted_work(self.problem.network, LANES) * self._adapter.opening_steps.steps

    @property
    def pilot_work(self) -> float:
        return self.tuning.overhead_paths * self.path_work

    def deserves_pilot(self, best_work: float, rival_path_work: float) -> bool:
        self._adapter.most_steps = partial(self._most_steps, rival_path_work)
        could_win = best_work > max(self.tuning.worthwhile_work, self.pilot_work)
        return could_win and self.path_work < self.tuning.dearest_path * rival_path_work

    def _most_steps(self, rival_path_work: float, stepper: Leap) -> int:
        """Scarce species can halve the steps far more often than was predicted. The rival then goes first."""
        affordable = self.tuning.dearest_halved_path * rival_path_work / stepper.step_work
        return int(min(max(self.tuning.most_halved * stepper.cells, affordable), MAX_STEPS))

    def run_pilot(self) -> None:
        self._adapter.options = self.context.options_for(self.tuning.survey_paths * self.path_work)
        self.context.pilot = LeapPilot.run(self._adapter)
        self._take(self.context.pilot)

    def _take(self, pilot: LeapPilot) -> None:
        self.pilot, self._own = pilot, pilot.of_entry(self.context)

    def refocus(self) -> None:
        if self.context.pilot:
            self._take(self.pilot)
        super().refocus()

    def _guard(self) -> RareEventGuard:
        return self._own.guard

    def predicted_work(self) -> float:
        if self.context.pilot is None:
            return math.inf
        tuning, pilot, path_work = self.tuning, self._own, self.context.pilot.stepper.path_work
        levels = tuning.levels_if_corrected if pilot.corrected else tuning.levels_if_plain
        levels = tuning.levels_if_trusted if pilot.gain > tuning.trusted_gain else levels
        paths = levels * self._paths_needed(pilot, pilot.variance, path_work) + tuning.overhead_paths
        return max(paths * path_work, self.work + self.work_left if self._is_complete() else 0.0)

    def begin(self) -> None:
        if self.context.pilot is None:
            self.run_pilot()
        if not self.terms:
            self._start(self.pilot)
        super().begin()

    def _remarks(self) -> list[str]:
        reason = self.problem.joint.why_no_dual
        return [f"{reason} Coupled levels bound the bias without it."] if reason else []

    @cached_property
    def _repeating(self) -> list[str]:
        """The events that a leap fires once where an exact path may fire them often. No finer level shows that."""
        influence = influence_on(self.problem.joint).variables
        events = events_that_may_repeat(self.problem.dynamics)
        return [event.name for event in events if not influence.isdisjoint(event.assignments)]

    def _sample_more(self) -> None:
        if self._repeating:
            raise BudgetExceeded(
                f"Event {listing(self._repeating)} fires each time that a count wavers across its threshold, "
                "which a leap cannot see at any step.",
                Remedy("Exact paths can: {} takes them.", "method", "ssa"),
            )
        super()._sample_more()

    def _mesh(self) -> Floats:
        return self.pilot.stepper.mesh

    def _start(self, pilot: LeapPilot) -> None:
        """From the first term again."""
        self._spent = self.work
        self._take(pilot)
        self._finest = pilot.stepper
        self._restart_with(self._term("leap", self._finest.cells, self._finest.path_work))
        self._add_level()
        while self.terms[-1].name != _EXACT and (len(self.terms) <= 2 or self._exact_is_near()):
            self._add_level()

    @property
    def work(self) -> float:
        return self._spent + super().work

    @property
    def bias(self) -> float:
        """Of first order at worst, so no more than the last difference; the one before guards against a fluke."""
        if self._repeating:
            return math.inf
        if self._is_complete():
            rounding = min(self.tuning.rounding * abs(self.mean), self.target / self.tuning.rounding_parts)
            return max(self._bias_seen(doubt=0.0), rounding)
        last = abs(self.sampled[-1].mean) if len(self.sampled) > 1 else 0.0
        return max(self._own.guard.span, self.tuning.unverified_bias * last)

    def _bias_seen(self, doubt: float) -> float:
        before, last = self.terms[-2:]
        if last.name == _EXACT:
            return 0.0
        shrinking = 2 ** (2 if self._own.corrected else 1)  # the dual raises the order
        return max(
            self.tuning.safety * (abs(last.mean) - doubt * last.error),
            (abs(before.mean) - (1 + doubt) * before.error) / shrinking,
            0.0,
        )

    def _weight(self, term: LevelSampler) -> float:
        """The last difference counts twice: in the sum, and as the bound on the bias."""
        return 2.0 if term is self.terms[-1] and term.name == _HALF else 1.0

    def _is_complete(self) -> bool:
        """Whether the differences are seen to shrink, as the bound on the bias supposes."""
        if self._repeating or not (self.terms and super()._is_complete()):
            return False
        before, last = self.terms[-2:]
        if last.name == _EXACT:
            return True
        expected = self.tuning.slowest_shrinking * (abs(before.mean) + 2 * before.error)
        growing = abs(last.mean) - 2 * last.error > expected + 1e-12 * abs(self.mean)
        return not (growing or last.straddles_a_threshold)

    def _extend(self) -> None:
        if len(self.sampled) < len(self.terms):
            return
        first, second = self.terms[:2]
        noise, plain = map(first.moments.variance, ("term", "value"))
        wild = first.paths > self.tuning.wild_paths and not noise <= self.tuning.wild_noise * plain
        if self._own.corrected and wild:
            self._start(self.pilot.uncorrected(self.context.entry))
            return
        if second.straddles_a_threshold and second.name == _HALF:
            self._check_room()
            self._start(replace(self.pilot, stepper=self.pilot.stepper.halved()))  # too coarse to help
            return
        if self.terms[-1].name == _EXACT:
            return
        allowed = self.tuning.bias_share * self.target
        stuck = not self._is_narrow and self.sampling <= self.target - allowed
        if not self._is_complete() or stuck or self._bias_seen(doubt=1.0) > allowed > 0:
            self._add_level()

    @property
    def _observers(self) -> list[Observer]:
        """Of every leap, the coarse and the fine alike."""
        corrected, found = bool(self.pilot.corrected.any()), list[Observer]()
        if self.problem.entries > 1:
            found.append(CourseReader(corrected))
        elif corrected:
            found.append(Dual(control=True, drift_only=True))
        problem = self.pilot.stepper.problem
        watched = partial(_watched_margins, problem.t_end)
        return [*found, ClosestApproach(watched)] if watched(problem.dynamics) else found

    def _term(self, name: str, steps: int | None, path_work: float, *partner: Observer) -> LevelSampler:
        key = stream_key(self.context.options.seed, Stream.LEVEL, next(self._streams))
        job = LeapSampler(
            self._finest,
            key,
            [*self._observers, *partner],
            partial(_term_columns, self.pilot.corrected, self.pilot.coefficients),
        )
        plain = self.terms[0] if partner else None
        return LevelSampler(name, job, steps, path_work, self._own.guard, None, self.context.entry, plain)

    @property
    def _observers_need_a_leap(self) -> bool:
        """An exact partner gives its final state alone."""
        return self.problem.entries > 1

    def _exact_pair_work(self) -> float:
        problem = self.problem
        if (
            self._observers_need_a_leap
            or problem.dynamics.monitored
            or not DirectInPacks.takes(problem.network, LANES)
        ):
            return math.inf
        events = self._own.moments.mean("events")
        return self._finest.path_work + events * ExactPartner.event_work(self._finest.compiled)

    def _exact_in_pairs(self) -> float:
        """The work of an exact partner, in pairs of leaps at the finest step."""
        return self._exact_pair_work() / (self.tuning.pair_work * self._finest.path_work)

    def _exact_is_near(self) -> bool:
        return (
            self._own.gain < self.tuning.trusted_gain and self._exact_in_pairs() < self.tuning.exact_is_near
        )

    def _check_room(self) -> None:
        if len(self.terms) == self.tuning.most_levels or self._finest.cells > MOST_CELLS // 2:
            raise BudgetExceeded(
                "The bias does not shrink fast enough with the step to reach this tolerance.",
                Remedy("Exact paths have no bias: {} takes them.", "method", "ssa"),
            )

    def _add_level(self) -> None:
        self._check_room()
        tuning, finest = self.tuning, self._finest
        most = tuning.exact_if_untrusted if self._own.gain < tuning.trusted_gain else tuning.exact_if_trusted
        if self._exact_in_pairs() < most:
            self.terms.append(self._term(_EXACT, None, self._exact_pair_work(), ExactPartner()))
        else:
            work = tuning.pair_work * finest.path_work
            self.terms.append(self._term(_HALF, 2 * finest.cells, work, HalfStepPartner(self._observers)))
            self._finest = finest.halved()


def _watched_margins(t_end: float, dynamics: Dynamics) -> list[Expr]:
    """With the time that is left once each event has fired. One that stops the counts leaves no other trace."""
    time_left = apply("where", TIME, t_end - TIME, 0)  # at the start every trigger counts as having held
    memories = zip(dynamics.events, dynamics.trigger_memories, strict=True)
    left = [symbol(memory) * time_left for event, memory in memories if isinstance(event, Approached)]
    return [*dynamics.watched_margins, *left]


def _term_columns(is_corrected: Floats, coefficients: Floats, columns: Columns) -> Columns:
    def corrected(prefix: str, controlled: bool = True) -> Floats:
        value = columns[f"{prefix}value"]
        if f"{prefix}dual" not in columns:
            return value
        by_entry = (*value.shape[:-1], 1)
        control = coefficients.reshape(by_entry) * columns[f"{prefix}control"] if controlled else 0.0
        return np.where(is_corrected.reshape(by_entry), value + columns[f"{prefix}dual"] - control, value)

    if "fine value" not in columns:
        return {"term": corrected(""), "value": columns["value"]}
    difference = columns["fine value"] - columns["value"]
    # An exact partner has no control variate, and the leap's own would only add its noise back.
    term = corrected("fine ") - corrected("", controlled="fine control" in columns)
    kept = {"term": term, "value": difference, "differ": 1.0 * (difference != 0)}
    for name in columns:
        if name.startswith("margin") and f"fine {name}" in columns:
            kept |= {
                name: columns[f"fine {name}"],
                f"move of {name}": columns[f"fine {name}"] - columns[name],
            }
    return kept
