"""Events, and the times at which they or the rates switch, for many states at once."""

from __future__ import annotations

import numpy as np

from tauleap.exceptions import ModelError
from tauleap.formulas import TIME, names
from tauleap.kernels import Floats
from tauleap.model import Dynamics, alarms, event_map, events_on_state

_MOST_ROUNDS = 100


class Switches:
    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        network = dynamics.network
        self.assignments, self.fires = event_map(dynamics)
        random = {name for reaction in network.reactions for name in reaction.change}
        every_alarm = alarms(dynamics)
        # A rate that switches at a moment set by the counts is left to the integrator's error control.
        self.alarms = [alarm for alarm in every_alarm if not names(alarm) & random]
        on_state = [event for event in network.events if event.name in events_on_state(dynamics)]
        for event in on_state:
            if names(*every_alarm) or TIME.name in names(*event.assignments.values()):
                raise ModelError(
                    f"The lattice cannot follow event {event.name}: it fires at a moment that differs from "
                    'path to path, and the model depends on that moment. Use `estimate` with method="ssa".'
                )

    def times(self, state: Floats, after: float, before: float) -> list[float]:
        """The moments of switching strictly between two times, in order."""
        moments = self.dynamics.at(self.alarms, state, after)
        return sorted({float(moment) for moment in moments if after < moment < before})

    def settle(self, states: Floats, time: float, *, strict: bool = True) -> Floats:
        """The states once all due events have fired. Unless strict, a failure gives counts of −1."""
        if not self.assignments:
            return states
        states = states.copy()
        columns = np.array([self.dynamics.index[name] for name in self.assignments])
        firing = np.arange(len(states))
        for _ in range(_MOST_ROUNDS):
            results = self.dynamics.at([*self.assignments.values(), self.fires], states[firing], time)
            states[np.ix_(firing, columns)] = results[:, :-1]
            firing = firing[results[:, -1] != 0]
            if not len(firing):
                break
        counts = states[:, : len(self.dynamics.network.species)]
        invalid = (counts < 0).any(axis=1) | ~np.isfinite(states).all(axis=1)
        if strict and len(firing):
            raise ModelError(f"Events keep triggering each other at time {time:g}. Break the loop.")
        if strict and invalid.any():
            raise ModelError(
                "An event can set a count below 0, or a value that is no number. "
                "Correct its assignment, or wrap it in max(0, ...)."
            )
        states[invalid] = states[firing] = -1.0
        return states
