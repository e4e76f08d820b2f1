"""What paths that a sample has not met might be worth. A sample alone says only that their chance is under 3/n.

That bounds a mean only if g is bounded. A critical colony is nearly always extinct, and its few survivors are huge.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tauleap.error import Moments
from tauleap.estimators.equations.excursions import chance_of
from tauleap.estimators.equations.linear_noise import LinearNoise
from tauleap.estimators.equations.thresholds import trigger_rarities
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.formulas import COMPARISONS, ONE, ZERO, Expr, dependents, rewrite
from tauleap.kernels import Floats
from tauleap.model import Event, events_on_state, influence_on
from tauleap.simulation import RateEquations

if TYPE_CHECKING:
    from tauleap.estimators.base import EstimationContext


@dataclass(frozen=True)
class ForesightTuning(Tuning):
    noise_work: float = 3e8  # the most that the linear noise may cost
    strongest_noise: float = 0.25  # of g's span; if curved rates move g by more, the tails mean nothing
    far: float = 2  # times the sample's reach; what lies nearer is covered by its own guard
    most_thresholds: int = 16  # of g, that are tried
    most_events: int = 8  # for each of which the rate equations are solved again...
    accuracy: float = 1e-4  # ...to this accuracy...
    most_steps: int = 3000  # ...and in so many steps at most
    tries: float = 30  # that a path has at setting off an event
    rarer: float = 4  # an event is tried from when its chance is within e⁴ of its greatest
    least_chance: float = 1e-10  # of an event that is tried at all


class _Hazard(NamedTuple):
    reach: float  # how far it moves g on a path
    effect: float  # how far it moves the mean


class Foresight:
    tuning = ForesightTuning()

    def __init__(self, context: EstimationContext) -> None:
        self._context = context
        self._jumps: dict[Expr, Floats] = {}
        self._latest: tuple[Moments | None, float] = None, 0.0

    def surprise(self, entry: int, moments: Moments) -> float:
        """As for `Moments.guarded_variance`: three more paths so far out would move the mean as the unmet ones may."""
        if self._latest[0] is not moments:  # a sampler asks many times over
            self._latest = moments, self._surprise(entry, moments)
        return self._latest[1]

    def _surprise(self, entry: int, moments: Moments) -> float:
        far = self.tuning.far * moments.reach("value")
        hazards = [
            _Hazard(float(reach[entry]), chance * float(reach[entry])) for reach, chance in self._of_events
        ]
        if (noise := self._noise) and self._is_weak[entry]:
            values, chances = noise.likely_values(entry)
            distances = np.abs(values - moments.mean("value"))
            effects = np.where(distances > far, chances * distances, 0)
            hazards.append(_Hazard(effects @ distances / (effects.sum() + 1e-300), effects.sum()))
            hazards.append(_Hazard(noise.reach_by_laws[entry], noise.beyond_by_laws[entry]))
        else:
            hazards += [_Hazard(self._jump(entry), math.inf), self._by_rate_equations(entry, moments)]
        unmet = [min(reach, moments.count * effect) for reach, effect in hazards if far < reach < math.inf]
        return float(max(unmet, default=0.0))

    @cached_property
    def _noise(self) -> LinearNoise | None:
        """It runs no path, so it has no part in which paths were met."""
        context = self._context
        with suppress(BudgetExceeded, ModelError), np.errstate(all="ignore"):
            if not context.series.why_not:
                work = min(self.tuning.noise_work, context.affordable(0.1))
                context.allowance.left, context.allowance.pulse = work, context.options_for(work).report
                return context.series.rough_noise
        return None

    @cached_property
    def _is_weak(self) -> np.ndarray:
        assert self._noise
        of_rates = self._noise.size - np.abs(self._noise.shift_of_g)
        return of_rates <= self.tuning.strongest_noise * self._context.series.span

    @cached_property
    def _of_events(self) -> list[tuple[Floats, float]]:
        """Of each that noise may set off, but not the rate equations: its effect on each entry, and its chance."""
        problem, mean_field = self._context.problem, self._context.mean_field
        found: list[tuple[Floats, float]] = []
        dynamics, (influence, _) = problem.dynamics, influence_on(problem.joint)
        on_state = set(events_on_state(dynamics))
        for event in (each for each in dynamics.events if each.name in on_state):
            assigned = [dynamics.index[name] for name in event.assignments]
            if influence.isdisjoint(event.assignments) or self._is_set_off(event, assigned):
                continue
            time, chance = 0.0, 1.0
            if noise := self._noise:
                with np.errstate(all="ignore"):
                    rarities = trigger_rarities(noise, event.trigger)
                chance = chance_of(rarities.min(), self.tuning.tries)
                time = noise.mesh[np.argmax(rarities < rarities.min() + self.tuning.rarer)]
            if chance > self.tuning.least_chance and len(found) < self.tuning.most_events:
                state = mean_field.states[np.searchsorted(mean_field.times, time, side="right") - 1].copy()
                state[assigned] = dynamics.at(list(event.in_counts(event.assignments).values()), state, time)
                found.append((self._effect_of(time, state), chance))
        return found

    def _is_set_off(self, event: Event, assigned: list[int]) -> bool:
        """By the rate equations, so that usual paths show what it does."""
        dynamics, mean_field = self._context.problem.dynamics, self._context.mean_field
        holds = dynamics.at([event.trigger], mean_field.states, mean_field.times).any()
        is_restart = np.isin(mean_field.times[1:], mean_field.restarts)
        return bool(holds or np.diff(mean_field.states[:, assigned], axis=0)[is_restart].any())

    def _effect_of(self, time: float, state: Floats) -> Floats:
        """On each entry, if the rate equations go on from there."""
        problem, ends = self._context.problem, self._ends.copy()
        later, pulse = problem.times > time, self._context.options_for(0).report
        with suppress(BudgetExceeded, ModelError):
            equations = RateEquations(problem.network, problem.t_end, self.tuning.accuracy)
            ends[later] = equations.at(problem.times[later], pulse, self.tuning.most_steps, (time, state))[
                0
            ].T
        return np.abs(problem.values(ends) - problem.values(self._ends))

    def _jump(self, entry: int) -> float:
        """The most that thresholds within g do to it. With no forecast of their chance, any may be within reach."""
        problem = self._context.problem
        formula = problem.formulas[entry // len(problem.times)]
        if formula not in self._jumps:
            varying = dependents(formula, problem.dynamics.variables)
            thresholds = [node for node in varying if node.op in COMPARISONS][: self.tuning.most_thresholds]
            choices = [[each] for each in thresholds] + [thresholds]
            forced = [
                rewrite([formula], lambda node, _, own=own, truth=truth: truth if node in own else None)[0]  # type: ignore[misc]
                for own in choices
                for truth in (ZERO, ONE)
            ]
            values = problem.dynamics.at(forced, self._ends, problem.times)
            self._jumps[formula] = np.ptp(np.where(np.isfinite(values), values, values[:, :1]), axis=1)
        return float(np.nan_to_num(self._jumps[formula][entry % len(problem.times)], posinf=0))

    def _by_rate_equations(self, entry: int, moments: Moments) -> _Hazard:
        """Where nearly all paths agree and the rate equations do not, a few paths may hold all the difference."""
        if not moments.rests_on_few("value"):
            return _Hazard(0.0, 0.0)
        usual, most = (abs(each[entry] - moments.mean("value")) for each in self._usual_and_most)
        return _Hazard(max(most, usual), usual)

    @cached_property
    def _usual_and_most(self) -> tuple[Floats, Floats]:
        """Each entry by the rate equations, and if every gain of a count that they foresee had been kept."""
        problem = self._context.problem
        gains = self._context.mean_field.firings @ problem.dynamics.jumps.maximum(0)
        return problem.values(self._ends), problem.values(self._ends + gains)

    @cached_property
    def _ends(self) -> Floats:
        """The states at the problem's times."""
        mean_field, species = self._context.mean_field, len(self._context.problem.network.species)
        ends = np.where(np.isfinite(mean_field.outputs), mean_field.outputs, mean_field.states[-1])
        ends[:, :species] = ends[:, :species].clip(0)
        return ends
