"""The times at which a solver must stop, so as not to step over a brief pulse of a rate or a rate rule."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from tauleap.exceptions import BudgetExceeded, Remedy
from tauleap.formulas import (
    COMPARISONS,
    TIME,
    AbruptPart,
    Expr,
    FoundPulses,
    abrupt_parts,
    find_pulses,
    names,
    walk,
)
from tauleap.kernels import Floats
from tauleap.model.conditions import speed_of
from tauleap.model.dynamics import Dynamics

_MOST_STOPS = 1_000_000  # that are listed at once
_ASIDE = 4e-13  # of the time: over the rounding of a line, and so little that one step crosses twice as much


class Pulses:
    """Of one run. They are looked for as the run needs them, and again when an event changes what they read."""

    def __init__(self, dynamics: Dynamics, t_end: float, of_rates: bool = True) -> None:
        self._dynamics, self._t_end = dynamics, t_end
        self._parts = _parts(dynamics, of_rates)
        self._found: dict[AbruptPart, tuple[tuple[float, ...], float, FoundPulses]] = {}

    def next_stop(self, time: float, state: Floats) -> float:
        """The final time, if no pulse comes before."""
        ahead = (self._ahead(part, time, state).stops for part in self._parts)
        following = (stops[np.searchsorted(stops, time, side="right") :] for stops in ahead)
        return min([self._t_end, *(float(stops[0]) for stops in following if len(stops))])

    def all_stops(self) -> Floats:
        """With the values at the start in place of whatever events may change."""
        return np.unique(np.concatenate([[], *(each.stops for each in self._searches(self._dynamics.start))]))

    def points(self, state: Floats) -> Floats:
        """Times that lie close enough together to trace every pulse."""
        return np.unique(np.concatenate([[], *(e.points for e in self._searches(state) if len(e.stops))]))

    def _searches(self, state: Floats) -> list[FoundPulses]:
        found: list[FoundPulses] = []
        for part in self._parts:
            time = 0.0
            while time < self._t_end:
                found.append(self._ahead(part, time, state))
                time = found[-1].reached
                if sum(len(each.stops) for each in found) > _MOST_STOPS:
                    raise BudgetExceeded(
                        f"A rate or a rate rule rises or falls abruptly over {_MOST_STOPS:,} times in this run.",
                        Remedy("Shorten the run with {}.", "t_end"),
                        "Or write its mean over a period in its place.",
                    )
        return found

    def _ahead(self, part: AbruptPart, time: float, state: Floats) -> FoundPulses:
        settings = tuple(float(state[i]) for i in self._parts[part])
        known, start, found = self._found.get(part, (None, 0.0, None))
        if not (
            found and known == settings and start <= time and (time < found.reached or time >= self._t_end)
        ):
            found = _search(self._dynamics, part, settings, time, self._t_end)
            self._found[part] = settings, time, found
        return found


def _moving(dynamics: Dynamics) -> set[str]:
    return {*dynamics.network.initial, *dynamics.flows}


def _formulas(dynamics: Dynamics, of_rates: bool) -> list[Expr]:
    return [
        *dynamics.flows.values(),
        *(dynamics.general_laws.values() if of_rates and dynamics.timed else ()),
    ]


def _settings(dynamics: Dynamics, formula: Expr) -> list[int]:
    """The places of the variables in it that only events and draws set."""
    return sorted(dynamics.index[name] for name in names(formula) - _moving(dynamics) - {TIME.name})


@lru_cache(maxsize=64)
def _parts(dynamics: Dynamics, of_rates: bool) -> dict[AbruptPart, list[int]]:
    formulas = _formulas(dynamics, of_rates)
    parts = abrupt_parts(formulas) if formulas else []
    return {part: _settings(dynamics, part.value) for part in parts}


@lru_cache(maxsize=256)
def _search(
    dynamics: Dynamics, part: AbruptPart, settings: tuple[float, ...], start: float, t_end: float
) -> FoundPulses:
    """Counts and flows are held at their start, and a count at 1 or more, so that it hides nothing."""
    state, species = dynamics.start.copy(), len(dynamics.network.initial)
    state[:species] = np.maximum(state[:species], 1)
    state[_settings(dynamics, part.value)] = settings
    return find_pulses(part, dict(zip(dynamics.variables, state, strict=True)), start, t_end)


def pulse_alarms(dynamics: Dynamics, of_rates: bool) -> list[Expr]:
    """On both sides of each placed moment, since a solver can stall at a jump within its span."""
    return [
        moment * (1 + side) for moment in placed_moments(dynamics, of_rates) for side in (-_ASIDE, _ASIDE)
    ]


def placed_moments(dynamics: Dynamics, of_rates: bool) -> list[Expr]:
    """For pulses whose times no search can foresee: the times at which a line within them meets 0.

    Such a line is time - t0, where an event or a draw sets t0, or c - 0.3, where c is a flow of constant slope.
    """
    flows, lines = dynamics.flows, []
    for node in walk([*flows.values(), *(dynamics.general_laws.values() if of_rates else ())]):
        first, last = (node.args[0], node.args[-1]) if node.args else (node, node)
        if node.op in ("abs", "pow", "atan", "exp"):
            lines += [first, first + 1] if node.op == "exp" else [first]
        elif node.op in ("min", "max") or (node.op in COMPARISONS and not names(node).isdisjoint(flows)):
            lines.append(first - last)
        elif node.op == "floor" and not names(node).isdisjoint(flows):
            lines.append(node + 1 - first)
    found, changing = [], {*_moving(dynamics), TIME.name}
    for line in lines:
        if (read := names(line) - {TIME.name}) and read.isdisjoint(dynamics.network.initial):
            speed = speed_of(line, dynamics, flows)
            if not speed.equals(0) and names(speed).isdisjoint(changing):
                found.append(TIME - line / speed)
    return found
