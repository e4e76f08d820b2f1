"""Events as formulas: the times at which something may switch, and the map of one round of firings."""

from __future__ import annotations

from collections.abc import Sequence

from tauleap.exceptions import ModelError
from tauleap.formulas import (
    COMPARISONS,
    TIME,
    ZERO,
    Expr,
    apply,
    combine,
    dependents,
    fold,
    gradient,
    names,
    substitute,
    symbol,
)
from tauleap.model.dynamics import Dynamics
from tauleap.model.network import Network


def _line_in_time(formula: Expr) -> tuple[Expr, Expr] | None:
    """(value at time 0, slope), if the formula is linear in time."""
    timed = dependents(formula, [TIME.name])
    for node in timed:
        moving = [arg in timed for arg in node.args]
        linear = node.op in ("symbol", "add", "sub") or (node.op == "mul" and not all(moving))
        if not (linear or (node.op == "div" and not moving[1])):
            return None
    slope = gradient(formula, [TIME.name]).get(TIME.name)
    return None if slope is None else (substitute([formula], {TIME.name: ZERO})[0], slope)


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
        line = _line_in_time(args[0] - args[1]) if node.op in COMPARISONS else None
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


def check_triggers(network: Network) -> None:
    """Refuse a trigger whose switching times cannot be found exactly."""
    for event in network.events:

        def uses_time(node: Expr, args: list[bool]) -> bool:
            if node.op in COMPARISONS and any(args) and _line_in_time(node.args[0] - node.args[1]):
                return False
            return node.name == TIME.name or any(args)

        if fold([event.trigger], uses_time)[0]:
            raise ModelError(
                f"The trigger of event {event.name} is not linear in time, so its moment cannot be found "
                "exactly. Write it as a comparison such as time >= 25 or time >= last + period."
            )


def alarms(dynamics: Dynamics) -> list[Expr]:
    """The times at which a rate or a trigger may switch, in state variables."""
    triggers = dynamics.bind([event.trigger for event in dynamics.network.events])
    return solve_for_time([*triggers, *dynamics.laws] if dynamics.timed else triggers)[1]


def event_map(dynamics: Dynamics, whole_counts: bool = True) -> tuple[dict[str, Expr], Expr]:
    """The new value of each variable that one round of events may change, and whether any event fires."""
    events = dynamics.network.events
    triggers = solve_for_time(dynamics.bind([event.trigger for event in events]))[0]
    new: dict[str, Expr] = {}
    risen = []
    for event, trigger, memory in zip(events, triggers, dynamics.trigger_memories, strict=True):
        fires = apply("and", trigger, apply("not", symbol(memory)))
        risen.append(fires)
        if not event.persistent:
            fires = apply("and", fires, substitute([trigger], new)[0])
        values = dynamics.bind(list(event.assignments.values()))
        if not event.values_from_trigger:
            values = substitute(values, new)
        for name, value in zip(event.assignments, values, strict=True):
            if whole_counts and name in dynamics.network.initial:
                value = apply("floor", value + 0.5)
            new[name] = apply("where", fires, value, new.get(name, symbol(name)))
        new[memory] = apply("or", trigger, 0)
    return new, combine("or", risen, ZERO)


def events_on_state(dynamics: Dynamics) -> list[str]:
    """The events whose moments depend on the path."""
    events = dynamics.network.events
    random = {name for reaction in dynamics.network.reactions for name in reaction.change}
    while True:
        known = len(random)
        for event in events:
            random |= {n for n, value in event.assignments.items() if names(value, event.trigger) & random}
        if len(random) == known:
            return [event.name for event in events if names(event.trigger) & random]
