"""Events, and the times at which they or the rates switch, for many states at once."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tauleap.exceptions import ModelError, Remedy, listing
from tauleap.formulas import TIME, Expr, apply, evaluate, names, symbol
from tauleap.kernels import Floats, Indices, next_stop
from tauleap.lattice.budget import too_large
from tauleap.model import (
    Dynamics,
    Pulses,
    alarms,
    event_map,
    events_on_state,
    fraction,
    random_names,
    rounded,
    unsolved_switches,
)
from tauleap.simulation import CompiledClock, shared_switches

_MOST_ROUNDS = 100
_SURE = 1e-9  # a value this near a whole number misses it by floating point alone
_MOST_OUTCOMES = 8e6  # of rounding, over all states


class Outcomes(NamedTuple):
    """Rounding can take one state to several."""

    rows: Indices  # the state that each came from, ascending
    states: Floats
    chances: Floats


def cannot_follow(cause: str) -> ModelError:
    return ModelError(
        f"The lattice cannot follow this model: {cause}.",
        Remedy("Use {}, which can sample paths.", "tauleap.estimate"),
    )


class Switches:
    def __init__(self, dynamics: Dynamics, t_end: float) -> None:
        self.dynamics, self._t_end, self._pulses = dynamics, t_end, Pulses(dynamics, t_end)
        if dynamics.why_no_chain or dynamics.drawn:
            raise cannot_follow(dynamics.why_no_chain or f"{listing(dynamics.drawn)} starts at random")
        self._chances_up: dict[str, Expr] = {}  # of each rounding, by the name of its uniform number
        self.assignments, self.fires = event_map(dynamics, self._rounding)
        random, every_alarm, unsolved = random_names(dynamics), alarms(dynamics), unsolved_switches(dynamics)
        # A rate that switches at a moment set by the counts is left to the integrator's error control.
        self.alarms = [alarm for alarm in every_alarm if not names(alarm) & random]
        self._program = CompiledClock.of(dynamics.network).program if shared_switches(dynamics) else None
        on_state = events_on_state(dynamics)
        for event in [event for event in dynamics.events if event.name in on_state]:
            reads_clock = TIME.name in names(*event.in_counts(event.assignments).values())
            if names(*every_alarm) or names(*unsolved) & random or reads_clock:
                raise cannot_follow(
                    f"event {event.name} fires at a moment that differs from path to path, and the model "
                    "depends on that moment"
                )

    def _rounding(self, value: Expr, fires: Expr) -> Expr:
        name = f"<rounding {len(self._chances_up)}>"
        self._chances_up[name] = apply("where", fires, fraction(value), 0)
        return rounded(value, symbol(name))

    def next_stop(self, state: Floats, time: float) -> float:
        """The next moment at which something switches or a pulse must be looked at, or else the final time."""
        moments = self.dynamics.at(self.alarms, state, time)
        stop = float(moments[moments > time].min(initial=self._pulses.next_stop(time, state)))
        if self._program:
            registers = self._program.registers.copy()
            registers[: len(state) + 1] = [*state, time]
            stop = next_stop(self._program, registers, stop)
        return stop

    def stops(self, state: Floats) -> Iterator[float]:
        """From time 0 until before the final time, where no event changes what they read."""
        time = 0.0
        while time < self._t_end:
            yield time
            time = self.next_stop(state, time)

    def settle(self, states: Floats, time: float, *, strict: bool = True) -> Outcomes:
        """The states once all due events have fired. Unless strict, a failure gives counts of −1."""
        firing = Outcomes(np.arange(len(states)), states, np.ones(len(states)))
        if not self.assignments:
            return firing
        parts = []
        for _ in range(_MOST_ROUNDS):
            after, fired = self._round(firing, time)
            parts.append([array[~fired] for array in after])
            firing = Outcomes(*(array[fired] for array in after))
            if not fired.any():
                break
        if strict and len(firing.rows):
            raise ModelError(f"Events keep triggering each other at time {time:g}.", "Break the loop.")
        firing.states[:] = -1.0
        rows, states, chances = map(np.concatenate, zip(*parts, firing, strict=True))
        counts = states[:, : len(self.dynamics.network.species)]
        invalid = (counts < 0).any(axis=1) | ~np.isfinite(states).all(axis=1)
        if strict and invalid.any():
            raise ModelError(
                "An event can set a count below 0, or a value that is no number.",
                "Correct its assignment, or wrap it in max(0, ...).",
            )
        states[invalid] = -1.0
        order = np.argsort(rows, kind="stable")
        return Outcomes(rows[order], states[order], chances[order])

    def _round(self, before: Outcomes, time: float) -> tuple[Outcomes, np.ndarray]:
        """One round of events, with a branch for each way to round, and where any event fired."""
        rows, states, chances = before
        uniforms = np.full((len(rows), len(self._chances_up)), 0.5)

        def at(formulas: list[Expr]) -> Floats:
            columns = zip(
                (*self.dynamics.variables, *self._chances_up), (*states.T, *uniforms.T), strict=True
            )
            found = evaluate(formulas, {**dict(columns), TIME.name: time})
            return np.column_stack([np.broadcast_to(column, len(rows)) for column in found])

        for site, formula in enumerate(self._chances_up.values()):
            up = at([formula])[:, 0]
            split = np.flatnonzero((up > _SURE) & (up < 1 - _SURE))
            if len(rows) + len(split) > _MOST_OUTCOMES:
                raise too_large("An event rounds too many counts at once")
            both = np.append(np.arange(len(rows)), split)
            rows, states, uniforms, chances = rows[both], states[both], uniforms[both], chances[both]
            uniforms[split, site], uniforms[len(up) :, site] = 0.0, 1.0
            chances[split] *= up[split]
            chances[len(up) :] *= 1 - up[split]
        results, states = at([*self.assignments.values(), self.fires]), states.copy()
        states[:, [self.dynamics.index[name] for name in self.assignments]] = results[:, :-1]
        return Outcomes(rows, states, chances), results[:, -1] != 0
