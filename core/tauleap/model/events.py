"""Events that need no queue, as formulas: the map of one round of firings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from itertools import count
from operator import is_not

from tauleap.formulas import TIME, ZERO, Expr, apply, combine, names, substitute, symbol
from tauleap.model.conditions import triggers_in_reals
from tauleap.model.dynamics import Dynamics, dynamics_of
from tauleap.model.moments import solve_for_time
from tauleap.model.network import Event, Network
from tauleap.model.randomness import path_uniform, rounded, stays_whole

Rounding = Callable[[Expr, Expr], Expr]  # makes a count of a value, given whether its event fires


def random_rounding() -> Rounding:
    sites = count(1)
    return lambda value, _: rounded(value, path_uniform(next(sites), TIME, value))


def event_map(
    dynamics: Dynamics, rounding: Rounding | None, triggers: Sequence[Expr] = ()
) -> tuple[dict[str, Expr], Expr]:
    """The new value of each variable that one round of events may change, and whether any event fires.

    A stepper with real counts gives its own reading of the `triggers`.
    """
    events, counts = dynamics.events, dynamics.network.initial
    triggers = solve_for_time(triggers or triggers_in_reals(dynamics, dynamics.flows))[0]
    new: dict[str, Expr] = {}
    risen = []
    for event, trigger, memory in zip(events, triggers, dynamics.trigger_memories, strict=True):
        fires = apply("and", trigger, apply("not", symbol(memory)))
        risen.append(fires)
        if not event.persistent:
            fires = apply("and", fires, substitute([trigger], new)[0])
        values, sizes = list(event.assignments.values()), substitute(list(event.sizes.values()), new)
        values = values if event.values_from_trigger else substitute(values, new)
        landed = dict(zip(event.assignments, values, strict=True))
        landed |= {name: landed[name] * size for name, size in zip(event.sizes, sizes, strict=True)}
        for name, value in landed.items():
            if rounding and name in counts and not stays_whole(value, counts):
                value = rounding(value, fires)
            new[name] = apply("where", fires, value, new.get(name, symbol(name)))
        new[memory] = apply("or", trigger, 0)
    return new, combine("or", risen, ZERO)


def random_names(dynamics: Dynamics) -> set[str]:
    """The variables that differ from path to path, where events fire in rounds."""
    counts = dynamics.network.initial
    random = {*dynamics.drawn, *(name for reaction in dynamics.network.reactions for name in reaction.change)}
    changes = [
        (name, value, event.trigger)
        for event in dynamics.events
        for name, value in event.in_counts(event.assignments).items()
    ]
    random |= {name for name, value, _ in changes if name in counts and not stays_whole(value, counts)}
    reads = [(name, names(value, trigger)) for name, value, trigger in changes]
    while found := {name for name, read in reads if name not in random and read & random}:
        random |= found
    return random


def events_on_state(dynamics: Dynamics) -> list[str]:
    """The events whose moments depend on the path."""
    random = random_names(dynamics)
    return [event.name for event in dynamics.events if names(event.trigger) & random]


@dataclass(frozen=True, eq=False, repr=False)
class Approached(Event):
    """An event near whose threshold a leap shortens its steps, and so fires it in time."""


@lru_cache(maxsize=16)
def approaching_triggers(network: Network) -> Network:
    """The same process. A plain leap fires an event at the end of a step, which halving the step may not change."""
    on_state = set(events_on_state(dynamics_of(network)))
    events = [
        Approached(**{each.name: getattr(event, each.name) for each in fields(event)})
        if event.name in on_state and type(event) is Event
        else event
        for event in network.events
    ]
    return replace(network, events=tuple(events)) if any(map(is_not, events, network.events)) else network


def events_that_may_repeat(dynamics: Dynamics) -> list[Event]:
    """Those that fire again, to a further effect, each time that a count wavers across their threshold.

    The count goes both up and down, and the event does not move it away from there.
    """
    changes = [
        (name, n > 0) for reaction in dynamics.network.reactions for name, n in reaction.change.items()
    ]
    wavering = {name for name, up in changes if up} & {name for name, up in changes if not up}
    return [
        event
        for event in dynamics.events
        if names(event.trigger) & wavering
        and names(event.trigger).isdisjoint(event.assignments)
        and not names(*event.assignments.values()).isdisjoint(event.assignments)
    ]
