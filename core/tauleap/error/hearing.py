"""Sets the measures of a leap's error against witnesses, which have not their blind spots."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from tauleap.error.approach import switches_of
from tauleap.error.audit import (
    AUDIT_PENDING,
    AUDIT_WORK,
    BLIND,
    CLEAR,
    DROWNED,
    WORST_RATIO,
    remedies_for_the_dual,
)
from tauleap.error.sampling import Sample
from tauleap.error.witness import ErrorWitness, ExactPaths, FinerSteps, may_turn_sharply
from tauleap.exceptions import BudgetExceeded, Explanation, ModelError, listing
from tauleap.execution import OutOfTime, RunOptions
from tauleap.model import events_on_state, events_that_may_repeat, influence_on
from tauleap.results import Interval
from tauleap.simulation import Leap

_GLANCE = 1e7  # work of a pack that is cheap enough to run without cause, or before an interim result
_SEARCH = 3e7  # work spent in looking for what few paths do...
_SHARE_OF_RUN = 0.25  # ...and this share of the run's own
_NOISES = 3  # half-widths of a measure within which a witness with fewer paths can place the error
_GROSS = 2  # half-widths of the mean: a smaller miss of the dual is left to its audit
_OFTEN_HALVED = 0.01  # of the steps; the dual knows nothing of halvings, and half the step has them too
_SHARPENING = 4  # a figure that stands in for the measures is checked at so many times the steps again
_SETTLED = 0.5  # of that figure: if it moves by more, it has no bound
_FEWEST_EXACT_PACKS = 2
_FEW_STEPS = 256
_UNKNOWN = Interval(0.0, math.inf)


@dataclass(frozen=True)
class Evidence:
    """`error` is exact minus the leap. `source` names the witness, if that has shown the measures to be wrong."""

    doubts: list[str] = field(default_factory=list)
    error: Interval = _UNKNOWN
    source: str = ""

    @property
    def is_blind(self) -> bool:
        """Whether a smaller step would show more."""
        return _STOPS_SHORT in self.doubts


class Hearing:
    """Of one run, which may be heard again as it grows."""

    def __init__(self, stepper: Leap, first: Sample, grain: float) -> None:
        assert first.probes
        self._stepper, self._probes, self._grain = stepper, first.probes, grain
        self._steps, self._events = first.moments.mean("steps"), first.moments.mean("events")

    @cached_property
    def _finer(self) -> FinerSteps:
        return FinerSteps(self._stepper, self._probes, self._steps)

    @cached_property
    def _may_hide_something(self) -> bool:
        """Whether the error can lie where the leap does not go: past a threshold or a kink, or in a pulse."""
        g = self._stepper.problem.g
        return bool(
            may_turn_sharply(g) or switches_of(g.dynamics) or len(self._probes.stops) or self._is_hurried
        )

    @cached_property
    def _is_hurried(self) -> bool:
        """Whether a rate changes much with the clock within some step."""
        is_timed = self._stepper.problem.dynamics.timed
        return is_timed and self._probes.clock_steps.steps_within(self._stepper.mesh).max() > 1

    @property
    def can_resolve_the_clock(self) -> bool:
        """Whether the leap steps over a few pulses, which finer steps can follow at little cost."""
        return self._is_hurried and self._probes.clock_steps.steps + self._steps <= _FEW_STEPS

    def is_suspect(self, run: Sample) -> bool:
        moments = run.moments
        is_halved = moments.mean("halvings") > _OFTEN_HALVED * moments.mean("steps")
        return self._may_hide_something or is_halved or moments.rests_on_few("value")

    def hear(
        self,
        run: Sample,
        measures: Mapping[str, Interval],
        audited: bool,
        options: RunOptions,
        thorough: bool = True,
        search: int = 0,
    ) -> Evidence:
        """Measures that are `audited` need to be checked only for a gross miss.

        Where something may hide, it looks at as many paths as the run has, or at `search` if that is more.
        """
        is_needed = self.is_suspect(run) or not audited
        if not is_needed and not thorough:
            return Evidence()
        if self._finer.pack_work > _GLANCE and not (is_needed and thorough):
            return Evidence([AUDIT_PENDING] if is_needed else [])
        moments = run.moments
        # What a few of the run's paths did, none of a witness's may do.
        surprise = max(self._grain, *(moments.reach(name) for name in measures))
        case = _Case(measures, moments.estimate("value", self._grain), surprise, audited)
        try:
            return (
                self._examine(run, case, options, is_needed, search)
                if thorough
                else self._glance(case, options)
            )
        except (BudgetExceeded, ModelError) as stop:
            if isinstance(stop, OutOfTime):
                raise
            return Evidence([f"The estimate could not be checked, since finer paths fail. {stop.cause}"])

    def _glance(self, case: _Case, options: RunOptions) -> Evidence:
        finer = self._finer
        finer.extend_until(lambda: True, 0, options)
        passes = case.is_confirmed_by(finer) and not case.refuted_by(finer) and not finer.stops_short
        return Evidence([] if passes else [AUDIT_PENDING], case.error_by(finer))

    def _examine(
        self, run: Sample, case: _Case, options: RunOptions, is_needed: bool, paths: int
    ) -> Evidence:
        finer, search = self._finer, _SEARCH + _SHARE_OF_RUN * run.work
        wanted = max(run.moments.count, paths) if self.is_suspect(run) else 0
        finer.extend_until(lambda: finer.paths >= wanted, search, options)
        if is_needed:
            finer.extend_until(lambda: case.is_decided_by(finer), AUDIT_WORK + run.work, options)
        exact = self._exact_paths(run, search, options)
        if exact and (name := case.refuted_by(exact)):
            return self._refutation(case, name, case.error_by(exact), exact)
        if name := case.refuted_by(finer):
            return self._refutation(case, name, self._sharpened(case, search, options), finer)
        if finer.stops_short:
            return Evidence([_STOPS_SHORT])
        if not exact and (events := self._repeating_events()):
            return Evidence([_REPEATS.format(listing(events))])
        found = case.error_by(finer)
        if is_needed and not case.is_confirmed_by(finer):
            return Evidence([_NO_VERDICT.format(found)], found)
        return Evidence([], found)

    def _exact_paths(self, run: Sample, work: float, options: RunOptions) -> ExactPaths | None:
        """Only where events hang on the path, and where such paths are cheap."""
        if not events_on_state(self._stepper.problem.dynamics):
            return None
        exact = ExactPaths(self._stepper, self._events)
        if _FEWEST_EXACT_PACKS * exact.pack_work > work:
            return None
        exact.extend_until(lambda: exact.paths >= run.moments.count, work, options)
        return exact

    def _sharpened(self, case: _Case, work: float, options: RunOptions) -> Interval:
        """Finer steps can refute a measure long before they are right themselves."""
        rough, sharp = (
            case.error_by(self._finer),
            FinerSteps(self._stepper, self._probes, self._steps, _SHARPENING),
        )
        if sharp.pack_work > AUDIT_WORK:
            return Interval(rough.mean, math.inf)
        sharp.extend_until(lambda: sharp.paths >= self._finer.paths, work, options)
        found = case.error_by(sharp)
        apart = abs(found.mean - rough.mean)
        is_moving = apart > max(rough.half_width + found.half_width, _SETTLED * abs(found.mean))
        return Interval(found.mean, math.inf if is_moving or sharp.stops_short else found.half_width + apart)

    def _refutation(self, case: _Case, measure: str, error: Interval, witness: ErrorWitness) -> Evidence:
        rough = f"{_rounded(error.mean, 1)} or so, and have not settled"
        cause = (
            f"{_TITLES[measure]} is off: it gives {_rounded(case.measures[measure].mean, 2)}, but {witness.name} "
            f"put the error at {error if error.half_width < math.inf else rough}."
        )
        remedies = remedies_for_the_dual(self._probes) if measure == "dual" else ["Use a smaller step."]
        return Evidence([Explanation(cause, *remedies)], error, witness.name)

    def _repeating_events(self) -> list[str]:
        g = self._stepper.problem.g
        events = events_that_may_repeat(g.dynamics)
        return [event.name for event in events if not influence_on(g).variables.isdisjoint(event.assignments)]


@dataclass(frozen=True)
class _Case:
    measures: Mapping[str, Interval]
    value: Interval
    surprise: float  # by how much a pair may differ, where hardly any has
    audited: bool

    def error_by(self, witness: ErrorWitness) -> Interval:
        return witness.error(self.value, self.surprise)

    def refuted_by(self, witness: ErrorWitness) -> str:
        """The first measure that is clearly off by more than is allowed, if any."""
        found = self.error_by(witness)
        for name, measure in self.measures.items():
            noise = CLEAR * math.hypot(found.half_width - witness.own_bias, measure.half_width)
            if _beyond(found.mean, measure.mean, 1.0) > noise + DROWNED * self.value.half_width:
                return name
        return ""

    def is_confirmed_by(self, witness: ErrorWitness) -> bool:
        """Whether it rules out that any measure is off by far more than is allowed."""
        found = self.error_by(witness)
        drowned = self.value.half_width * (_GROSS if self.audited else DROWNED)
        return all(
            _beyond(end, measure.mean, BLIND) <= max(_NOISES * measure.half_width, drowned)
            for measure in self.measures.values()
            for end in (found.mean - found.half_width, found.mean + found.half_width)
        )

    def is_decided_by(self, witness: ErrorWitness) -> bool:
        return self.is_confirmed_by(witness) or bool(self.refuted_by(witness))


def _beyond(error: float, measure: float, allowances: float) -> float:
    """How far the error lies outside what the measure is allowed to miss by, so many times over."""
    misses = measure * (WORST_RATIO - 1) * allowances, measure * (1 / WORST_RATIO - 1) * allowances
    return max(error - measure - max(misses), measure + min(misses) - error, 0.0)


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):z,g}"


_TITLES = {
    "dual": "The dual",
    "half_step": "The estimate by half steps",
    "kolmogorov": "The kolmogorov measure",
}
_STOPS_SHORT = (
    "The leap stops short of a threshold or a kink that exact paths seem to pass, and no measure can see what "
    "happens beyond it. Use a much smaller step."
)
_REPEATS = (
    "Event {} fires each time that a count wavers across its threshold, which a leap cannot see at any step. "
    "Use exact paths."
)
_NO_VERDICT = (
    "The estimate could not be confirmed: finer steps are too noisy, and put the error at {}. "
    "Use more paths, which gives that check more too."
)
