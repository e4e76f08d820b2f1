"""Adds paths and levels to a multilevel sum until its interval, bias included, is narrow enough."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from tauleap.error import Quantity, grow
from tauleap.estimators.levels import PAIR_WORK, LevelSampler, leap_term
from tauleap.estimators.pilot import LeapPilot
from tauleap.exceptions import BudgetExceeded
from tauleap.execution import Resources
from tauleap.kernels import LANES
from tauleap.simulation import MOST_CELLS, suits_packs

# A little above 1.96, since the run stops at a moment when its interval looks narrow.
Z = 2.1
_FIRST_PATHS = 2 * LANES
_MOST_GROWTH = 16
_BIAS_SHARE = 0.5
_SAFETY = 1.25  # differences of first order may shrink by a little less than half
_TRUSTED_GAIN = 100.0
_MOST_LEVELS = 24


@dataclass(frozen=True)
class Tolerance:
    atol: float
    rtol: float

    def at(self, mean: float) -> float:
        return max(self.atol, self.rtol * abs(mean))


class Ladder:
    """Exact paths alone: a single term, and no bias."""

    method = "ssa"

    def __init__(self, first: LevelSampler, tolerance: Tolerance) -> None:
        self._tolerance = tolerance
        self._stand_on(first)

    def _stand_on(self, first: LevelSampler) -> None:
        self.terms = [first]
        first.wary = first.paths < self._fewest_paths()

    @property
    def sampled(self) -> list[LevelSampler]:
        return [term for term in self.terms if term.paths > 1]

    @property
    def mean(self) -> float:
        return math.fsum(term.mean for term in self.sampled)

    @property
    def target(self) -> float:
        return self._tolerance.at(self.mean)

    @property
    def bias(self) -> float:
        return 0.0

    @property
    def sampling(self) -> float:
        return Z * math.hypot(*(self._weight(term) * term.error for term in self.sampled))

    @property
    def converged(self) -> bool:
        return self._is_complete() and not self._lacks_paths() and self.sampling + self.bias <= self.target

    @property
    def work(self) -> float:
        return sum(term.paths * term.path_work for term in self.terms)

    @property
    def work_left(self) -> float:
        wanted = np.maximum(self._plan(), self._least())
        return sum(
            max(n - term.paths, 0) * term.path_work for term, n in zip(self.terms, wanted, strict=True)
        )

    def begin(self, resources: Callable[[float], Resources]) -> None:
        """A first few paths of every term. `resources` is told the work that is asked for."""
        for term in self.terms:
            if not term.paths:
                self._add_paths(term, _FIRST_PATHS, resources(_FIRST_PATHS * term.path_work))

    def climb(self, resources: Callable[..., Resources]) -> Iterator[None]:
        """Stops after each piece of work, so that the state can be shown."""
        while not self.converged:
            resources().report(0, 1)
            self._extend()
            if not self.sampled:
                self.begin(resources)
                yield
                continue
            plan = self._plan()
            if self._lacks_paths() and len(self.sampled) == len(self.terms):
                plan = self._least()
            for term, wanted in zip(self.terms, plan, strict=True):
                if wanted > term.paths:
                    most = max(_MOST_GROWTH * term.paths, _FIRST_PATHS)
                    self._add_paths(term, min(max(wanted - term.paths, term.paths / 16), most), resources())
            yield

    def _add_paths(self, term: LevelSampler, paths: float, resources: Resources) -> None:
        first = self.terms[0]
        try:
            for sample in grow(
                term.sample, term.job, LANES * math.ceil(paths / LANES), resources, LANES * term.path_work
            ):
                term.sample = sample
        finally:
            first.wary = first.paths < self._fewest_paths()

    def _fewest_paths(self) -> int:
        first = self.terms[0]
        return first.guard.fewest_first_paths(self.target, first.path_work)

    def _least(self) -> list[float]:
        pairs = (term.guard.fewest_paths(self.target, term.path_work) for term in self.terms[1:])
        return [self._fewest_paths(), *pairs]

    def _lacks_paths(self) -> bool:
        return any(term.paths < least for term, least in zip(self.terms, self._least(), strict=True))

    def _weight(self, term: LevelSampler) -> float:
        return 1.0

    def _is_complete(self) -> bool:
        return len(self.sampled) == len(self.terms)

    def _extend(self) -> None:
        pass

    def _plan(self) -> list[float]:
        """The cheapest numbers of paths that reach the target: n_l ∝ √(variance_l/work_l)."""
        if len(self.sampled) < len(self.terms):
            return [max(term.paths, _FIRST_PATHS) for term in self.terms]
        room = max(0.98 * (self.target - min(self.bias, _BIAS_SHARE * self.target)) / Z, 1e-100)
        spreads = [self._weight(term) * math.sqrt(term.moments.variance("term")) for term in self.terms]
        # The guard on each variance fades as 1/n, so it is planned for apart.
        guards = [
            self._weight(term) * math.sqrt(3) * max(term.moments.reach("term"), term.surprise)
            for term in self.terms
        ]
        works = [term.path_work for term in self.terms]
        budget = sum(spread * math.sqrt(work) for spread, work in zip(spreads, works, strict=True))
        plan = [
            max(spread / math.sqrt(work) * budget / room**2, guard / room, term.paths)
            for term, spread, guard, work in zip(self.terms, spreads, guards, works, strict=True)
        ]
        for _ in range(400):
            variances = [s**2 / n + (g / n) ** 2 for s, g, n in zip(spreads, guards, plan, strict=True)]
            if sum(variances) <= room**2:
                break
            best = max(range(len(plan)), key=lambda k: variances[k] / (plan[k] * works[k]))
            plan[best] *= 1.03
        return plan


class LeapLadder(Ladder):
    """A leap, and its differences from leaps at ever half the step. The last may be exact, and leaves no bias."""

    method = "leap"

    def __init__(self, pilot: LeapPilot, quantity: Quantity, tolerance: Tolerance, seed: int) -> None:
        self._quantity, self._seed = quantity, seed
        self._streams = itertools.count()
        self._tolerance = tolerance
        self._spent = 0.0
        self.terms = []
        self._start(pilot)

    def _start(self, pilot: LeapPilot) -> None:
        """From the first term again."""
        self._spent = self.work
        self.pilot, self._finest = pilot, pilot.scheme
        self._stand_on(self._term("leap", next(self._streams)))
        self._add_level()
        while self.terms[-1].kind != "exact" and (len(self.terms) < 3 or self._exact_is_near()):
            self._add_level()

    @property
    def work(self) -> float:
        return self._spent + super().work

    @property
    def bias(self) -> float:
        """Of first order at worst, so no more than the last difference; the one before guards against a fluke."""
        if self._is_complete():
            # Where the control variate leaves no noise at all, rounding is what remains.
            return max(self._bias_seen(doubt=0.0), min(1e-7 * abs(self.mean), self.target / 10))
        return max([self.pilot.guard.span, *(4 * abs(term.mean) for term in self.sampled[1:][-1:])])

    def _bias_seen(self, doubt: float) -> float:
        before, last = self.terms[-2:]
        if last.kind == "exact":
            return 0.0
        shrinking = 4 if self.pilot.corrected else 2
        return max(
            _SAFETY * (abs(last.mean) - doubt * last.error),
            (abs(before.mean) - (1 + doubt) * before.error) / shrinking,
            0.0,
        )

    def _weight(self, term: LevelSampler) -> float:
        """The last difference counts twice: in the sum, and as the bound on the bias."""
        return 2.0 if term is self.terms[-1] and term.kind == "half" else 1.0

    def _is_complete(self) -> bool:
        """Whether the differences are seen to shrink, as the bound on the bias supposes."""
        if not super()._is_complete():
            return False
        before, last = self.terms[-2:]
        if last.kind == "exact":
            return True
        rounding = 1e-12 * abs(self.mean)
        growing = abs(last.mean) - 2 * last.error > 0.6 * (abs(before.mean) + 2 * before.error) + rounding
        return not (growing or last.straddles_a_threshold)

    def _extend(self) -> None:
        if len(self.sampled) < len(self.terms):
            return
        first, second = self.terms[:2]
        noise, plain = map(first.moments.variance, ("term", "value"))
        if self.pilot.corrected and first.paths > 8 * LANES and not noise <= 2 * plain:
            self._start(replace(self.pilot, corrected=False))  # the dual is wilder than the pilot saw
            return
        if second.straddles_a_threshold and second.kind == "half":
            self._check_room()
            self._start(replace(self.pilot, scheme=self.pilot.scheme.halved()))  # too coarse to help
            return
        if self.terms[-1].kind == "exact":
            return
        allowed = _BIAS_SHARE * self.target
        stuck = not self._lacks_paths() and self.sampling <= self.target - allowed
        if not self._is_complete() or stuck or self._bias_seen(doubt=1.0) > allowed > 0:
            self._add_level()

    def _term(self, kind: str, level: int) -> LevelSampler:
        return leap_term(kind, self._finest, self.pilot, self._quantity, self._seed, level)

    def _exact_in_pairs(self) -> float:
        """The work of an exact partner, in pairs of leaps at the finest step."""
        if not suits_packs(self._quantity.network):
            return math.inf
        return self._term("exact", 0).path_work / (PAIR_WORK * self._finest.path_work)

    def _exact_is_near(self) -> bool:
        """Where the dual is a poor guide, a few more levels are a fair price for no bias at all."""
        return self.pilot.gain < _TRUSTED_GAIN and self._exact_in_pairs() < 16

    def _check_room(self) -> None:
        if len(self.terms) == _MOST_LEVELS or self._finest.cells > MOST_CELLS // 2:
            raise BudgetExceeded(
                "The bias does not shrink fast enough with the step to reach this tolerance."
            )

    def _add_level(self) -> None:
        self._check_room()
        if self._exact_in_pairs() < (3 if self.pilot.gain < _TRUSTED_GAIN else 0.1):
            self.terms.append(self._term("exact", next(self._streams)))
        else:
            self.terms.append(self._term("half", next(self._streams)))
            self._finest = self._finest.halved()
