"""One slowed network of a ladder: its mean, by exact paths or the leap, and a few paths that show its law."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tauleap.error import StepDensity
from tauleap.estimators.base import EstimationContext, SamplingEstimator, Tolerance
from tauleap.estimators.exact_paths import ExactPathsEstimator
from tauleap.estimators.leap import LeapEstimator
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, Explanation, ModelError
from tauleap.execution import OutOfTime, RunOptions, Stream, stream_key
from tauleap.kernels import LANES, Floats
from tauleap.model import Observable, Problem
from tauleap.results import EstimateResult
from tauleap.simulation import BridgeLeap, RateEquations, Stepper, Stepping, select_stepper


@dataclass(frozen=True)
class RungTuning(Tuning):
    scouts: int = 8 * LANES  # paths; with their several times they show a variance to about a tenth
    scout_times: int = 8  # evenly spaced, at which each is looked at
    scout_step: float = 0.25  # step × effective rate of a leaping scout; it adds a seventh to a variance
    scout_cells: int = 128  # of a leaping scout, at the least
    leap_saving: float = 10  # scouts leap only where exact ones would cost so many times more...
    scout_work: float = 1e8  # ...and more than this
    spread_floor: float = 0.25  # added to a variance: a species that is mostly absent has no spread to keep
    accuracy: float = 1e-9  # of the rate equations, whose differences between rungs enter the answer
    most_ode_steps: int = 20_000  # about two seconds


class Rung:
    tuning = RungTuning()

    def __init__(self, parent: EstimationContext, problem: Problem, slowness: float) -> None:
        self.slowness, self.problem, self._parent = slowness, problem, parent
        self._seed = int(stream_key(parent.options.seed, Stream.LEVEL, *slowness.as_integer_ratio())[0])
        self._tolerance = parent.tolerance
        self._context = EstimationContext(problem, lambda _: self._tolerance, self._options, parent.entry)
        self._exact, self._leap = ExactPathsEstimator(self._context), LeapEstimator(self._context)
        self._sampler: SamplingEstimator | None = None
        self.result: EstimateResult  # the latest, once it has begun
        self._scouts: dict[bool, Floats] = {}

    @property
    def _options(self) -> RunOptions:
        return replace(self._parent.options_for(), seed=self._seed)

    def begin(self, tolerance: Tolerance) -> None:
        """A first answer, by whichever of exact paths and the leap would reach this tolerance with less work."""
        self._tolerance = tolerance
        if self._sampler:
            return
        exact, leap, best = self._exact, self._leap, math.inf
        if exact.deserves_pilot(best, leap.path_work):
            self._open(exact.run_pilot)
            best = exact.predicted_work()
        try:
            if best == math.inf or leap.deserves_pilot(best, exact.path_work):
                leap.run_pilot()
        except (BudgetExceeded, ModelError) as stop:
            if isinstance(stop, OutOfTime):
                raise
        sampler = min((exact, leap), key=lambda each: each.predicted_work())
        self._open(sampler.begin)
        self._sampler, self.result = sampler, sampler.answer()

    def _open(self, first_paths: Callable[[], None]) -> None:
        """With no tolerance to search for, so that the first interval is the sample's own."""
        tolerance, self._tolerance = self._tolerance, Tolerance(math.inf)
        try:
            first_paths()
        finally:
            self._tolerance = tolerance

    def refocus(self, tolerance: Tolerance) -> None:
        if self._context.entry == self._parent.entry:
            return
        self._context.entry, self._tolerance = self._parent.entry, tolerance
        for sampler in (self._exact, self._leap):
            sampler.refocus()
        if self._sampler:
            self.result = self._sampler.answer()

    @property
    def is_exact(self) -> bool:
        return self._sampler is self._exact

    @property
    def trouble(self) -> Explanation:
        assert self._sampler
        return self._sampler.trouble

    def stopped_by(self, trouble: str) -> EstimateResult:
        assert self._sampler
        self.result = self._sampler.answer(trouble)
        return self.result

    def predicted_work(self) -> float:
        assert self._sampler
        return self._sampler.predicted_work()

    def refine(self, tolerance: Tolerance) -> Iterator[EstimateResult]:
        """Go on from the paths so far. The last answer has not converged if something stood in the way."""
        assert self._sampler
        self._tolerance, self._context.options = tolerance, self._options
        for result in self._sampler.answers():
            self.result = result
            yield result

    @cached_property
    def deterministic(self) -> Floats | None:
        """The rate equations' states (time, variable) at the problem's times, if they can be solved."""
        equations = RateEquations(self.problem.network, self.problem.t_end, self.tuning.accuracy)
        try:
            states, _ = equations.at(
                self.problem.times, self._parent.options_for(0).report, self.tuning.most_ode_steps
            )
        except (BudgetExceeded, ModelError):
            return None
        return states.T.clip(0)

    @cached_property
    def deterministic_values(self) -> Floats:
        """Of each entry."""
        assert self.deterministic is not None
        return self.problem.values(self.deterministic)

    @property
    def g(self) -> Observable:
        return self._context.g

    @property
    def scouts_at_entry(self) -> Floats:
        """Their states at the first of their times that is not before the entry's."""
        share = self._context.time / self.problem.t_end
        return self.scouts[:, max(math.ceil(share * self.tuning.scout_times) - 1, 0)]

    @property
    def _scouts_leap(self) -> bool:
        tuning, work = self.tuning, self._exact.path_work
        is_dear = work * tuning.scouts > tuning.scout_work
        return is_dear and work > tuning.leap_saving * self._leap.path_work

    @property
    def scouts(self) -> Floats:
        """States, as (path, time, species)."""
        return self._scouted(self._scouts_leap)

    def _scouted(self, leaping: bool) -> Floats:
        """Rungs that are compared must step alike."""
        if leaping not in self._scouts:
            tuning, t_end = self.tuning, self.problem.t_end
            problem = replace(self.problem, times=np.linspace(0, t_end, tuning.scout_times + 1)[1:])
            stepper: Stepper
            if leaping:
                ends = np.array([0, t_end])
                steps = StepDensity.stable(self._context.mean_field.stiffness, ends, tuning.scout_step)
                mesh = steps.at_least(StepDensity(ends, np.array([tuning.scout_cells / t_end]))).mesh()
                stepper = BridgeLeap.of(problem, Stepping(mesh=mesh))
                work = stepper.work_of(len(mesh))
            else:
                stepper, work = select_stepper("ssa", problem.network).of(problem), self._exact.path_work
            blocks = stepper.blocks(tuning.scouts, self._context.options_for(tuning.scouts * work))
            self._scouts[leaping] = np.concatenate([block.states for block in blocks], axis=1).transpose(
                1, 2, 0
            )
        return self._scouts[leaping]

    def change_of_spread(self, coarser: Rung, species: list[int]) -> float:
        """The largest factor between the two rungs' variances of a species, less its standard error."""
        both = np.stack([rung._scouted(self._scouts_leap)[:, :, species] for rung in (self, coarser)])
        squares = (both - both.mean(axis=1, keepdims=True)) ** 2 + self.tuning.spread_floor
        shares = (squares / squares.mean(axis=(0, 1))).mean(
            axis=2
        )  # (rung, path, species); times count alike
        means = shares.mean(axis=1)
        error = np.sqrt((shares.var(axis=1) / means**2).sum(axis=0) / shares.shape[1])
        return float(np.exp((np.abs(np.log(means[1] / means[0])) - error).max()))
