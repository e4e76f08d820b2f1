"""Plans the LU factorisation of a sparse matrix: an order that makes little fill, and where that fill lies."""

from __future__ import annotations

import heapq
from collections.abc import Sequence

import numpy as np

from tauleap.exceptions import BudgetExceeded, Remedy
from tauleap.kernels import Elimination

_MOST_ENTRIES = 1_000_000  # each takes 128 bytes in every worker


def plan_elimination(pattern: Sequence[set[int]]) -> tuple[Elimination, int]:
    """For a matrix with these columns in each row, and a diagonal. Also gives the products in one factorisation.

    Each pivot is the diagonal entry whose row and column then make the fewest products (Markowitz 1957).
    """
    rows = [columns - {i} for i, columns in enumerate(pattern)]
    columns: list[set[int]] = [set() for _ in rows]
    for i, row in enumerate(rows):
        for k in row:
            columns[k].add(i)

    def cost(i: int) -> int:
        return len(rows[i]) * len(columns[i])

    waiting = sorted((cost(i), i) for i in range(len(rows)))
    place: dict[int, int] = {}
    lower: list[list[int]] = [[] for _ in rows]
    products = entries = 0
    while waiting:
        queued, pivot = heapq.heappop(waiting)
        if pivot in place or queued != cost(pivot):
            continue
        place[pivot] = len(place)
        products += queued
        entries += len(rows[pivot]) + len(columns[pivot]) + 1
        if entries > _MOST_ENTRIES:
            raise BudgetExceeded(
                f"The implicit leap's matrix would have over {_MOST_ENTRIES:,} entries: this network is too "
                "densely connected for it.",
                Remedy("Use {}.", "method", "leap"),
            )
        for i in columns[pivot]:
            lower[i].append(pivot)
            rows[i] |= rows[pivot]
            rows[i] -= {i, pivot}
        for k in rows[pivot]:
            columns[k] |= columns[pivot]
            columns[k] -= {k, pivot}
        for i in rows[pivot] | columns[pivot]:
            heapq.heappush(waiting, (cost(i), i))

    filled = [[*lower[i], i, *sorted(row, key=place.__getitem__)] for i, row in enumerate(rows)]
    starts = np.cumsum([0, *map(len, filled)], dtype=np.int64)
    diagonal = starts[:-1] + np.array([len(part) for part in lower], np.int64)
    flat = np.array([k for row in filled for k in row], np.int64)
    return Elimination(np.array(list(place), np.int64), starts, diagonal, flat), products
