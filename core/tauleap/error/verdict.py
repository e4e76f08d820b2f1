"""Puts every check of an error estimate together: whether to believe it, and how far it may be off."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

from tauleap.error.audit import AUDIT_PENDING, DualAudit
from tauleap.error.hearing import Evidence, Hearing
from tauleap.error.rarity import alike_warning, leaps_exactly, rare_warnings, tail_warnings
from tauleap.error.reliability import damping_warnings, largest_value, runaway_warnings, step_warnings
from tauleap.error.sampling import Sample
from tauleap.error.witness import FinerSteps
from tauleap.exceptions import Explanation
from tauleap.execution import RunOptions
from tauleap.kernels import LANES
from tauleap.results import MEASURES, Interval
from tauleap.simulation import SEEN_BETWEEN_STEPS, Leap

_QUICK_AUDIT = 1000  # steps of the first pack, up to which the audit follows it at once...
_QUICK_WORK = 1e8  # ...and its work


class Verdict(NamedTuple):
    doubts: list[str]
    bias: Interval | None = None  # it covers the estimate's own bias
    source: str = ""


class Judge:
    """Of one run, from its first block on. The checks keep their paths from one verdict to the next."""

    def __init__(self, stepper: Leap, wanted: set[str], first: Sample, options: RunOptions) -> None:
        assert first.probes
        self._stepper, self._wanted, self._g = stepper, wanted, stepper.problem.g
        self.grain = 0.0 if self._g.is_conserved else self._g.grain(first.probes.finals)
        self._largest = largest_value(self._g, first.probes, self.grain)
        self._damping = stepper.damping(options.seed, options.report)
        self._audit = (
            DualAudit(stepper, first.probes, first.moments.mean("steps")) if stepper.gives_dual else None
        )
        self._hearing = Hearing(stepper, first, self.grain)

    @cached_property
    def _is_exact(self) -> bool:
        return leaps_exactly(self._g)

    def verdict(
        self, run: Sample, found: Mapping[str, Interval], level: float, options: RunOptions, last: bool
    ) -> Verdict:
        """`found` has the value and each measure, and `level` is η. Before the `last` verdict, checks are brief."""
        estimates = {name: found[name] for name in MEASURES if name in found and name != "true"}
        noise, pulse = found["value"].half_width, options.report if last and self._wanted else None
        rare = rare_warnings(self._g, run, noise, pulse)
        if estimates and not (rare or any(each.mean for each in estimates.values())) and self._is_exact:
            verdict = Verdict([], Interval(0.0, 0.0), next(iter(estimates)))
        elif (doubts := self._plain_doubts(run) + rare) or not estimates:
            verdict = Verdict(doubts, *_unbounded(estimates))
            if estimates and last and self._hearing.can_resolve_the_clock:
                evidence = self._hearing.hear(run, estimates, True, options)
                if evidence.source:
                    verdict = Verdict(doubts, evidence.error, evidence.source)
        else:
            verdict = self._checked(run, estimates, level, options, last)
        if last and estimates and not verdict.doubts and (doubts := tail_warnings(self._g, run, noise)):
            verdict = Verdict(doubts, *_unbounded(estimates))
        if "dual" in self._wanted and not self._stepper.gives_dual:
            no_dual = self._stepper.why_no_dual(self._stepper.problem)
            verdict.doubts.append(Explanation(no_dual, "Use the half_step measure."))
        if "true" in found and not (verdict.bias and verdict.bias.half_width <= found["true"].half_width):
            return Verdict(verdict.doubts, found["true"], "true")
        return verdict

    def _plain_doubts(self, run: Sample) -> list[str]:
        """Those that need no further paths."""
        stepper, estimates = self._stepper, bool(self._wanted - {"true"})
        doubts = step_warnings(stepper, run) if estimates else []
        doubts = doubts or runaway_warnings(run, self._largest)
        doubts += damping_warnings(self._damping, self._g, run)
        if self._g.dynamics.watched_margins and not stepper.is_explicit and estimates:
            doubts.append(SEEN_BETWEEN_STEPS)
        return doubts

    def _checked(
        self, run: Sample, estimates: dict[str, Interval], level: float, options: RunOptions, last: bool
    ) -> Verdict:
        source, lead = next(iter(estimates.items()))
        doubts, evidence = self._audit_doubts(run, level, options, last), Evidence()
        if not doubts or (last and self._hearing.is_suspect(run)):
            evidence = self._hearing.hear(run, estimates, estimates.keys() == {"dual"}, options, last)
        if evidence.source:
            return Verdict(evidence.doubts, evidence.error, evidence.source)
        doubts, heard = doubts or evidence.doubts, evidence.error
        if not run.moments.variance("value") and abs(heard.mean) <= heard.half_width:
            doubts = [alike_warning(run) if last else AUDIT_PENDING]
        if doubts:
            return Verdict(doubts, *_unbounded(estimates))
        if source != "dual":  # whose figure is kept, since the density adds up to it
            return Verdict([], heard, FinerSteps.name)
        reach = abs(heard.mean - lead.mean) + heard.half_width
        # The audit is blind wherever the dual is, so a witness that has seen more than it allows is believed.
        if self._audit and not (self._audit.has_seen_little and self._hearing.is_suspect(run)):
            audited = lead.half_width + self._audit.largest_miss
            if abs(heard.mean - lead.mean) - heard.half_width <= audited:
                reach = min(reach, audited)
        return Verdict([], Interval(lead.mean, max(reach, lead.half_width)), source)

    def _audit_doubts(self, run: Sample, level: float, options: RunOptions, last: bool) -> list[str]:
        if not self._audit:
            return []
        is_quick = run.moments.mean("steps") <= _QUICK_AUDIT and run.work <= _QUICK_WORK
        # On a fine mesh or a large network the audit would double the wait for the first interim result.
        if not (last or is_quick or run.moments.count > LANES):
            return [AUDIT_PENDING]
        # The audit forgives a share of the level, which must not have run away itself.
        return self._audit.warnings(run, min(level, self._largest or math.inf), options, last)


def _unbounded(estimates: Mapping[str, Interval]) -> tuple[Interval | None, str]:
    return next(((Interval(each.mean, math.inf), name) for name, each in estimates.items()), (None, ""))
