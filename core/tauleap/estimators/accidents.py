"""What may befall a few paths and not the rate equations: a reaction that seldom fires, or an event just out of reach.

Each is tried by making it happen, and solving the rate equations on from there.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tauleap.error import MeanFieldSolution
from tauleap.estimators.equations.excursions import chance_of
from tauleap.estimators.equations.linear_noise import LinearNoise
from tauleap.estimators.equations.thresholds import trigger_rarities
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import Pulse
from tauleap.kernels import Floats
from tauleap.model import Event, Problem, events_on_state, influence_on
from tauleap.simulation import RateEquations


@dataclass(frozen=True)
class AccidentsTuning(Tuning):
    most_tried: int = 8  # of each kind, since each costs a solution...
    accuracy: float = 1e-4  # ...to this accuracy...
    most_steps: int = 3000  # ...and in so many steps at most
    tries: float = 30  # that a path has at setting off an event
    rarer: float = 4  # an event is tried from when its chance is within e⁴ of its greatest
    least_chance: float = 1e-12  # of anything that is tried at all
    seldom: float = 0.02  # firings on a path; the smallest samples meet a reaction that has more


class Accident(NamedTuple):
    effects: Floats  # on each entry, of a path that it befalls
    chance: float


class Accidents:
    tuning = AccidentsTuning()

    def __init__(self, problem: Problem, mean_field: MeanFieldSolution, pulse: Pulse) -> None:
        self._problem, self._mean_field, self._pulse = problem, mean_field, pulse
        species = len(problem.network.species)
        # The states at the problem's times.
        self.ends = np.where(np.isfinite(mean_field.outputs), mean_field.outputs, mean_field.states[-1])
        self.ends[:, :species] = self.ends[:, :species].clip(0)

    def of_reactions(self) -> list[Accident]:
        """A firing may do most if it is early, and has time to grow, or if it is late, and has none to fade."""
        problem, mean_field, tuning = self._problem, self._mean_field, self.tuning
        acting = np.array(influence_on(problem.joint).reactions, int)
        firings, found = mean_field.firings[acting], []
        rare = acting[(firings > tuning.least_chance) & (firings < tuning.seldom)]
        sizes = abs(problem.dynamics.jumps[rare]).sum(axis=1) ** 2 * mean_field.firings[rare]
        for j in rare[np.argsort(-sizes, kind="stable")[: tuning.most_tried]].tolist():
            jump = problem.dynamics.jumps[[j]].toarray()[0]
            rates = problem.dynamics.at([problem.dynamics.rates[j]], mean_field.states, mean_field.times)[
                :, 0
            ]
            can_fire = (rates > 0) & (mean_field.states + jump > -0.5)[:, jump < 0].all(axis=1)
            for k in np.flatnonzero(can_fire)[:1]:
                early = self._effects_from(mean_field.times[k], _fired(mean_field.states[k], jump))
                is_later = (problem.times > mean_field.times[k])[:, None]
                late = self._effects_of(_fired(self.ends, jump * is_later))
                found.append(Accident(np.fmax(early, late), float(mean_field.firings[j])))
        return found

    def of_events(self, noise: LinearNoise | None) -> list[Accident]:
        """With no linear noise to tell their chances, any may fire at once."""
        problem, mean_field, tuning = self._problem, self._mean_field, self.tuning
        dynamics, (influence, _) = problem.dynamics, influence_on(problem.joint)
        on_state, found = set(events_on_state(dynamics)), list[Accident]()
        for event in (each for each in dynamics.events if each.name in on_state):
            assigned = [dynamics.index[name] for name in event.assignments]
            if influence.isdisjoint(event.assignments) or self._is_set_off(event, assigned):
                continue
            time, chance = 0.0, 1.0
            if noise:
                rarities = trigger_rarities(noise, event.trigger)
                chance = chance_of(rarities.min(), tuning.tries)
                time = noise.mesh[np.argmax(rarities < rarities.min() + tuning.rarer)]
            if chance > tuning.least_chance and len(found) < tuning.most_tried:
                state = mean_field.states[np.searchsorted(mean_field.times, time, side="right") - 1].copy()
                state[assigned] = dynamics.at(list(event.in_counts(event.assignments).values()), state, time)
                found.append(Accident(self._effects_from(time, state), chance))
        return found

    def _is_set_off(self, event: Event, assigned: list[int]) -> bool:
        """By the rate equations, so that usual paths show what it does."""
        mean_field = self._mean_field
        holds = self._problem.dynamics.at([event.trigger], mean_field.states, mean_field.times).any()
        is_restart = np.isin(mean_field.times[1:], mean_field.restarts)
        return bool(holds or np.diff(mean_field.states[:, assigned], axis=0)[is_restart].any())

    def _effects_from(self, time: float, state: Floats) -> Floats:
        problem, ends, tuning = self._problem, self.ends.copy(), self.tuning
        if not (later := problem.times > time).any():
            return np.zeros(problem.entries)
        with suppress(BudgetExceeded, ModelError):
            equations = RateEquations(problem.network, problem.t_end, tuning.accuracy)
            solved, _ = equations.at(problem.times[later], self._pulse, tuning.most_steps, (time, state))
            ends[later] = solved.T
        return self._effects_of(ends)

    def _effects_of(self, ends: Floats) -> Floats:
        return np.abs(self._problem.values(ends) - self._problem.values(self.ends))


def _fired(states: Floats, jump: Floats) -> Floats:
    return np.where(jump < 0, (states + jump).clip(0), states + jump)
