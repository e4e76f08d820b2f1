"""Keeps a step from passing over a condition or a pulse: by a limit before it is taken, and by a test afterwards."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tauleap.formulas import TIME, ZERO, Expr, apply, combine, draws_in, gradient, names, substitute, symbol
from tauleap.kernels import Passing
from tauleap.model import (
    NEXT_DUE,
    Approached,
    Condition,
    Dynamics,
    Monitor,
    alarms,
    narrow_conditions,
    narrow_integrands,
    placed_moments,
    rounding_of,
    speed_of,
    trigger_conditions,
)
from tauleap.simulation.assembler import Assembler
from tauleap.simulation.rules import FINAL_TIME, NO_LIMIT, changes_by_species, drift_and_variance


class _Approach(NamedTuple):
    drifts: float  # of one step, that fit between a margin and 0
    deviations: float  # the same for a step's noise, so that few paths cross and return unseen
    fewest_firings: (
        float  # of the reactions that move the margin, in the shortest step; finer levels halve it
    )


_APPROACH = _Approach(2, 3.0, 0.25)
_WARY_APPROACH = _Approach(4, 8.0, 1 / 64)  # for real counts, where no bridge can take a step back
_LEAST_FOR_NOISE = 1e-4  # of the run, near an event's threshold; finer levels show what that misses
_MOST_REORDERED = 16  # firings of a step that is halved if any order of them could reach a boundary
INSTANT = 1e-12  # of the time: a stretch so short is not split
_SHORTEST_SPLIT = 1e-9  # of the time, so that a small share of such a stretch still moves the clock
_EARLIEST = 1e-3  # of the run, which stands in for the time at the start
_FIRINGS = symbol("<firings>")


def effects_on(margin: Expr, dynamics: Dynamics) -> dict[int, Expr]:
    """What one firing of each reaction adds to it, to first order."""
    changes, effects = changes_by_species(dynamics), defaultdict[int, Expr](lambda: ZERO)
    for name, slope in gradient(margin, changes).items():
        for j, change in changes[name]:
            effects[j] += slope * change
    return effects


def step_limits(dynamics: Dynamics, whole_firings: bool) -> list[Expr]:
    """Those of an explicit leap, beside any leap rule."""
    return [
        *_near_conditions(dynamics, whole_firings),
        *_between_alarms(dynamics),
        *_near_placed_pulses(dynamics),
    ]


def _near_conditions(dynamics: Dynamics, whole_firings: bool) -> list[Expr]:
    """The longest steps in which a monitor's condition, or a narrow one, is unlikely to come and go.

    A leap sees a condition only between steps, which would miss crossings by O(√τ). These steps shrink to less
    than one firing as a margin nears 0, so the error is of first order again.
    """
    counts, limits = dynamics.network.initial, []
    triggers = list(zip(dynamics.events, trigger_conditions(dynamics, counts), strict=True))
    watched = [each for event, each in triggers if each.is_narrow or isinstance(event, Monitor)]
    approached = [each for event, each in triggers if isinstance(event, Approached) and not each.is_narrow]
    closely = [(each, ZERO) for each in (*watched, *narrow_integrands(dynamics))]
    for condition, least_for_noise in [
        *closely,
        *((each, _LEAST_FOR_NOISE * FINAL_TIME) for each in approached),
    ]:
        is_rounded = condition.is_narrow and not whole_firings
        drifts, deviations, fewest_firings = _WARY_APPROACH if is_rounded else _APPROACH
        for margin, *_ in condition.boundaries:
            if not (effects := effects_on(margin, dynamics)):
                continue
            room = apply("abs", margin)
            if is_rounded:  # it is read at the nearest whole counts, and so switches up to a molecule away
                blur = [apply("abs", slope) for slope in gradient(margin, counts).values()]
                room = apply("max", room - combine("add", blur, ZERO), 0)
            drift, variance = drift_and_variance(dynamics.rates, effects.items())
            for_noise = (room / deviations) ** 2 / variance + least_for_noise
            tau = apply("min", room / (drifts * apply("abs", drift)), for_noise)
            shortest = fewest_firings / combine("add", [dynamics.rates[j] for j in effects], ZERO)
            tau = apply("where", apply("lt", shortest, tau), tau, apply("abs", shortest))  # NaN is not less
            limits.append(apply("where", condition.settled, NO_LIMIT, tau))
    return limits


def _between_alarms(dynamics: Dynamics) -> list[Expr]:
    """The length of the present stretch between alarms that differ from path to path, as a limit on the step.

    It shortens no step, since a leap stops at alarms anyway. But a leap at half the step takes half of any limit.
    """
    moving = [alarm for alarm in alarms(dynamics) if alarm.op != "number" and alarm.name != NEXT_DUE]
    limits = []
    if moving:
        noted = sorted(names(*moving) - dynamics.network.initial.keys())  # as t0 is in time > t0 + 0.1
        past = [apply("where", apply("le", each, TIME), each, 0) for each in (*moving, *map(symbol, noted))]
        ahead = [apply("where", apply("lt", TIME, each), each, NO_LIMIT) for each in moving]
        limits.append(combine("min", ahead, NO_LIMIT) - combine("max", past, ZERO))
    due = symbol(NEXT_DUE)
    for delay in [event.delay for event in dynamics.events if event.delay and dynamics.why_queued]:
        if not draws_in(delay):
            is_running = apply("and", due, apply("le", due - TIME, delay + INSTANT * TIME))
            limits.append(apply("where", is_running, delay + INSTANT * TIME, NO_LIMIT))
    return [apply("where", apply("lt", _SHORTEST_SPLIT * TIME, each), each, NO_LIMIT) for each in limits]


def _near_placed_pulses(dynamics: Dynamics) -> list[Expr]:
    """Steps that close in on each pulse that an event or a draw has placed, since no mesh can be laid for it."""
    if not (dynamics.timed or dynamics.flows) or len(dynamics.variables) == len(dynamics.network.initial):
        return []
    shortest = _SHORTEST_SPLIT * (TIME + _EARLIEST * FINAL_TIME)
    gaps = [apply("abs", moment - TIME) for moment in placed_moments(dynamics, of_rates=True)]
    return [
        apply("where", apply("lt", gap, NO_LIMIT), apply("max", gap / 2, shortest), NO_LIMIT) for gap in gaps
    ]


def flow_alarms(dynamics: Dynamics) -> list[Expr]:
    """For narrow conditions on flows: times by which a margin goes at most half of the way to 0.

    The steps thus close in on a boundary until they are within rounding of it, and then cross it.
    """
    flows, found = dynamics.flows, []
    for condition in narrow_conditions(dynamics, flows):
        for margin, *_ in condition.boundaries:
            room = apply("max", apply("abs", margin), rounding_of(margin, dynamics, flows))
            speed = speed_of(margin, dynamics, flows)
            bend = apply("abs", speed_of(speed, dynamics, flows))
            for wait in (room / (2 * apply("abs", speed)), apply("sqrt", room / (2 * bend))):
                found.append(apply("where", condition.settled, math.inf, TIME + wait))
    return found


def write_passing(dynamics: Dynamics, conditions: Sequence[Condition], tape: Assembler) -> Passing:
    """The test that has a step halved until each boundary of these conditions is reached by a single firing."""
    read = names(*(each.margin for condition in conditions for each in condition.boundaries))
    other = {name: symbol(f"<other {name}>") for name in sorted(read & dynamics.network.initial.keys())}
    inputs = [tape.new_input(each.name) for each in (_FIRINGS, *other.values())] if conditions else [0]
    doubts = []
    for condition in conditions:
        for margin, side, _ in condition.boundaries:
            effects = [apply("abs", effect) for effect in effects_on(margin, dynamics).values()]
            here = [side, apply("abs", margin), combine("max", effects, ZERO)]
            there = substitute(here, other)
            differs = apply("lt", 0, apply("abs", here[0] - there[0]))
            reach = _FIRINGS * apply("max", here[2], there[2])
            may_touch = apply("and", reach, apply("le", here[1] + there[1], reach))
            doubt = apply("or", differs, apply("and", may_touch, apply("le", _FIRINGS, _MOST_REORDERED)))
            doubts.append(apply("where", condition.settled, 0, doubt))
    tape.new_scope()
    test = [apply("and", apply("lt", 1, _FIRINGS), combine("or", doubts, ZERO))] if conditions else []
    reactions = dynamics.network.reactions if conditions else ()
    return Passing(
        tape.take(tape.add(test)),
        np.array([dynamics.index[name] for name in other], np.int64),
        np.array([not other.keys().isdisjoint(reaction.change) for reaction in reactions], float),
        inputs[0],
    )
