"""What an estimator must provide, and what the estimators of one call share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from tauleap.error import MeanFieldSolution, Moments, StepProbes, solve_mean_field
from tauleap.estimators.equations.allowance import Allowance
from tauleap.estimators.equations.series import Series
from tauleap.estimators.foresight import Foresight
from tauleap.estimators.guard import RareEventGuard
from tauleap.estimators.pilot import LeapPilot
from tauleap.estimators.tuning import Tuning
from tauleap.estimators.witness import Forecast, Witness
from tauleap.exceptions import Explanation, ModelError, Remedy
from tauleap.execution import MORE_TIME, OutOfTime, RunOptions
from tauleap.kernels import Floats
from tauleap.model import Observable, Problem, check_positive
from tauleap.results import EstimateResult

WHOLE = 1000  # progress is in thousandths
NEAR_ZERO = 0.01  # of the largest entry of a vector: no relative tolerance is finer than at this size
_TESTED_ACCURACY = 1e-4  # relative
TIME_RAN_OUT = Explanation("The time ran out.", MORE_TIME)
OTHER_METHODS = Remedy("With {}, another method is found.", "method", "auto")
BY_RATE_EQUATIONS = "ode"  # the method that an answer names, if its number is theirs
WIDER_TOLERANCE = "A wider tolerance takes less work."


@dataclass(frozen=True)
class Tolerance:
    atol: float
    rtol: float = 0.0

    @classmethod
    def of(cls, atol: float | None, rtol: float | None) -> Tolerance:
        if atol is None and rtol is None:
            raise ModelError(
                "No tolerance is given.",
                Remedy("Give {} for an absolute one.", "atol"),
                Remedy("Give {} for a relative one.", "rtol"),
            )
        return cls(*(0.0 if v is None else check_positive(n, v) for n, v in [("atol", atol), ("rtol", rtol)]))

    def at(self, mean: float) -> float:
        return max(self.atol, self.rtol * abs(mean))

    def claimed(self, values: Floats, bounds: Floats) -> Floats:
        """Bounds of derivatives or deviations are estimates, so none is finer than was tested or asked."""
        asked = np.maximum(self.atol, self.rtol * np.abs(values))
        return np.fmax(bounds, np.minimum(_TESTED_ACCURACY * np.abs(values), asked / 2))

    def beside(self, largest: float) -> Tolerance:
        """For one entry of a vector. One that is near 0 is judged against a share of the largest."""
        return Tolerance(max(self.atol, self.rtol * NEAR_ZERO * largest), self.rtol)


def with_grace(options: RunOptions) -> RunOptions:
    """With a later deadline, for a small piece of work without which there would be no answer."""
    tuning = EstimationContext.tuning
    grace = max(tuning.grace_share * options.max_seconds, tuning.grace_seconds - options.max_seconds)
    return replace(options, deadline=options.deadline + min(grace, tuning.grace_seconds))


@dataclass
class EstimationContext:
    """Estimators answer one entry of the problem at a time, and keep their work for the others."""

    problem: Problem
    tolerances: Callable[[int], Tolerance]  # of each entry
    options: RunOptions
    entry: int = 0  # the one in hand
    done: int = 0  # of WHOLE
    pilot: LeapPilot | None = None  # once it has run, any estimator may predict its work from it
    allowance: Allowance = field(default_factory=Allowance)  # of the equations that are being solved
    tuning = Tuning()

    @property
    def tolerance(self) -> Tolerance:
        return self.tolerances(self.entry)

    @property
    def g(self) -> Observable:
        """The entry's observable. Its own time is the last, and not the entry's."""
        return self.problem.observables[self.entry // len(self.problem.times)]

    @property
    def time(self) -> float:
        return float(self.problem.times[self.entry % len(self.problem.times)])

    def options_for(self, work: float = math.inf) -> RunOptions:
        held = self.options.held_at(self.done, WHOLE)
        return with_grace(held) if work <= self.tuning.grace_work else held

    def affordable(self, share: float = 1.0) -> float:
        """The work that fits in this share of the time allowed. It does not read the clock."""
        return max(share * self.tuning.work_per_second * self.options.max_seconds, self.tuning.grace_work)

    @cached_property
    def mean_field(self) -> MeanFieldSolution:
        problem = self.problem
        return solve_mean_field(problem.network, problem.t_end, self.options_for(0).report, problem.times)

    def solve_rate_equations(self) -> None:
        """Now, so that their value is at hand if the time runs out."""
        _ = self.mean_field

    @cached_property
    def series(self) -> Series:
        return Series(self.problem, self.mean_field, self.tolerances, self.allowance)

    @cached_property
    def witness(self) -> Witness:
        return Witness(self)

    @cached_property
    def foresight(self) -> Foresight:
        return Foresight(self)

    @cached_property
    def _guards(self) -> dict[tuple[Observable, StepProbes | None], RareEventGuard]:
        return {}

    def guard(self, mean: float, probes: StepProbes | None = None, gain: float = 1.0) -> RareEventGuard:
        if (self.g, probes) not in self._guards:
            self._guards[self.g, probes] = RareEventGuard.of(
                self.g, self.mean_field, probes, self.problem.times
            )
        return self._guards[self.g, probes].around(mean, gain, self)

    def unmet(self, plain: Moments, pairs: Moments | None = None) -> float:
        """How far out a path, or else a pair, may lie that samples with these moments of the entry have not met."""
        return self.foresight.surprise(self.entry, plain, pairs)

    def no_answer(self, trouble: str) -> EstimateResult:
        """The value of the rate equations, if they can be solved, with no bound on its error."""
        value, why = float(self.by_rate_equations[self.entry]), Explanation(trouble)
        outcome = "this is the value of the rate equations, whose error is unknown"
        outcome = outcome if math.isfinite(value) else "there is no answer, not even by the rate equations"
        note = why.continued(f", so {outcome}")
        return EstimateResult(
            self.g.text, value, math.inf, 0.0, False, BY_RATE_EQUATIONS, self.options.seed, warnings=[note]
        )

    @property
    def by_rate_equations(self) -> Floats:
        """Of each entry; NaN where they were not solved."""
        if (series := self._series_in_time) is None:
            return np.full(self.problem.entries, math.nan)
        return series.trajectories[-1].values if series.trajectories else series.rough_values

    @cached_property
    def _series_in_time(self) -> Series | None:
        with suppress(OutOfTime):
            return self.series
        return None


class Estimator(ABC):
    """One way to an answer. A subclass is either a Solver or a SamplingEstimator."""

    method: ClassVar[str]  # what `method=` calls it, and the result names
    trouble = Explanation()  # why `answers` ended short of the tolerance
    tuning = Tuning()

    def __init__(self, context: EstimationContext) -> None:
        self.context, self.problem = context, context.problem

    def applies(self) -> bool:
        """If not, "auto" passes it over. When it is forced, `begin` raises the reason."""
        return True

    @abstractmethod
    def begin(self) -> None:
        """Get a first answer, unless there is one."""

    def refocus(self) -> None:  # noqa: B027 (one that keeps nothing by entry has nothing to do)
        """Turn to the context's entry, and answer it as far as the work that is done already allows."""

    def covers(self) -> bool:
        """Whether the work that it does for the whole run can serve the entry's time."""
        return True

    @abstractmethod
    def answer(self, trouble: str = "") -> EstimateResult:
        """The best so far. `trouble` says why the work stopped short."""

    def answers(self) -> Iterator[EstimateResult]:
        """Ever better ones, after `begin`."""
        yield self.answer()


