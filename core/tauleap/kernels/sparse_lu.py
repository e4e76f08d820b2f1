"""LU factors of a sparse matrix in each lane. The lanes share the order of elimination, so none pivots."""

from __future__ import annotations

from typing import NamedTuple

from tauleap.kernels.jit import inline
from tauleap.kernels.lanes import Array, fma, load, some, store


class Elimination(NamedTuple):
    """The pattern of L and U, fill included. Within a row, the columns come in the order of elimination."""

    order: Array
    starts: Array  # row i has the entries from starts[i] up to starts[i + 1]
    diagonal: Array  # the entry of each row that parts L from U
    columns: Array


@inline
def _subtract(plan: Elimination, values: Array, first: int, stop: int, source: int, vector: Array) -> None:
    """vector −= vector[source] × these entries of one row"""
    weight = -load(vector, source)
    if some(weight != 0.0):
        for entry in range(first, stop):
            k = load(plan.columns, entry)
            store(vector, k, fma(weight, load(values, entry), load(vector, k)))


@inline
def factor(plan: Elimination, values: Array, row: Array) -> None:
    """In place, with the reciprocals of the pivots on the diagonal. `row` is scratch."""
    for i in plan.order:
        first, pivot, stop = load(plan.starts, i), load(plan.diagonal, i), load(plan.starts, i + 1)
        for entry in range(first, stop):
            store(row, load(plan.columns, entry), load(values, entry))
        for entry in range(first, pivot):
            k = load(plan.columns, entry)
            store(row, k, load(row, k) * load(values, load(plan.diagonal, k)))
            _subtract(plan, values, load(plan.diagonal, k) + 1, load(plan.starts, k + 1), k, row)
        for entry in range(first, stop):
            store(values, entry, load(row, load(plan.columns, entry)))
        store(values, pivot, 1.0 / load(values, pivot))


@inline
def solve(plan: Elimination, values: Array, vector: Array) -> None:
    """vector ← (LU)⁻¹ vector"""
    for i in plan.order:
        x = load(vector, i)
        for entry in range(load(plan.starts, i), load(plan.diagonal, i)):
            x -= load(values, entry) * load(vector, load(plan.columns, entry))
        store(vector, i, x)
    for place in range(len(plan.order) - 1, -1, -1):
        i = load(plan.order, place)
        x = load(vector, i)
        for entry in range(load(plan.diagonal, i) + 1, load(plan.starts, i + 1)):
            x -= load(values, entry) * load(vector, load(plan.columns, entry))
        store(vector, i, x * load(values, load(plan.diagonal, i)))


@inline
def solve_transposed(plan: Elimination, values: Array, vector: Array) -> None:
    """vector ← (LU)⁻ᵀ vector"""
    for i in plan.order:
        store(vector, i, load(vector, i) * load(values, load(plan.diagonal, i)))
        _subtract(plan, values, load(plan.diagonal, i) + 1, load(plan.starts, i + 1), i, vector)
    for place in range(len(plan.order) - 1, -1, -1):
        i = load(plan.order, place)
        _subtract(plan, values, load(plan.starts, i), load(plan.diagonal, i), i, vector)
