"""A few paths that check an answer from equations. Equations look for trouble only where they were told to.

A doubt is not yet a verdict: it is put to a larger sample, and for a leap to a shorter step, before it counts.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tauleap.error import GUARD_PATHS, Moments, StepDensity
from tauleap.estimators.adaptation import MeshAdapter
from tauleap.estimators.exact_values import exact_stepper, values_of, values_work
from tauleap.estimators.pilot import meeting_triggers, with_restarts
from tauleap.estimators.sharpness import sharp_variables
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import Stream, stream_key
from tauleap.formulas import polynomial_degree
from tauleap.kernels import LANES, Floats
from tauleap.model import events_that_may_repeat
from tauleap.results import Interval
from tauleap.simulation import LEAPS, MOST_CELLS, BridgeLeap, Leap, Stepper, Stepping

if TYPE_CHECKING:
    from tauleap.estimators.base import EstimationContext


@dataclass(frozen=True)
class WitnessTuning(Tuning):
    first_work: float = 1e6  # of the first sample, which is small beside any solver's
    quick_exact: float = 1e7  # of a pack of exact paths; to prepare a leap takes about as long
    most_paths: int = 256  # of the first sample
    first_share: float = 0.04  # of the time allowed: no first sample may cost more...
    dearest: float = 2e9  # ...nor more than this
    whole_share: float = 0.3  # the same for any later one
    explicit_work: float = 3e7  # of a first sample; past it the implicit leap is worth compiling
    implicit_step: float = 8  # explicit ones, in work
    exact_growth: tuple[int, ...] = (1, 8, 64)  # of the samples, over the first
    leap_growth: tuple[int, ...] = (1, 1, 4, 4, 8)  # the same, as the step is halved
    more_steps: int = 20  # times those expected, at which a path is given up
    wary_work: float = 5e7  # of a sample, up to which a finer one is taken where something may switch
    flow_accuracy: float = 1e-6  # relative, with which paths solve rate rules and integrals
    z: float = 4.0  # standard errors; a course has thousands of entries, and a false doubt costs time
    spread_factor: float = 2.0  # by which a deviation may miss its forecast
    bias_safety: float = 1.5  # times the change from the step before, as a bound on a leap's bias
    extrapolation: float = 2.5  # times the change in the counts, by which a threshold may yet be passed


class Forecast(NamedTuple):
    """What a solver says of one entry."""

    mean: float
    bound: float
    least_sd: float
    most_sd: float  # NaN if it has no forecast of the spread
    grain: float  # how far out a rare path may lie without being a surprise


class _Stage(NamedTuple):
    stepper: Stepper
    paths: int
    work: float


class _Testimony(NamedTuple):
    moments: (
        Moments  # of "value", and of "extrapolated": g once the counts have been moved on toward a step of 0
    )
    states: Floats  # the means, as (variable, time)


class Witness:
    """One serves every entry and every solver of a call."""

    tuning = WitnessTuning()

    def __init__(self, context: EstimationContext) -> None:
        self._context, self._problem = context, context.problem
        self._heard: list[_Testimony] = []
        self._stepper: Stepper | None = None
        self._work = 0.0  # of the latest sample
        self._obstacle = "They would take too long."
        self._ahead: Iterator[_Stage] = iter(())

    def objection(self, forecast: Forecast) -> str | None:
        """To the forecast for the context's entry, as a clause. Empty if the paths agree; None if there are none."""
        if not (self._heard or self._begin()):
            return None
        # The allowance for a leap's bias may hide a switch, so where there is one it is earned by a short step.
        while self._is_wary and self._work < self.tuning.wary_work:
            if not (self._doubt(forecast, allows_bias=False) and self._hear_more()):
                break
        while (doubt := self._doubt(forecast)) and self._hear_more():
            pass
        is_biased = isinstance(self._stepper, Leap) and len(self._heard) == 1
        return None if doubt and is_biased else doubt

    @property
    def excuse(self) -> str:
        """For an answer that it could not check."""
        return (
            f"No paths have checked this answer, so its bound rests on the equations alone. {self._obstacle}"
        )

    @cached_property
    def _is_wary(self) -> bool:
        g = self._problem.joint
        is_curved = polynomial_degree(g.at_any_time, g.dynamics.index) > 1  # which magnifies that bias
        return is_curved and bool(sharp_variables(g))

    def _doubt(self, forecast: Forecast, allows_bias: bool = True) -> str:
        tuning, entry = self.tuning, self._context.entry
        *earlier, latest = (each.moments.of_entry(entry) for each in self._heard[-2:])
        mean, sd, paths = latest.mean("value"), math.sqrt(latest.variance("value")), latest.count
        bias = bias_of_sd = 0.0
        for coarser in earlier if isinstance(self._stepper, Leap) and allows_bias else ():
            bias = max(
                tuning.bias_safety * abs(mean - coarser.mean("value")),
                abs(latest.mean("extrapolated") - mean),
            )
            bias_of_sd = tuning.bias_safety * abs(sd - math.sqrt(coarser.variance("value")))
        error, rare = float(np.fmax(sd, forecast.most_sd)) / math.sqrt(paths), GUARD_PATHS * forecast.grain
        rounding = abs(mean) * (tuning.flow_accuracy if self._problem.dynamics.flows else 1e-12)
        if abs(mean - forecast.mean) > forecast.bound + bias + tuning.z * error + rare / paths + rounding:
            seen = Interval(mean, 2 * sd / math.sqrt(paths) + bias)
            return f"{paths:,} paths contradict the equations, with a mean of {seen}"
        widest = tuning.spread_factor * forecast.most_sd + rare / math.sqrt(paths) + bias_of_sd + rounding
        keeps_noise = not isinstance(self._stepper, Leap) or self._stepper.is_explicit
        narrowest = keeps_noise * forecast.least_sd / tuning.spread_factor - bias_of_sd
        # A spread that is too small to move the mean by its bound is no objection to that bound.
        if (sd > widest or sd < narrowest) and error > forecast.bound:
            return (
                f"{paths:,} paths contradict the equations, with a standard deviation of {sd:.2g} where those "
                f"foresee {forecast.most_sd:.2g}"
            )
        return ""

    def _begin(self) -> bool:
        """By the cheapest stepper that gets through."""
        for first in self._openings:
            self._ahead = self._stages_from(first)
            if self._hear_more():
                return True
        return False

    def _hear_more(self) -> bool:
        try:
            for stage in islice(self._ahead, 1):
                self._heard.append(self._testimony(stage))
                self._stepper, self._work = stage.stepper, stage.work
                return True
        except (BudgetExceeded, ModelError) as stop:
            self._ahead, self._obstacle = (
                iter(()),
                stop.cause if isinstance(stop, ModelError) else self._obstacle,
            )
        return False

    def _stages_from(self, first: _Stage) -> Iterator[_Stage]:
        stepper, tuning = first.stepper, self.tuning
        work, most = first.work, self._context.affordable(tuning.whole_share)
        for growth in tuning.leap_growth if isinstance(stepper, Leap) else tuning.exact_growth:
            if growth * work > most or stepper.cells > MOST_CELLS:
                return
            yield _Stage(stepper, growth * first.paths, growth * work)
            if isinstance(stepper, Leap):
                stepper, work = stepper.halved(), 2 * work

    @cached_property
    def _openings(self) -> Iterator[_Stage]:
        """Each is tried once. Exact paths come first where they are quick, and else last."""
        return (stage for stage in self._candidates() if stage.work <= self._dearest)

    @property
    def _dearest(self) -> float:
        return min(self._context.affordable(self.tuning.first_share), self.tuning.dearest)

    def _candidates(self) -> Iterator[_Stage]:
        problem, tuning = self._problem, self.tuning
        firings = float(self._context.mean_field.firings.sum())
        exact_work = LANES * firings * (2 + len(problem.network.reactions))  # a guess, so as not to compile
        leaps = self._leaps() if exact_work > tuning.quick_exact else []
        for kind, steps, work in leaps:
            if steps.steps < MOST_CELLS and work <= min(exact_work, self._dearest):
                mesh = with_restarts(steps.mesh(), self._context.mean_field)
                stepper = kind.of(
                    meeting_triggers(problem, self._context.mean_field, len(mesh)),
                    Stepping(mesh=mesh),
                    self._most_steps(len(mesh)),
                )
                yield self._sized(stepper, stepper.path_work)
        if exact_work <= tuning.more_steps * self._dearest:
            exact = replace(exact_stepper(problem), max_steps=self._most_steps(firings))
            yield self._sized(exact, exact.work_of(firings))

    def _leaps(self) -> list[tuple[type[Leap], StepDensity, float]]:
        """Each with its steps and the work of a pack, the cheapest first."""
        context, problem = self._context, self._problem
        if events_that_may_repeat(problem.dynamics):
            return []
        mean_field, step_work = context.mean_field, LANES * BridgeLeap.predicted_work(problem.network, LANES)
        try:
            steps = MeshAdapter(problem, context.options_for(0), mean_field).opening_steps
            found: list[tuple[type[Leap], StepDensity, float]] = [
                (BridgeLeap, steps, steps.steps * step_work)
            ]
            if found[0][2] > self.tuning.explicit_work:
                implicit, points = LEAPS["implicit"], np.unique(mean_field.times)
                steps = MeshAdapter(problem, context.options_for(0), mean_field, implicit).opening_steps
                steps = steps.at_least(StepDensity(points, 1 / np.diff(points)))
                found.append((implicit, steps, self.tuning.implicit_step * steps.steps * step_work))
        except (BudgetExceeded, ModelError):
            return []
        return sorted(found, key=lambda each: each[2])

    def _most_steps(self, expected: float) -> int:
        """A rare path may be far longer than the mean one, and still be quick."""
        return int(self.tuning.more_steps * expected + self.tuning.grace_work / 100)

    def _sized(self, stepper: Stepper, path_work: float) -> _Stage:
        path_work += values_work(self._problem)
        packs = np.clip(self.tuning.first_work // (LANES * path_work), 1, self.tuning.most_paths // LANES)
        return _Stage(stepper, LANES * int(packs), LANES * packs * path_work)

    def _testimony(self, stage: _Stage) -> _Testimony:
        stepper, options = stage.stepper, self._context.options_for(stage.work)
        seed = int(stream_key(options.seed, Stream.WITNESS, len(self._heard))[0])
        at_once = LANES * max(stepper.most_paths // LANES, 1)
        parts, totals = [], 0.0
        for first in range(0, stage.paths, at_once):
            paths = min(at_once, stage.paths - first)
            states = stepper.sample(seed, Stream.WITNESS, first, paths, options.report).states
            values = values_of(stepper.problem, states)
            moved = (
                self._extrapolated(stepper, states) if self._heard and isinstance(stepper, Leap) else values
            )
            parts.append(Moments.of({"value": values, "extrapolated": moved}))
            totals += states.sum(axis=1)
        return _Testimony(sum(parts[1:], parts[0]), np.divide(totals, stage.paths))

    def _extrapolated(self, stepper: Leap, states: Floats) -> Floats:
        """Two leaps may both fall short of a threshold, and then agree. Their counts still show the bias."""
        species, paths = len(self._problem.network.species), states.shape[1]
        counts = states[:species]
        change = counts.mean(axis=1) - self._heard[-1].states[:species]
        change *= np.abs(change) > self.tuning.z * counts.std(axis=1) / math.sqrt(paths)
        moved = states.copy()
        moved[:species] = np.round(counts + self.tuning.extrapolation * change[:, None]).clip(0)
        try:
            return values_of(stepper.problem, moved)
        except ModelError:  # g need not be defined there
            return values_of(stepper.problem, states)
