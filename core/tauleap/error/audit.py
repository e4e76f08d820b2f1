"""Checks the dual against coupled paths at half the step."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tauleap.error.dual import Dual
from tauleap.error.partners import HalfStepPartner
from tauleap.error.probes import StepProbes
from tauleap.error.sampling import Columns, LeapSampler, Sample, extend
from tauleap.exceptions import Explanation, Remedy
from tauleap.execution import RunOptions, Stream, stream_key
from tauleap.formulas import is_smooth
from tauleap.kernels import LANES
from tauleap.model import pruned
from tauleap.results import Interval
from tauleap.simulation import Leap

WORST_RATIO = 1.35  # the audit has an error of its own, and must catch every miss of 1.5
_SHARE_OF_LEVEL = 0.1  # a miss below this share of η counts for nothing
AUDIT_WORK = 3e8  # about a third of a second, which a slider can wait for
_LARGEST_AUDIT = 5e7  # bytes of history for one pack
_RESOLVED = 0.05  # step × spectral radius at which terms of second order no longer count
_FEWEST_CELLS = 64  # a coarser audit would meet errors that the run does not have
CLEAR = 1.25  # half-widths from a threshold at which the verdict stands
BLIND = 2.0  # times the allowed miss: an audit that cannot rule out so much has no verdict
DROWNED = 0.1  # of the sampling error of the mean: a miss below it changes no conclusion
_WORTH_PRUNING = 0.5  # of the reactions, which the observable depends on at most
_HARDLY_HALVED = 1.01  # steps per cell, under which the reactions that are left out did not shape the steps

AUDIT_PENDING = "The estimate has not passed its audit yet."


def _movement(columns: Columns) -> Columns:
    move = columns["fine value"] + columns["fine dual"] - columns["value"] - columns["dual"]
    quiet = move - columns["fine control"] + columns["control"]
    return {
        "dual": columns["dual"],
        "move": move,
        "quiet move": quiet,
        "differ": 1.0 * (columns["fine value"] != columns["value"]),
    }


def remedies_for_the_dual(probes: StepProbes) -> list[str | Remedy]:
    if not probes.has_few_molecules:
        return ["Use a smaller step."]
    return [
        "Use a smaller step. If that does not help, the cause is that some species has few molecules, "
        "where the dual is crude.",
        Remedy("Then ask for half_step or kolmogorov with {}.", "measures"),
    ]


@dataclass
class DualAudit:
    """The dual cannot vouch for itself, so coupled paths at half the step check it.

    Were the dual right, g + Σ e_jk would have the same mean at both steps. Twice the move between
    them estimates the dual's miss: rightly if that is of first order in the step, and generously if of second.
    """

    stepper: Leap
    probes: StepProbes
    steps: float  # per path
    sample: Sample | None = None
    coarsening: int = 1

    def __post_init__(self) -> None:
        self._g = self.stepper.problem.g  # of the whole network, which pruning replaces

    @cached_property
    def _grain(self) -> float:
        return self._g.grain(self.probes.finals)

    @cached_property
    def _has_first_order_miss(self) -> bool:
        """Otherwise the miss goes as the step squared, and a coarser mesh overstates its share."""
        dynamics = self.stepper.compiled.dynamics
        smooth = all(is_smooth(law, dynamics.network.initial) for law in dynamics.laws)
        return self.probes.has_few_molecules or not smooth

    def examine(self, level: float, options: RunOptions, thorough: bool) -> None:
        """One pack; if thorough, more until the verdict is clear or a fixed amount of work is spent."""
        if self.sample is None:
            self._prune()
            if self.steps * self.stepper.row_bytes > _LARGEST_AUDIT and self.coarsening == 1:
                self._coarsen()
            if self.steps / self.coarsening * self.stepper.row_bytes > 4 * _LARGEST_AUDIT:
                return
            self._extend(LANES, options)
        if not thorough:
            return
        if self.coarsening == 1 and not self._is_clear(level) and self._coarsen():
            self._extend(LANES, options)
        self._extend_until(lambda: self._is_clear(level), AUDIT_WORK, options)

    @property
    def miss(self) -> Interval:
        """true − dual, on the mesh that was audited."""
        assert self.sample
        moments = self.sample.moments
        best = min(("move", "quiet move"), key=lambda name: np.nan_to_num(moments.variance(name), nan=np.inf))
        unseen = self._grain if moments.seldom_differs else 0.0
        factor = 2 / (1 if self._has_first_order_miss else self.coarsening)
        return Interval(
            factor * moments.mean(best),
            2 * factor * math.sqrt(moments.guarded_variance(best, unseen) / moments.count),
        )

    def settled_miss(self, level: float, options: RunOptions) -> Interval:
        """true − dual, on the leap's own mesh."""
        self.examine(level, options, thorough=True)
        if self.sample is None:
            return Interval(0.0, math.inf)
        return Interval(self.miss.mean / self.coarsening, self.miss.half_width / self.coarsening)

    @property
    def has_seen_little(self) -> bool:
        return self.sample is None or self.sample.moments.seldom_differs

    @property
    def largest_miss(self) -> float:
        """What the audit has not ruled out so far, on the leap's own mesh."""
        return (abs(self.miss.mean) + self.miss.half_width) / self.coarsening if self.sample else math.inf

    def warnings(self, run: Sample, level: float, options: RunOptions, thorough: bool) -> list[str]:
        """Empty only if the dual of this run was checked, and passed."""
        self.examine(level, options, thorough)
        if self.sample is None:
            return [
                "The estimate was not audited: coupled paths of so many steps and reactions would not fit in "
                "memory. Compare the means at two steps, or shorten the run."
            ]
        noise = run.moments.estimate("value", self._grain).half_width
        dual = run.moments.estimate("dual")
        if self._has_first_order_miss:  # no step cures it, so errors that cancel are no excuse
            level = min(level, max(DROWNED * noise, (WORST_RATIO - 1) * abs(dual.mean)) / _SHARE_OF_LEVEL)
        if abs(dual.mean) > max(dual.half_width, DROWNED * noise):  # it claims to see an error that matters
            noise = min(noise, max(dual.half_width, DROWNED * noise))

        def has_verdict() -> bool:
            return self._is_off(level) or self._rules_out_a_miss(level, noise)

        if thorough:  # a verdict is worth as much work as the run itself
            self._extend_until(has_verdict, AUDIT_WORK + run.work, options)
        if not has_verdict():
            return [self._no_verdict() if thorough else AUDIT_PENDING]
        if not self._is_off(level):
            return []
        size = float(f"{abs(self.miss.mean) / self.coarsening:.2g}")
        cause = f"The dual is off: paths at half the step show that it misses by about {size:,g}."
        return [Explanation(cause, *remedies_for_the_dual(self.probes))]

    def _no_verdict(self) -> str:
        reach = float(f"{self.largest_miss:.2g}")
        if not math.isfinite(reach):
            return "The audit has no verdict: on its paths the dual grew without bound. Use a smaller step."
        return (
            f"The audit has no verdict: its paths are too noisy to rule out that the dual misses by {reach:,g}. "
            "Use more paths, which gives the audit more too."
        )

    def _is_off(self, level: float) -> bool:
        miss, (low, high) = self.miss, self._allowed(level)
        return not low <= miss.mean <= high and math.inf > abs(miss.mean) >= CLEAR * miss.half_width

    def _rules_out_a_miss(self, level: float, noise: float) -> bool:
        """One that is large beside the dual, and that the run's noise would not drown."""
        miss, (low, high) = self.miss, self._allowed(level)
        drowned = noise * self.coarsening
        return min(
            BLIND * low, -drowned
        ) <= miss.mean - miss.half_width and miss.mean + miss.half_width <= max(BLIND * high, drowned)

    def _allowed(self, level: float) -> tuple[float, float]:
        assert self.sample
        dual = self.sample.moments.mean("dual")
        negligible = _SHARE_OF_LEVEL * level * self.coarsening
        ends = dual * (WORST_RATIO - 1), dual * (1 / WORST_RATIO - 1), negligible, -negligible
        return min(ends), max(ends)

    def _is_clear(self, level: float) -> bool:
        miss = self.miss
        return not any(abs(miss.mean - end) < CLEAR * miss.half_width for end in self._allowed(level))

    def _prune(self) -> None:
        """Leave out the reactions that cannot act on the observable."""
        stepper = self.stepper
        if stepper.compiled.rule or self.steps > _HARDLY_HALVED * stepper.cells:
            return
        part = pruned(stepper.problem)
        if len(part.network.reactions) < _WORTH_PRUNING * len(stepper.problem.network.reactions):
            self.stepper = replace(stepper, problem=part, compiled=type(stepper.compiled).of(part.network))

    def _coarsen(self) -> bool:
        """On a very fine mesh only a miss of first order is left, and a coarser one shows that far more cheaply."""
        speeds = np.maximum(self.probes.speeds, self.probes.radii)
        largest = max(float((self.probes.steps * speeds).max()), 1e-12)
        factor = int(min(_RESOLVED / largest, self.steps / _FEWEST_CELLS))
        if self.stepper.compiled.dynamics.timed:
            wanted = self.probes.clock_steps
            factor = min(
                factor, int(4 * _RESOLVED / max(wanted.rates.max() * self.probes.steps.max(), 1e-12))
            )
        if factor < 2:
            return False
        mesh = np.append(self.stepper.mesh[:-1:factor], self.stepper.mesh[-1])
        self.stepper = replace(self.stepper, mesh=mesh, rule_share=self.stepper.rule_share * factor)
        self.coarsening, self.sample = factor, None
        return True

    def _extend_until(self, is_enough: Callable[[], bool], work: float, options: RunOptions) -> None:
        while self.sample and not is_enough() and self.sample.work < work:
            affordable = self.sample.moments.count * min(3.0, work / self.sample.work - 1)
            self._extend(LANES * math.ceil(affordable / LANES), options)

    def _extend(self, paths: int, options: RunOptions) -> None:
        key, dual = stream_key(options.seed, Stream.AUDIT, self.coarsening), Dual(control=True)
        job = LeapSampler(self.stepper.with_dual(), key, [dual, HalfStepPartner([dual])], _movement)
        self.sample = extend(self.sample, job, paths, options)
