"""The part of a network on which an observable depends."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from tauleap.formulas import names
from tauleap.model.network import Network
from tauleap.model.problem import Problem


def pruned(problem: Problem) -> Problem:
    """The same question without the reactions and species that cannot act on g, whose law is unchanged."""
    network, g = problem.network, problem.joint
    if network.events or network.flows or g.dynamics.drawn:
        return problem
    changers = defaultdict(list)
    for reaction in network.reactions:
        for name in reaction.change:
            changers[name].append(reaction)
    needed, acting = set(names(g.at_any_time)), set()
    waiting = list(needed)
    while waiting:
        for reaction in changers[waiting.pop()]:
            if reaction not in acting:
                acting.add(reaction)
                read = {*names(reaction.constant or reaction.rate), *reaction.needs} - needed
                needed |= read
                waiting += read
    if not 0 < len(acting) < len(network.reactions):
        return problem
    part = Network(
        network.name,
        {name: count for name, count in network.initial.items() if name in needed},
        network.parameters,
        tuple(
            replace(reaction, change={name: n for name, n in reaction.change.items() if name in needed})
            for reaction in network.reactions
            if reaction in acting
        ),
    )
    return problem.on(part)
