"""The times at which a rate or a trigger may switch, so that a path can stop there."""

from __future__ import annotations

import math
from collections.abc import Sequence

from tauleap.formulas import (
    COMPARISONS,
    TIME,
    UNTIL,
    ZERO,
    Expr,
    apply,
    combine,
    fold,
    names,
    number,
    stay_constant,
    substitute,
    symbol,
)
from tauleap.model.dynamics import NEXT_DUE, Dynamics
from tauleap.model.equalities import line_in_time


def solve_for_time(formulas: Sequence[Expr]) -> tuple[list[Expr], list[Expr]]:
    """The formulas with each comparison that is linear in time put as `time op c`, and their alarms.

    An alarm is the first float at which a comparison has its new value, so a path that stops there sees it.
    """
    alarms: list[Expr] = []
    timed: set[Expr] = set()

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.name != TIME.name and not any(arg in timed for arg in node.args):
            return node
        timed.add(node)
        line = line_in_time(args[0] - args[1]) if node.op in COMPARISONS else None
        if line is None:
            return apply(node.op, *args) if args else node
        start, slope = line
        moment = -start / slope
        just_after = moment + apply("max", apply("abs", moment) * 2.0**-52, 1e-300)
        if slope.op != "number" or node.op == "eq":
            alarms.extend([moment, just_after])
        else:
            alarms.append(moment if (node.op == "lt") == (slope.value > 0) else just_after)
        falling = apply("where", slope, apply(node.op, moment, TIME), apply(node.op, start, 0))
        return apply("where", apply("lt", 0, slope), apply(node.op, TIME, moment), falling)

    return fold(formulas, visit), alarms


def alarms(dynamics: Dynamics) -> list[Expr]:
    """The times of switching that can be solved for, in state variables."""
    formulas = [*(event.trigger for event in dynamics.events), *dynamics.flows.values()]
    found = solve_for_time([*formulas, *dynamics.laws] if dynamics.timed else formulas)[1]
    if dynamics.flows:  # a moment that flows is found as the flows are integrated
        found = [alarm for alarm in found if not names(alarm) & dynamics.flows.keys()]
    return [*found, symbol(NEXT_DUE)] if dynamics.why_queued else found


def gathered(alarms: Sequence[Expr]) -> list[Expr]:
    """The same, with the numbers among them as one piecewise formula that gives the next."""
    following = number(math.inf)
    for moment in sorted({alarm.value for alarm in alarms if alarm.op == "number" and alarm.value > 0})[::-1]:
        following = apply("where", apply("lt", TIME, moment), moment, following)
    return [alarm for alarm in alarms if alarm.op != "number"] + ([following] if following.args else [])


def unsolved_switches(dynamics: Dynamics, of_rates: bool = False) -> list[Expr]:
    """The parts of triggers and flows that jump at times which must be searched for, such as sin(time) > 0."""
    triggers = [apply("not", event.trigger) for event in dynamics.events]
    formulas = [*triggers, *dynamics.flows.values(), *(dynamics.laws if of_rates and dynamics.timed else [])]
    found = []

    def moves_smoothly(node: Expr, args: list[bool]) -> bool:
        if not any(args):
            return node.name == TIME.name
        if node.op in COMPARISONS and line_in_time(node.args[0] - node.args[1]):
            return False
        if node.op not in (*COMPARISONS, "and", "or", "not", "floor"):
            return True
        if not (dynamics.flows and names(node) & dynamics.flows.keys()):
            # An equality holds for an instant, between the two sides of an inequality.
            found.extend([node, apply("lt", *node.args)] if node.op == "eq" else [node])
        return node.op == "floor"

    fold(formulas, moves_smoothly)
    return solve_for_time(found)[0]


def watch(switches: Sequence[Expr]) -> list[Expr]:
    """Whether the switches surely stand still from TIME to UNTIL, and whether any differs between the two."""
    if not switches:
        return []
    later = substitute(switches, {TIME.name: UNTIL})
    moves = [apply("lt", 0, apply("abs", after - now)) for now, after in zip(switches, later, strict=True)]
    return [stay_constant(switches), combine("or", moves, ZERO)]
