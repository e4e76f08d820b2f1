"""Adds paths and levels to a multilevel sum until its interval, bias included, is narrow enough."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tauleap.error import GUARD_PATHS, grow
from tauleap.estimators.base import TIME_RAN_OUT, WHOLE, WIDER_TOLERANCE, EstimationContext, SamplingEstimator
from tauleap.estimators.guard import RareEventGuard
from tauleap.estimators.levels import LevelSampler
from tauleap.estimators.pilot import EntryPilot
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, Explanation, listing
from tauleap.execution import OutOfTime, RunOptions
from tauleap.kernels import LANES, Floats
from tauleap.results import EstimateResult
from tauleap.simulation import warn_blocked


@dataclass(frozen=True)
class MultilevelTuning(Tuning):
    z: float = 2.1  # a little above 1.96, since the run stops at a moment when its interval looks narrow
    first_paths: int = 2 * LANES  # of a new level: the fewest that give a variance
    most_growth: float = 16  # of a level at once, since its plan rests on the paths so far
    least_growth: float = 1 / 16  # as a share, so that the end is not approached in many small steps
    bias_share: float = 0.5  # of the tolerance; the rest is for sampling error
    aim: float = 0.98  # of the sampling error allowed, so that a plan seldom falls just short
    plan_step: float = 1.03  # a plan is raised by this much at a time...
    plan_rounds: int = 400  # ...so often at most; the next plan makes up the rest
    constant_margin: float = 4  # spans over the tolerance: the paths that it takes where all agree
    first_stage: float = 0.05  # of the time allowed: a plan that takes more is carried out in stages...
    stage_growth: float = 1.5  # ...each of which brings the work to so many times what was done
    endless: float = 1e6  # times the paths so far, past which a figure tells a user nothing


class MultilevelMonteCarlo(SamplingEstimator):
    """A sum of terms that are sampled independently (Giles 2008). With a single term it is plain Monte Carlo."""

    tuning = MultilevelTuning()

    def __init__(self, context: EstimationContext) -> None:
        super().__init__(context)
        self.terms: list[LevelSampler] = []
        self._is_searching = True  # for rare branches

    def _restart_with(self, first: LevelSampler) -> None:
        self.terms = [first]
        first.wary = first.paths < self._fewest_paths()

    @abstractmethod
    def _guard(self) -> RareEventGuard:
        """Of the entry in hand, once there are terms."""

    def refocus(self) -> None:
        if self.terms:
            guard, self._is_searching = self._guard(), True
            for term in self.terms:
                term.entry, term.guard = self.context.entry, guard
            self.terms[0].wary = self.terms[0].paths < self._fewest_paths()

    @property
    def sampled(self) -> list[LevelSampler]:
        return [term for term in self.terms if term.paths > 1]

    @property
    def mean(self) -> float:
        return math.fsum(term.mean for term in self.sampled)

    @property
    def target(self) -> float:
        return self.context.tolerance.at(self.mean)

    @property
    def bias(self) -> float:
        return 0.0

    @property
    def sampling(self) -> float:
        return self.tuning.z * math.hypot(*(self._weight(term) * term.error for term in self.sampled))

    @property
    def converged(self) -> bool:
        return self._is_narrow and not self._lacks_paths()

    @property
    def _is_narrow(self) -> bool:
        return self._is_complete() and self.sampling + self.bias <= self.target

    @property
    def work(self) -> float:
        return sum(term.paths * term.path_work for term in self.terms)

    @property
    def work_left(self) -> float:
        wanted = np.maximum(self._plan(), self._least())
        return sum(
            max(n - term.paths, 0) * term.path_work for term, n in zip(self.terms, wanted, strict=True)
        )

    def begin(self) -> None:
        """A first few paths of every term."""
        for term in self.terms:
            if not term.paths:
                first = self.tuning.first_paths
                self._add_paths(term, first, self.context.options_for(first * term.path_work))

    def answers(self) -> Iterator[EstimateResult]:
        context = self.context
        try:
            while not self.converged:
                self._sample_more()
                context.done = max(context.done, int(WHOLE * self.work / (self.work + self.work_left + 1)))
                if not self.converged:
                    yield self.answer(last=False)
        except BudgetExceeded as stop:
            self.trouble = TIME_RAN_OUT if isinstance(stop, OutOfTime) else Explanation(stop)
            yield self.answer(self.trouble)
        else:
            yield self.answer()

    def answer(self, trouble: str = "", last: bool = True) -> EstimateResult:
        if not self.sampled:
            return self.context.no_answer(trouble)
        network, first = self.problem.network, self.terms[0]
        notes: list[str] = []
        if (
            trouble
        ):  # a search that was cut short is told of below, and does not keep a narrow interval from counting
            was_wary, self._is_searching, first.wary = first.wary, False, False
            first.wary = was_wary and not self.converged
        if trouble and not self.converged:
            notes.append(Explanation(trouble).continued(f", and {self._obstacle()}", WIDER_TOLERANCE))
        if not first.moments.variance("value"):
            notes.append(
                f"All {first.paths:,} paths gave the same value. The interval allows for rarer ones that do not."
            )
        if unseen := [network.reactions[j].name for j in first.guard.unseen(first.paths)]:
            notes.append(
                f"Too rare to have fired in any path, so its effect is only estimated: reaction {listing(unseen)}."
            )
        paths = min(term.paths for term in self.sampled)
        if last and paths < first.guard.paths_for_a_branch(self.target) and first.moments.variance("value"):
            notes.append(
                f"Some species is scarce. An outcome rarer than 1 in {paths // GUARD_PATHS:,} paths may not have been "
                "met, and is not covered."
            )
        blocked = {j for term in self.sampled if term.sample for j in term.sample.blocked}
        notes += self._remarks() + warn_blocked(network, blocked, aloud=last)
        least = (
            self.tuning.least_if_sharp * self.target
            if first.guard.is_sharp and self.target < math.inf
            else 0.0
        )
        sampling = max(self.sampling, self._unmet_branch(paths), min(least, max(self.target - self.bias, 0)))
        interval = self.mean, self.bias, sampling, self.converged
        levels, seed = tuple(term.summary() for term in self.sampled), self.context.options.seed
        return EstimateResult(self.context.g.text, *interval, self.method, seed, self._mesh(), levels, notes)

    def _unmet_branch(self, paths: int) -> float:
        """The search rules out a branch that would break the tolerance, but not a narrower interval."""
        first = self.terms[0]
        if not 0 < first.guard.paths_for_a_branch(self.target) <= paths:
            return 0.0
        return min(self.tuning.z * first.guard.span / first.paths, (self.target - self.bias) / 2)

    def _obstacle(self) -> str:
        if not self._is_complete() or self.bias > self.sampling:
            return "the bound on the bias is still too large"
        more = (self.sampling / max(self.target - min(self.bias, self.target / 2), 1e-100)) ** 2
        if more > self.tuning.endless or not self.terms[0].moments.variance("value"):
            return "the sampling error is still too large"
        rounded = float(f"{max(more, 1.1):.2g}")
        return f"the paths vary so much that this tolerance needs about {rounded:,g} times as many"

    def _remarks(self) -> list[str]:
        return []

    def _mesh(self) -> Floats | None:
        return None

    def _paths_needed(self, pilot: EntryPilot, variance: float, path_work: float) -> float:
        """By the first term alone."""
        target = max(self.context.tolerance.at(pilot.moments.mean("value")), 1e-100)
        if_constant = self.tuning.constant_margin * pilot.guard.span / target
        needed = variance * (self.tuning.z / target) ** 2 if variance else if_constant
        needed = max(needed, self.tuning.constant_margin * pilot.guard.unmet(pilot.moments) / target)
        return max(needed, pilot.guard.fewest_paths(target, path_work, self.context.affordable(), first=True))

    def _sample_more(self) -> None:
        """One piece of work, after which the state can be shown."""
        options, tuning = self.context.options_for(), self.tuning
        options.report()
        self._extend()
        if not self.sampled:
            self.begin()
            return
        self.terms[0].wary = self.terms[0].paths < self._fewest_paths()  # the tolerance may have moved
        plan = self._plan()
        if len(self.sampled) == len(self.terms):
            least = self._least()
            if self.terms[0].paths < least[0]:
                plan = [least[0], *[0] * (len(plan) - 1)]
            elif self._is_narrow:  # the pairs are dear, so they search last
                plan = least
            else:
                plan = self._in_stages(plan)
        for term, wanted in zip(self.terms, plan, strict=True):
            if wanted > term.paths:
                more = max(wanted - term.paths, tuning.least_growth * term.paths)
                most = max(tuning.most_growth * term.paths, tuning.first_paths)
                self._add_paths(term, min(more, most), options)

    def _in_stages(self, plan: list[float]) -> list[float]:
        """A plan that may not end in time is scaled down, so that the terms are in proportion whenever it stops."""
        planned = sum(paths * term.path_work for term, paths in zip(self.terms, plan, strict=True))
        done = sum(term.paths * term.path_work for term in self.terms)
        stage = max(self.context.affordable(self.tuning.first_stage), self.tuning.stage_growth * done)
        return [paths * min(stage / planned, 1.0) for paths in plan]

    def _add_paths(self, term: LevelSampler, paths: float, options: RunOptions) -> None:
        first, whole_packs = self.terms[0], LANES * math.ceil(paths / LANES)
        try:
            for sample in grow(term.sample, term.job, whole_packs, options, LANES * term.path_work):
                term.sample = sample
        finally:
            first.wary = first.paths < self._fewest_paths()

    def _fewest_paths(self) -> int:
        return self._least_of(self.terms[0])

    def _least_of(self, term: LevelSampler) -> int:
        first = term is self.terms[0]
        all_work = self.context.affordable(1 if first else 1 / (len(self.terms) - 1))
        return (
            term.guard.fewest_paths(self.target, term.path_work, all_work, first) if self._is_searching else 0
        )

    def _least(self) -> list[float]:
        return [self._least_of(term) for term in self.terms]

    def _lacks_paths(self) -> bool:
        return any(term.paths < least for term, least in zip(self.terms, self._least(), strict=True))

    def _weight(self, term: LevelSampler) -> float:
        return 1.0

    def _is_complete(self) -> bool:
        return len(self.sampled) == len(self.terms)

    def _extend(self) -> None:
        """Add terms, or start again, where the sample so far asks for it."""

    def _plan(self) -> list[float]:
        """The cheapest numbers of paths that reach the target: n_l ∝ √(variance_l/work_l)."""
        if len(self.sampled) < len(self.terms):
            return [max(term.paths, self.tuning.first_paths) for term in self.terms]
        allowed = self.target - min(self.bias, self.tuning.bias_share * self.target)
        room = max(self.tuning.aim * allowed / self.tuning.z, 1e-100)
        spreads = [self._weight(term) * math.sqrt(term.moments.variance("term")) for term in self.terms]
        # The guard on each variance fades as 1/n, so it is planned for apart.
        guards = [
            self._weight(term) * math.sqrt(GUARD_PATHS) * max(term.moments.reach("term"), term.surprise)
            for term in self.terms
        ]
        works = [term.path_work for term in self.terms]
        budget = sum(spread * math.sqrt(work) for spread, work in zip(spreads, works, strict=True))
        plan = [
            max(spread / math.sqrt(work) * budget / room**2, guard / room, term.paths)
            for term, spread, guard, work in zip(self.terms, spreads, guards, works, strict=True)
        ]
        for _ in range(self.tuning.plan_rounds):
            variances = [s**2 / n + (g / n) ** 2 for s, g, n in zip(spreads, guards, plan, strict=True)]
            if sum(variances) <= room**2:
                break
            best = max(range(len(plan)), key=lambda k: variances[k] / (plan[k] * works[k]))
            plan[best] *= self.tuning.plan_step
        return plan
