"""A tree of partial sums with LANES children to a node, from which a leaf is drawn by its weight.

A node has a scale, which multiplies all the weights below it. So one change rescales thousands of leaves.
A place in the tree is a slot: LANES × node + the child's number.
"""

from __future__ import annotations

from typing import NamedTuple

from tauleap.kernels.jit import inline
from tauleap.kernels.lanes import LANES, Array, how_many, load, store, sum_before, total

TOTAL, WEAR, SCALE, INVERSE = range(4)
# Totals are changed by differences, so rounding errors pile up, to 2⁻⁵³ of the wear. A node is added up
# afresh before they reach 2⁻³⁷ of its total. In particular, an empty node's total is exactly 0.
_MOST_WEAR = 2.0**16
_SHIFT = LANES.bit_length() - 1


class Shape(NamedTuple):
    """Every node comes after its children, and the root is last."""

    children: Array  # for each slot, a node, or ~leaf
    parents: Array  # for each node, its slot; −1 for the root


class Sums(NamedTuple):
    weights: Array  # (node, child)
    before: Array  # (node, child): the sum of the weights of the earlier children...
    is_stale: Array  # ...which is renewed only when a draw passes the node
    nodes: Array  # four numbers for each: TOTAL, WEAR, SCALE and its INVERSE


@inline
def put(sums: Sums, slot: int, weight: float) -> None:
    """Leaves the totals as they were, until `add_up_all`."""
    store(sums.weights, (0, slot), weight)


@inline
def put_scale(sums: Sums, node: int, scale: float) -> None:
    store(sums.nodes, 4 * node + SCALE, scale)
    store(sums.nodes, 4 * node + INVERSE, 1.0 / scale)


@inline
def scaled_total(sums: Sums, node: int) -> float:
    return load(sums.nodes, 4 * node + TOTAL) * load(sums.nodes, 4 * node + SCALE)


@inline
def grand_total(shape: Shape, sums: Sums) -> float:
    return load(sums.nodes, 4 * (len(shape.parents) - 1) + TOTAL)


@inline
def _keep(sums: Sums, node: int, new: float, wear: float) -> None:
    store(sums.nodes, 4 * node + TOTAL, new)
    store(sums.nodes, 4 * node + WEAR, wear)
    store(sums.is_stale, node, 1)


@inline
def add_up_all(shape: Shape, sums: Sums) -> None:
    for node in range(len(shape.parents)):
        _keep(sums, node, total(load(sums.weights, node)), 0.0)
        if load(shape.parents, node) >= 0:
            put(sums, load(shape.parents, node), scaled_total(sums, node))


@inline
def change(shape: Shape, sums: Sums, slot: int, weight: float) -> None:
    while slot >= 0:
        node, difference = slot >> _SHIFT, weight - load(sums.weights, (0, slot))
        put(sums, slot, weight)
        old = load(sums.nodes, 4 * node + TOTAL)
        new, wear = old + difference, load(sums.nodes, 4 * node + WEAR) + (old + weight)
        if wear > _MOST_WEAR * new:
            new, wear = total(load(sums.weights, node)), 0.0
        _keep(sums, node, new, wear)
        weight, slot = new * load(sums.nodes, 4 * node + SCALE), load(shape.parents, node)


@inline
def find(shape: Shape, sums: Sums, target: float) -> int:
    """The leaf under the target. Rounding can give one of weight 0."""
    node = len(shape.parents) - 1
    while True:
        if load(sums.is_stale, node):
            store(sums.before, node, sum_before(load(sums.weights, node)))
            store(sums.is_stale, node, 0)
        slot = (node << _SHIFT) + max(LANES - 1 - how_many(load(sums.before, node) > target), 0)
        node = load(shape.children, slot)
        if node < 0:
            return ~node
        target = (target - load(sums.before, (0, slot))) * load(sums.nodes, 4 * node + INVERSE)
