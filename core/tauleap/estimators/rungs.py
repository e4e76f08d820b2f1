"""One slowed network of a ladder: its mean, by exact paths or the leap, and a few paths that show its law."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tauleap.error import StepDensity
from tauleap.estimators.base import EstimationContext, SamplingEstimator, Tolerance
from tauleap.estimators.exact_paths import ExactPathsEstimator
from tauleap.estimators.leap import LeapEstimator
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import OutOfTime, RunOptions, Stream, stream_key
from tauleap.kernels import LANES, Floats
from tauleap.model import Problem
from tauleap.results import EstimateResult
from tauleap.simulation import BridgeLeap, RateEquations, Stepper, Stepping, select_stepper


@dataclass(frozen=True)
class RungTuning(Tuning):
    scouts: int = 8 * LANES  # paths; with their several times they show a variance to about a tenth
    scout_times: int = 8  # evenly spaced, at which each is looked at
    scout_step: float = (
        0.25  # step × effective rate of a leaping scout, which inflates a variance by a seventh
    )
    scout_cells: int = 128  # of a leaping scout, at the least
    leap_saving: float = 10  # scouts leap only where exact ones would cost so many times more...
    scout_work: float = 1e8  # ...and more than this
    spread_floor: float = 0.25  # added to a variance: a species that is mostly absent has no spread to keep
    accuracy: float = 1e-8  # of the rate equations, whose differences between rungs enter the answer
    most_ode_steps: int = 10_000  # about a second


class Rung:
    tuning = RungTuning()

    def __init__(self, parent: EstimationContext, problem: Problem, slowness: float) -> None:
        self.slowness, self.problem, self._parent = slowness, problem, parent
        self._seed = int(stream_key(parent.options.seed, Stream.LEVEL, *slowness.as_integer_ratio())[0])
        self._context = EstimationContext(problem, parent.tolerance, self._options)
        self._exact, self._leap = ExactPathsEstimator(self._context), LeapEstimator(self._context)
        self._sampler: SamplingEstimator | None = None
        self._scouts: dict[bool, Floats] = {}
        self.result: EstimateResult | None = None

    @property
    def _options(self) -> RunOptions:
        return replace(self._parent.options_for(), seed=self._seed)

    def begin(self, tolerance: Tolerance) -> EstimateResult:
        """A first answer, by whichever of exact paths and the leap would reach this tolerance with less work."""
        self._context.tolerance = tolerance
        if self.result:
            return self.result
        exact, leap = self._exact, self._leap
        best = math.inf
        if exact.deserves_pilot(best, leap.path_work):
            exact.run_pilot()
            best = exact.predicted_work()
        try:
            if best == math.inf or leap.deserves_pilot(best, exact.path_work):
                leap.run_pilot()
        except BudgetExceeded as stop:
            if isinstance(stop, OutOfTime) or best == math.inf:
                raise
        self._sampler = min((exact, leap), key=lambda sampler: sampler.predicted_work())
        self._sampler.begin()
        self.result = self._sampler.answer()
        return self.result

    def predicted_work(self) -> float:
        assert self._sampler
        return self._sampler.predicted_work()

    def refine(self, tolerance: Tolerance) -> Iterator[EstimateResult]:
        """Go on from the paths so far. The last answer has not converged if something stood in the way."""
        assert self._sampler
        self._context.tolerance, self._context.options = tolerance, self._options
        for result in self._sampler.answers():
            self.result = result
            yield result

    @cached_property
    def deterministic_end(self) -> Floats | None:
        """The rate equations' final state, if they can be solved."""
        equations = RateEquations(self.problem.network, self.problem.t_end, self.tuning.accuracy)
        try:
            *_, (_, state, _) = equations.steps(
                self._parent.options_for(0).report, self.tuning.most_ode_steps
            )
        except (BudgetExceeded, ModelError):
            return None
        return state

    @property
    def scouts_leap(self) -> bool:
        tuning, work = self.tuning, self._exact.path_work
        is_dear = work * tuning.scouts > tuning.scout_work
        return is_dear and work > tuning.leap_saving * self._leap.path_work

    def scouts(self, leaping: bool) -> Floats:
        """States, as (path, time, species). Rungs that are compared must step alike."""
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
        both = np.stack([rung.scouts(self.scouts_leap)[:, :, species] for rung in (self, coarser)])
        squares = (both - both.mean(axis=1, keepdims=True)) ** 2 + self.tuning.spread_floor
        shares = (squares / squares.mean(axis=(0, 1))).mean(
            axis=2
        )  # (rung, path, species); times count alike
        means = shares.mean(axis=1)
        error = np.sqrt((shares.var(axis=1) / means**2).sum(axis=0) / shares.shape[1])
        return float(np.exp((np.abs(np.log(means[1] / means[0])) - error).max()))
