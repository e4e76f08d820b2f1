"""A hash table of states.

States are rows of floats. `slots` has a power-of-two length and holds row numbers, or -1.
"""

from __future__ import annotations

import numpy as np

from tauleap.kernels.arrays import Floats, Rows
from tauleap.kernels.jit import allocating_kernel, inline


@inline
def _slot(states: Floats, slots: Rows, queries: Floats, q: int) -> int:
    """Where queries[q] is, or else where it would go."""
    code = np.uint64(0)
    for i in range(states.shape[1]):
        bits = np.float64(queries[q, i] + 0.0).view(np.uint64)  # adding 0 turns -0 into 0
        code = (code ^ bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(29)
    mask = len(slots) - 1
    slot = int(code >> np.uint64(20)) & mask
    while slots[slot] >= 0:
        same = True
        for i in range(states.shape[1]):
            same &= states[slots[slot], i] == queries[q, i]
        if same:
            break
        slot = (slot + 1) & mask
    return slot


@allocating_kernel
def flood(
    seeds: Floats, settled: int, jumps: Floats, low: Floats, high: Floats, limit: int
) -> tuple[Floats, Rows]:
    """A table of the seeds and, breadth first, of what jumps within the box lead to: `limit` rows at most.

    The first `settled` rows are not jumped from.
    """
    states = np.empty((max(limit, len(seeds)) + 1, seeds.shape[1]))
    size = 4
    while size < 2 * len(states):
        size *= 2
    slots = np.full(size, -1, np.int32)
    count = 0
    for q in range(len(seeds)):
        slot = _slot(states, slots, seeds, q)
        if slots[slot] < 0:
            for i in range(seeds.shape[1]):
                states[count, i] = seeds[q, i]
            slots[slot] = count
            count += 1
    row = settled
    while row < count < limit:
        for j in range(len(jumps)):
            inside = count < limit
            for i in range(seeds.shape[1]):
                states[count, i] = states[row, i] + jumps[j, i]
                inside &= low[i] <= states[count, i] <= high[i]
            if inside:
                slot = _slot(states, slots, states, count)
                if slots[slot] < 0:
                    slots[slot] = count
                    count += 1
        row += 1
    return states[:count].copy(), slots


@allocating_kernel
def find(states: Floats, slots: Rows, queries: Floats) -> Rows:
    """The row of each query, or -1."""
    rows = np.empty(len(queries), np.int32)
    for q in range(len(queries)):
        rows[q] = slots[_slot(states, slots, queries, q)]
    return rows


def distinct(states: Floats) -> tuple[Floats, Rows]:
    """A table of these states alone."""
    return flood(np.ascontiguousarray(states), len(states), np.empty((0, 0)), np.empty(0), np.empty(0), 0)
