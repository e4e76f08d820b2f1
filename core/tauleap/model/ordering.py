"""Whether events can fire in rounds of a fixed order, or need a queue for each path.

Rounds are one formula of the state, which the dual and the lattice can follow. A queue is not.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from itertools import groupby

from tauleap.exceptions import excerpt
from tauleap.formulas import draws_in, names
from tauleap.model.network import Event


def _rank(event: Event) -> float:
    return -event.priority.value if event.priority and event.priority.op == "number" else math.inf


def by_priority(events: Sequence[Event]) -> list[Event]:
    return sorted(events, key=_rank)


def why_queued(events: Sequence[Event]) -> str:
    """Empty if rounds will do. The events must be in order, with their parameters filled in."""
    for event in events:
        label = f"event {excerpt(event.name)}"
        if event.delay and not event.delay.equals(0):
            return f"{label} has a delay"
        if draws_in(*event.formulas()):
            return f"{label} draws a random number"
        if event.priority and event.priority.op != "number" and len(events) > 1:
            return f"the priority of {label} varies"
    ranked = [event for event in events if event.priority]
    if any(_order_matters(list(tied)) for _, tied in groupby(ranked, _rank)):
        return "events of equal priority fire in a random order"
    if len(ranked) > 1 and _may_overtake(ranked):
        return "events with priorities trigger one another"
    return ""


def _setters(events: Sequence[Event]) -> Counter[str]:
    return Counter(name for event in events for name in event.assignments)


def _set_by_another(event: Event, setters: Counter[str], read: set[str]) -> bool:
    return any(setters[name] > (name in event.assignments) for name in read)


def _order_matters(tied: Sequence[Event]) -> bool:
    setters = _setters(tied)
    for event in tied:
        read = {*event.assignments, *names(*event.sizes.values())}
        read |= set() if event.values_from_trigger else names(*event.assignments.values())
        read |= set() if event.persistent else names(event.trigger)
        if _set_by_another(event, setters, read):
            return True
    return False


def _may_overtake(ranked: Sequence[Event]) -> bool:
    """Whether an event may be triggered while others wait: SBML lets it go first, and rounds would not."""
    setters, early_setters = _setters(ranked), _setters(ranked[:-1])
    return any(_set_by_another(event, early_setters, names(event.trigger)) for event in ranked[:-1]) or any(
        setters[name] > 1 for event in ranked for name in names(event.trigger)
    )
