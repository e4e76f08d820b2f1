"""Keeps a step from passing over a condition: by a limit before it is taken, and by a test afterwards."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tauleap.formulas import TIME, ZERO, Expr, apply, combine, gradient, names, substitute, symbol
from tauleap.kernels import Passing
from tauleap.model import (
    Condition,
    Dynamics,
    Monitor,
    narrow_conditions,
    narrow_integrands,
    rounding_of,
    speed_of,
    trigger_conditions,
)
from tauleap.simulation.assembler import Assembler
from tauleap.simulation.rules import NO_LIMIT, changes_by_species, drift_and_variance


class _Approach(NamedTuple):
    drifts: float  # of one step, that fit between a margin and 0
    deviations: float  # the same for a step's noise, so that few paths cross and return unseen
    fewest_firings: (
        float  # of the reactions that move the margin, in the shortest step; finer levels halve it
    )


_APPROACH = _Approach(2, 3.0, 0.25)
_WARY_APPROACH = _Approach(4, 8.0, 1 / 64)  # for real counts, where no bridge can take a step back
_MOST_REORDERED = 16  # firings of a step that is halved if any order of them could reach a boundary
_FIRINGS = symbol("<firings>")


def effects_on(margin: Expr, dynamics: Dynamics) -> dict[int, Expr]:
    """What one firing of each reaction adds to it, to first order."""
    changes, effects = changes_by_species(dynamics), defaultdict[int, Expr](lambda: ZERO)
    for name, slope in gradient(margin, changes).items():
        for j, change in changes[name]:
            effects[j] += slope * change
    return effects


def near_conditions(dynamics: Dynamics, whole_firings: bool) -> list[Expr]:
    """The longest steps in which a monitor's condition, or a narrow one, is unlikely to come and go.

    A leap sees a condition only between steps, which would miss crossings by O(√τ). These steps shrink to less
    than one firing as a margin nears 0, so the error is of first order again.
    """
    counts, limits = dynamics.network.initial, []
    triggers = zip(dynamics.events, trigger_conditions(dynamics, counts), strict=True)
    watched = [each for event, each in triggers if each.is_narrow or isinstance(event, Monitor)]
    for condition in [*watched, *narrow_integrands(dynamics)]:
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
            tau = apply("min", room / (drifts * apply("abs", drift)), (room / deviations) ** 2 / variance)
            shortest = fewest_firings / combine("add", [dynamics.rates[j] for j in effects], ZERO)
            tau = apply("where", apply("lt", shortest, tau), tau, apply("abs", shortest))  # NaN is not less
            limits.append(apply("where", condition.settled, NO_LIMIT, tau))
    return limits


def flow_alarms(dynamics: Dynamics) -> list[Expr]:
    """For narrow conditions on flows: times by which a margin goes at most half of the way to 0.

    The steps thus close in on a boundary until they are within rounding of it, and then cross it.
    """
    flows, alarms = dynamics.flows, []
    for condition in narrow_conditions(dynamics, flows):
        for margin, *_ in condition.boundaries:
            room = apply("max", apply("abs", margin), rounding_of(margin, dynamics, flows))
            speed = speed_of(margin, dynamics, flows)
            bend = apply("abs", speed_of(speed, dynamics, flows))
            for wait in (room / (2 * apply("abs", speed)), apply("sqrt", room / (2 * bend))):
                alarms.append(apply("where", condition.settled, math.inf, TIME + wait))
    return alarms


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
