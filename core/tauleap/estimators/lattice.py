"""The master equation, solved on the lattice. It wins where the likely states are few."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tauleap.estimators.base import Solver
from tauleap.estimators.tuning import Tuning
from tauleap.estimators.witness import Forecast
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.lattice import Expectation, MarkovChain, WorkBudget, expectation
from tauleap.results import EstimateResult


@dataclass(frozen=True)
class LatticeTuning(Tuning):
    most_work: float = 3e10  # about half a minute, for an attempt that may come to nothing
    time_share: float = 0.15  # of max_seconds, since the rest is kept for sampling...
    only_hope_share: float = 0.5  # ...unless sampling needs...
    hopeless: float = 10  # ...so many times the work that the time affords
    state_work: float = 400  # for each likely state, in a small problem...
    least_state_work: float = 100  # ...and in the luckiest...
    least_state_work_if_busy: float = 3e3  # ...or the luckiest with many firings
    most_species: int = 300  # that change, past which the states are not even guessed
    deviations: float = 12  # that the likely counts of a species span...
    tail: float = 3  # ...with this many more, however scarce it is
    least_work: float = 1e6  # with less it cannot even list its states
    many_firings: float = 1e5  # so busy a network has too many states for a small attempt...
    least_work_if_busy: float = 9e7  # ...such as one under this
    retry_growth: float = 2  # a second attempt starts over, so it needs this much more than the last
    tested_accuracy: float = 1e-6  # relative; its error is an estimate, so no more is claimed unasked


class LatticeEstimator(Solver):
    method = "lattice"
    tuning = LatticeTuning()
    _solution: Expectation | None = None
    _tried = 0.0

    @cached_property
    def _chain(self) -> MarkovChain:
        return MarkovChain(self.problem)

    @cached_property
    def _states(self) -> float:
        """A low guess. Conserved sums fix some species, and those are taken to be the most abundant."""
        from scipy.linalg import null_space

        jumps, tuning = self.problem.dynamics.jumps, self.tuning
        species = np.unique(jumps.indices)
        if len(species) > tuning.most_species:
            return math.inf
        conserved = (
            null_space((jumps.T @ jumps).toarray()[np.ix_(species, species)], 1e-12)
            if len(species)
            else np.empty((0, 0))
        )
        largest = self.context.mean_field.states[:, species].max(axis=0)
        widths = tuning.tail + tuning.deviations * np.sqrt(largest)
        widths = np.where((np.abs(conserved) > 1e-9).any(axis=1), np.minimum(widths, 1 + 2 * largest), widths)
        widths[largest == 0] = 1
        return math.prod(np.sort(widths)[: len(species) - conserved.shape[1]].tolist())

    @property
    def least_work(self) -> float:
        """Last of all where it has failed once, or where many firings make each state dear."""
        return math.inf if self._tried or self._is_busy else self._states * self.tuning.state_work

    @property
    def _is_busy(self) -> bool:
        return bool(self.context.mean_field.firings.sum() > self.tuning.many_firings)

    def is_hopeless(self, work: float) -> bool:
        """Whether even the luckiest attempt would need more than this."""
        tuning = self.tuning
        if self._is_busy:
            return work < max(self._states * tuning.least_state_work_if_busy, tuning.least_work_if_busy)
        return work < max(self._states * tuning.least_state_work, tuning.least_work)

    def attempt(self, work: float, even_if_wide: bool = False) -> bool:
        context, tuning = self.context, self.tuning
        if self._is_within_tolerance:
            return True
        share = tuning.only_hope_share if work > context.affordable(tuning.hopeless) else tuning.time_share
        work = min(work, tuning.most_work, context.affordable(share))
        if work < tuning.retry_growth * self._tried or self.is_hopeless(work):
            return False
        self._tried = work
        with suppress(BudgetExceeded, ModelError):
            budget = WorkBudget(max_work=work, progress=context.options_for(work).report)
            self._solution = expectation(self._chain, budget)
        return self._is_within_tolerance

    @property
    def _is_within_tolerance(self) -> bool:
        return self._solution is not None and self._answer_of(self._solution).converged

    def begin(self) -> None:
        self.solve(WorkBudget(progress=self.context.options_for().report))

    def solve(self, budget: WorkBudget) -> None:
        self._solution = self._solution or expectation(self._chain, budget)

    def answer(self, trouble: str = "") -> EstimateResult:
        if self._solution is None:
            return self.context.no_answer(trouble)
        answer, entry = self._answer_of(self._solution), self.context.entry
        sd, reach = float(self._solution.sd.flat[entry]), float(self._solution.reach.flat[entry])
        spread = (math.nan, reach) if self._chain.degree else (sd, 0.0)  # tallies hide the spread
        return self._witnessed(answer, Forecast(answer.mean, answer.half_width, 0.0, *spread))

    def _answer_of(self, solution: Expectation) -> EstimateResult:
        entry, seed = self.context.entry, self.context.options.seed
        mean, error = float(solution.mean.flat[entry]), float(solution.error.flat[entry])
        target = self.context.tolerance.at(mean)
        claimed = min(self.tuning.tested_accuracy * abs(mean), target)
        error = max(error, claimed, 1e-12 * abs(mean), 1e-300)
        notes = [] if error <= target else ["The lattice solver's own error is above the tolerance."]
        return EstimateResult(
            self.context.g.text, mean, error, 0.0, not notes, self.method, seed, warnings=notes
        )