class Solver(Estimator):
    """It samples nothing. Its work shows only as it goes, so it is offered what a rival would cost."""

    fault: ModelError | None = None  # that ended an attempt

    @property
    def least_work(self) -> float:
        """A guess, by which the solvers take their turns."""
        return 0.0

    @abstractmethod
    def attempt(self, work: float, even_if_wide: bool = False) -> bool:
        """Whether it met the tolerance with no more than this. `even_if_wide` asks for its best, however wide."""

    def _witnessed(self, answer: EstimateResult, forecast: Forecast) -> EstimateResult:
        """Its bound is withdrawn if paths contradict it."""
        objection = self.context.witness.objection(forecast)
        if objection is None:
            return replace(answer, warnings=[*answer.warnings, self.context.witness.excuse])
        if not objection:
            return answer
        note = Explanation(f"The error of this answer is unknown: {objection}.", OTHER_METHODS)
        return replace(answer, bias=math.inf, converged=False, warnings=[note])


class SamplingEstimator(Estimator):
    """It predicts its work from a few paths, the pilot."""

    is_exact: ClassVar[bool] = False  # so a fault on one of its paths is the model's own

    @property
    @abstractmethod
    def path_work(self) -> float:
        """Of one path, by the rate equations."""

    @property
    @abstractmethod
    def pilot_work(self) -> float: ...

    @abstractmethod
    def deserves_pilot(self, best_work: float, rival_path_work: float) -> bool:
        """Given the least work predicted so far, and the cheapest path of any other estimator."""

    @abstractmethod
    def run_pilot(self) -> None: ...

    @abstractmethod
    def predicted_work(self) -> float:
        """To reach the tolerance; infinite while no pilot tells."""
