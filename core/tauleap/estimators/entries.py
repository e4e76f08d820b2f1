"""Brings every entry of a time course to its tolerance, from work that the entries share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from tauleap.estimators.base import TIME_RAN_OUT, EstimationContext, SamplingEstimator, Tolerance
from tauleap.estimators.estimation import is_constant, sure_start, with_note_on_rarity
from tauleap.estimators.selection import Selection, selection_for
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import RunOptions
from tauleap.kernels import Floats
from tauleap.model import Problem
from tauleap.results import EstimateResult

Entry = tuple[int, int]  # the numbers of an observable and of a time


@dataclass(frozen=True)
class EntriesTuning(Tuning):
    shorter_run: float = 1 / 4  # of the run; an earlier entry that needs work gets a shorter one
    nearly_met: float = 3  # times its tolerance, up to which an entry stays with the same sampler


class CourseEntries:
    """The entries are taken from the last time back.

    A selection of estimators works on one of them as `estimate` would, and what it has done then answers most of
    the others as well. Each array here is (observable, time).
    """

    tuning = EntriesTuning()

    def __init__(self, problem: Problem, method: str) -> None:
        self.problem, self._method, self._done = problem, method, 0
        shape = len(problem.observables), len(problem.times)
        self.means, self.half_widths = np.full(shape, np.nan), np.full(shape, np.inf)
        self.answers: dict[Entry, EstimateResult] = {}
        self._sizes = np.zeros(shape)  # that each is sure to have, or else by the rate equations
        self.is_sound = np.zeros(shape, bool)  # a sampler's interval counts only once it has searched enough
        self.is_fixed = np.zeros(shape, bool)  # the same on every path
        self._take_fixed()

    def meet(self, tolerance: Tolerance, options: RunOptions, atols: Floats | None = None) -> None:
        """`atols` has one tolerance for each entry, which then replaces the other. It is infinite to ask nothing."""
        self._tolerance, self._options, self._atols = tolerance, options, atols
        given_up: set[Entry] = set()
        # An entry comes round again if the largest has proved smaller than the rate equations said.
        while pending := [
            entry for entry in self._latest_first() if not (self._is_met(entry) or entry in given_up)
        ]:
            given_up |= self._run(pending)

    def _latest_first(self) -> list[Entry]:
        observables, times = self.means.shape
        return [(i, k) for k in reversed(range(times)) for i in range(observables)]

    def _tolerance_of(self, entry: Entry) -> Tolerance:
        if self._atols is not None:
            return Tolerance(float(self._atols[entry]))
        return self._tolerance.beside(float(self._sizes.max())) if self._tolerance.rtol else self._tolerance

    def _is_met(self, entry: Entry) -> bool:
        target = self._tolerance_of(entry).at(float(self.means[entry]))
        return bool(target == math.inf or (self.is_sound[entry] and self.half_widths[entry] <= target))

    def converged(self, tolerance: Tolerance) -> np.ndarray:
        return self.is_sound & (self.half_widths <= targets_of(tolerance, self.means))

    def _run(self, pending: Sequence[Entry]) -> set[Entry]:
        """Up to the time of the first, for as many as such a run suits. Gives those that it could not meet."""
        times = self.problem.times[: max(pending[0][1], int(self.problem.times[0] == 0)) + 1]
        context = EstimationContext(
            self.problem.at_times(times),
            lambda k: self._tolerance_of(divmod(k, len(times))),
            self._options,
            done=self._done,
        )
        if self._tolerance.rtol and self._atols is None:
            rough = np.nan_to_num(np.abs(context.by_rate_equations), posinf=0).reshape(-1, len(times))
            np.copyto(self._sizes[:, : len(times)], rough, where=np.isinf(self.half_widths[:, : len(times)]))
        selection, latest, failed = selection_for(context, self._method), "", set()
        taken, before_work = list[Entry](), 0
        for entry in pending:
            _turn_to(context, entry)
            recalled = selection.recalled(latest)
            if recalled and recalled.converged:
                answer = recalled
            elif latest and self._options.is_out_of_time:
                selection.refocus()
                answer = selection.narrowest(TIME_RAN_OUT)
            elif latest and self._needs_shorter_run(context, selection, latest):
                if recalled:
                    self._keep(entry, recalled)
                break
            else:
                answer = self._worked_out(context, selection, recalled)
                latest, before_work = answer.method, len(taken)
            self._keep(entry, with_note_on_rarity(answer, context.g))
            taken.append(entry)
            if not answer.converged:
                failed.add(entry)
        self._done = context.done
        self._read_again(context, selection, taken[:before_work], {self.answers[e].method for e in taken})
        return failed

    def _needs_shorter_run(self, context: EstimationContext, selection: Selection, method: str) -> bool:
        is_covered = all(each.covers() for each in selection.candidates if each.method == method)
        return context.time > 0 and (
            context.time < self.tuning.shorter_run * context.problem.t_end or not is_covered
        )

    def _worked_out(
        self, context: EstimationContext, selection: Selection, recalled: EstimateResult | None
    ) -> EstimateResult:
        selection.refocus()
        if recalled and recalled.half_width <= self.tuning.nearly_met * context.tolerance.at(recalled.mean):
            for sampler in selection.candidates:
                if sampler.method == recalled.method and isinstance(sampler, SamplingEstimator):
                    with suppress(BudgetExceeded, ModelError):  # the selection deals with those
                        *_, answer = sampler.answers()
                        if answer.converged:
                            return answer
        *_, answer = selection.answers()
        return answer

    def _read_again(
        self, context: EstimationContext, selection: Selection, entries: Sequence[Entry], methods: set[str]
    ) -> None:
        """Later entries added paths, or brought in a solver, which may narrow the earlier ones too."""
        for entry in entries:
            _turn_to(context, entry)
            for method in sorted(methods) if self._is_sampled(entry) else ():
                again = selection.recalled(method)
                is_own = method == self.answers[entry].method
                if again and again.converged and (is_own or again.half_width < self.half_widths[entry]):
                    self._keep(entry, again)

    def _is_sampled(self, entry: Entry) -> bool:
        return self.answers[entry].sampling > 0

    def _keep(self, entry: Entry, answer: EstimateResult) -> None:
        if answer.converged or not (self.is_sound[entry] or self.half_widths[entry] < answer.half_width):
            self.answers[entry], self.is_sound[entry] = answer, answer.converged
            self.means[entry], self.half_widths[entry] = answer.mean, answer.half_width
            if math.isfinite(answer.half_width):
                self._sizes[entry] = max(abs(answer.mean) - answer.half_width, 0.0)

    def _take_fixed(self) -> None:
        """An observable that nothing changes, and every observable at a start that is not random."""
        problem, dynamics = self.problem, self.problem.dynamics
        starts = np.tile(dynamics.start, (len(problem.times), 1))
        self.is_fixed[:] = np.array([is_constant(g) for g in problem.observables])[:, None]
        if problem.times[0] == 0 and (start := sure_start(problem)) is not None:
            starts[0], self.is_fixed[:, 0] = start, True
        for i, g in enumerate(problem.observables):
            (fixed,) = np.nonzero(self.is_fixed[i])
            for k, value in zip(fixed.tolist(), g(starts[fixed], problem.times[fixed]).tolist(), strict=True):
                self._keep((i, k), EstimateResult(g.text, value, 0.0, 0.0, True, "constant", 0))


def _turn_to(context: EstimationContext, entry: Entry) -> None:
    context.entry = entry[0] * len(context.problem.times) + entry[1]


def targets_of(tolerance: Tolerance, values: Floats) -> Floats:
    """The half-width that each entry of a vector is to reach."""
    sizes = np.nan_to_num(np.abs(values))
    return np.maximum(tolerance.beside(float(sizes.max(initial=0))).atol, tolerance.rtol * sizes)
