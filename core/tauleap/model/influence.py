"""The part of a network that an observable depends on."""

from __future__ import annotations

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

from tauleap.formulas import ZERO, names, substitute
from tauleap.model.dynamics import Dynamics
from tauleap.model.observables import Observable

_MOST_REACTIONS = 2000  # in a larger network, all are taken to fire: finding out would take too long


class Influence(NamedTuple):
    variables: frozenset[str]
    reactions: tuple[int, ...]


@lru_cache(maxsize=8)
def influence_on(g: Observable) -> Influence:
    """What changes the variables that g reads, what that reads in turn, and so on. What never fires is left out."""
    dynamics, reactions = g.dynamics, g.network.reactions
    live = _live_reactions(dynamics)
    reads: dict[str, set[str]] = defaultdict(set)  # by each variable that can change
    for j in live:
        for name in reactions[j].change:
            reads[name].update(dynamics.reads[j])
    for name, slope in dynamics.flows.items():
        reads[name] |= names(slope)
    for event in dynamics.events:
        read = names(*event.formulas())
        for name in event.assignments:
            reads[name] |= read
    changing, found = {*reads, *dynamics.drawn}, set[str]()
    new = names(g.at_any_time) & changing
    while new:
        found |= new
        new = {other for name in new for other in reads[name] & changing} - found
    return Influence(frozenset(found), tuple(j for j in live if not found.isdisjoint(reactions[j].change)))


def _live_reactions(dynamics: Dynamics) -> list[int]:
    """Those that can ever fire. The others need a species that is absent, and that nothing can make."""
    network, reactions = dynamics.network, range(len(dynamics.reads))
    if len(reactions) > _MOST_REACTIONS:
        return list(reactions)
    assigned = {*dynamics.drawn, *(name for event in dynamics.events for name in event.assignments)}
    absent = {name: ZERO for name, count in network.initial.items() if not count and name not in assigned}
    waiting = {j: names(dynamics.rates[j]) for j in reactions}
    untried = list(reactions)
    while untried:
        made = set()
        for j in untried:
            if not substitute([dynamics.rates[j]], absent)[0].equals(0):
                del waiting[j]
                made |= {name for name in network.reactions[j].change if absent.pop(name, None)}
        untried = [j for j, read in waiting.items() if read & made]
    return [j for j in reactions if j not in waiting]
