"""The part of a network that an observable depends on."""

from __future__ import annotations

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

from tauleap.formulas import names
from tauleap.model import Observable


class Influence(NamedTuple):
    variables: frozenset[str]
    reactions: tuple[int, ...]


@lru_cache(maxsize=8)
def influence_on(g: Observable) -> Influence:
    """What changes the variables that g reads, what that reads in turn, and so on."""
    dynamics, reactions = g.dynamics, g.network.reactions
    reads: dict[str, set[str]] = defaultdict(set)
    for reaction, rate in zip(reactions, dynamics.rates, strict=True):
        read = names(rate)
        for name in reaction.change:
            reads[name] |= read
    for name, slope in dynamics.flows.items():
        reads[name] |= names(slope)
    for event in dynamics.events:
        read = names(*event.formulas())
        for name in event.assignments:
            reads[name] |= read
    found: set[str] = set()
    new = names(g.formula)
    while new:
        found |= new
        new = {other for name in new for other in reads[name]} - found
    changing = tuple(j for j, reaction in enumerate(reactions) if not found.isdisjoint(reaction.change))
    return Influence(frozenset(found), changing)
