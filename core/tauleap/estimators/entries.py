"""Brings every entry of a time course to its tolerance, from work that the entries share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from tauleap.estimators.base import TIME_RAN_OUT, EstimationContext, SamplingEstimator, Tolerance, with_grace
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
    reading_seconds: float = 1.5e-4  # that are kept to read one entry off the work, once the time is up...
    reading_share: float = 0.4  # ...but no more than this share of max_seconds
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
        self._largest = 0.0  # of those sizes; NaN while it needs working out again
        self._take_fixed()

    def meet(self, tolerance: Tolerance, options: RunOptions, atols: Floats | None = None) -> None:
        """`atols` has one tolerance for each entry, which then replaces the other. It is infinite to ask nothing."""
        reading = min(
            self.tuning.reading_seconds * self.means.size, self.tuning.reading_share * options.max_seconds
        )
        self._tolerance, self._atols = tolerance, atols
        self._options = replace(options, deadline=options.deadline - reading)
        self._with_grace = with_grace(options)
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
        if math.isnan(self._largest):
            self._largest = float(self._sizes.max())
        return self._tolerance.beside(self._largest) if self._tolerance.rtol else self._tolerance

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
            self._largest = math.nan
        selection, latest, failed = selection_for(context, self._method), "", set[Entry]()
        taken, before_work = list[Entry](), 0
        for done, entry in enumerate(pending):
            _turn_to(context, entry)
            if latest and self._with_grace.is_out_of_time:
                return failed | self._left_unread(context, pending[done:])
            recalled = selection.recalled(latest)
            if recalled and recalled.converged:
                answer = recalled
            elif latest and self._options.is_out_of_time:
                answer = self._without_more_work(selection, latest)
                latest = answer.method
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

    def _without_more_work(self, selection: Selection, method: str) -> EstimateResult:
        """By the same route as the entry before, if it has a bound: to ask them all takes too long."""
        if (answer := selection.recalled(method, TIME_RAN_OUT)) and math.isfinite(answer.half_width):
            return answer
        selection.refocus()
        return selection.narrowest(TIME_RAN_OUT)

    def _left_unread(self, context: EstimationContext, entries: Sequence[Entry]) -> set[Entry]:
        """They keep what they have, or else get the value of the rate equations."""
        values, answer = (
            context.by_rate_equations.reshape(-1, len(context.problem.times)),
            context.no_answer(TIME_RAN_OUT),
        )
        for entry in entries:
            if math.isinf(self.half_widths[entry]):
                self.answers[entry], self.means[entry] = answer, values[entry]
        return set(entries)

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
        for entry in takewhile(lambda _: not self._with_grace.is_out_of_time, entries):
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
                size = max(abs(answer.mean) - answer.half_width, 0.0)
                is_lowered = size < self._sizes[entry] == self._largest
                self._sizes[entry], self._largest = size, math.nan if is_lowered else max(self._largest, size)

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
