"""Gives each term of the rejection method its leaf in the tree of partial sums."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from tauleap.kernels import LANES, Floats, Sparse, sum_tree
from tauleap.simulation.assembler import sparse_from

_FEWEST_UNDER_A_HUB = 6  # terms; a factor of fewer is quicker to enter leaf by leaf


class _TreeBuilder:
    """A child is a node's number, or ~term."""

    def __init__(self) -> None:
        self.nodes: list[Sequence[int]] = []

    def node(self, children: Sequence[int]) -> int:
        self.nodes.append(children)
        return len(self.nodes) - 1

    def gathered(self, children: Sequence[int], room: int) -> list[int]:
        """Under nodes, until there are no more than so many."""
        level = list(children)
        while len(level) > room:
            spare = min(LANES * room - len(level), (LANES - 1) * (room - 1)) // (LANES - 1)
            direct = max(spare, 0)  # these need not go a level down
            level[direct:] = [self.node(level[k : k + LANES]) for k in range(direct, len(level), LANES)]
        return level

    def root(self, children: Sequence[int]) -> int:
        return self.node(self.gathered(children, LANES))


def lay_out(
    pairs: np.ndarray, constants: Floats, factors: int, unity: int
) -> tuple[sum_tree.Shape, Sparse, np.ndarray, np.ndarray]:
    """A term goes under the hub of its busier factor, whose ceiling then scales them all at once.

    `pairs` has the two factors of each term. Gives the `shape`, `leaves`, `partners` and `hubs` of `Factors`.
    """
    uses = np.bincount(pairs.ravel(), minlength=factors)
    swapped = (uses[pairs[:, 1]] > uses[pairs[:, 0]]) & (pairs[:, 1] != unity)
    busier, other = np.where(swapped[:, None], pairs[:, ::-1], pairs).T
    has_two = (other != unity) & (busier != unity)
    sizes = Counter(busier[has_two].tolist())
    under: dict[int, list[int]] = defaultdict(list)
    for term, (factor, paired) in enumerate(zip(busier.tolist(), has_two.tolist(), strict=True)):
        under[factor if paired and sizes[factor] >= _FEWEST_UNDER_A_HUB else unity].append(~term)
    builder, hubs, loose = _TreeBuilder(), np.full(factors, -1, np.int64), under.pop(unity, [])
    for factor, terms in under.items():
        hubs[factor] = builder.root(terms)
    tops = builder.gathered(hubs[list(under)].tolist(), LANES // 2 if loose else LANES)
    builder.node([*tops, *builder.gathered(loose, LANES - len(tops))] or [~0])

    children = np.empty((len(builder.nodes), LANES), np.int32)
    parents, slots = np.full(len(children), -1, np.int64), np.empty(max(len(pairs), 1), np.int64)
    for node, row in enumerate(builder.nodes):
        children[node] = [*row, *[row[-1]] * (LANES - len(row))]  # a spare slot has no weight
        for slot, child in enumerate(row, LANES * node):
            (parents if child >= 0 else slots)[max(child, ~child)] = slot

    # A leaf's weight is its constant times the ceilings of its factors, less the one that scales it.
    scaled = has_two & (hubs[busier] >= 0)
    own, partner = np.where(scaled, other, busier), np.where(scaled, unity, other)
    again = np.flatnonzero((partner != unity) & (partner != own))
    entered = np.append(np.arange(len(pairs)), again)
    own, partner = np.append(own, partner[again]), np.append(partner, own[again])
    leaves = sparse_from(own, slots[entered], constants[entered], factors)
    return sum_tree.Shape(children.ravel(), parents), leaves, partner[np.argsort(own, kind="stable")], hubs
