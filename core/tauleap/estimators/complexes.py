"""What the structure of some reactions says about them, whatever their rates (Feinberg 1987)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from tauleap.formulas import names, polynomial_degree
from tauleap.model import Dynamics

Complex = frozenset[tuple[str, int]]  # the molecules on one side of a reaction, catalysts left out
Node = TypeVar("Node", bound=Hashable)
_NOTHING: Complex = frozenset()


def reached_from(start: Node, edges: Mapping[Node, Iterable[Node]]) -> set[Node]:
    found, waiting = {start}, [start]
    while waiting:
        new = set(edges.get(waiting.pop(), ())) - found
        found |= new
        waiting += new
    return found


class ComplexGraph:
    """Some of a network's reactions, each as an arrow from what it uses up to what it makes."""

    def __init__(self, dynamics: Dynamics, reactions: Sequence[int]) -> None:
        self._dynamics, self._reactions = dynamics, reactions
        self._changed = {name for j in reactions for name in self._change(j)}
        self._arrows: dict[Complex, set[Complex]] = defaultdict(set)
        for used, made in map(self._sides, reactions):
            self._arrows[used].add(made)

    def undoes(self, j: int) -> bool:
        """Whether these reactions can turn what reaction j makes back into what it used."""
        used, made = self._sides(j)
        return used != made and used in reached_from(made, self._arrows)

    @property
    def settles(self) -> bool:
        """Whether these reactions, left alone, come to one equilibrium law and then have no further effect.

        Otherwise they may switch between states, die out or drift, the more often the faster they run.
        """
        return self._is_mass_action() and not (
            self._feeds_back() or self._has_a_source() or self._deficiency()
        )

    def _change(self, j: int) -> Mapping[str, int]:
        return self._dynamics.network.reactions[j].change

    def _sides(self, j: int) -> tuple[Complex, Complex]:
        change = self._change(j).items()
        return frozenset((s, -n) for s, n in change if n < 0), frozenset((s, n) for s, n in change if n > 0)

    def _is_mass_action(self) -> bool:
        laws = self._dynamics.laws
        return all(
            polynomial_degree(laws[j], [name]) == used
            for j in self._reactions
            for name, used in self._sides(j)[0]
        )

    def _feeds_back(self) -> bool:
        """Whether some reaction changes, however indirectly, its own catalyst."""
        reads = {j: names(self._dynamics.rates[j]) & self._changed for j in self._reactions}
        acts_on: dict[str, set[str]] = defaultdict(set)
        for j, read in reads.items():
            for name in read:
                acts_on[name].update(self._change(j))
        return any(
            catalyst in reached_from(name, acts_on)
            for j, read in reads.items()
            for catalyst in read
            if self._change(j).get(catalyst, 0) >= 0
            for name in self._change(j)
        )

    def _has_a_source(self) -> bool:
        """Whether something is made from nothing, and can end where it is never removed."""
        return any(
            _NOTHING not in reached_from(made, self._arrows) for made in reached_from(_NOTHING, self._arrows)
        )

    def _deficiency(self) -> int:
        """Complexes, less linked classes of them, less independent jumps."""
        links: dict[Complex, set[Complex]] = defaultdict(set)
        for used, made in map(self._sides, self._reactions):
            links[used].add(made)
            links[made].add(used)
        classes = {frozenset(reached_from(side, links)) for side in links}
        jumps = [[self._change(j).get(name, 0) for name in self._changed] for j in self._reactions]
        return len(links) - len(classes) - int(np.linalg.matrix_rank(np.array(jumps, float)))
