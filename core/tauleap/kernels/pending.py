"""The pieces (length, count) of each reaction's Poisson process that were drawn but not yet read."""

from __future__ import annotations

from typing import NamedTuple

from tauleap.kernels.jit import routine
from tauleap.kernels.lanes import LANES, Array, Mask, Pack, lane

# A piece is at most half as long as the one below it first was, so this depth spans any sane step.
DEEPEST = 100


class Pending(NamedTuple):
    """A stack for each reaction and lane. Level 0 is always its top, of length 0 when it is empty."""

    lengths: Array  # (level, reaction, lane)
    counts: Array
    buried: Array  # (reaction, lane): how many pieces lie under the top, at levels 1 and up


@routine
def push(pending: Pending, j: int, length: Pack, count: Pack) -> bool:
    """In the lanes of positive length. False if a stack is full."""
    for p in range(LANES):
        if lane(length, p) > 0.0:
            if pending.lengths[0, j, p] > 0.0:
                level = pending.buried[j, p] + 1
                if level == DEEPEST:
                    return False
                pending.buried[j, p] = level
                pending.lengths[level, j, p] = pending.lengths[0, j, p]
                pending.counts[level, j, p] = pending.counts[0, j, p]
            pending.lengths[0, j, p] = lane(length, p)
            pending.counts[0, j, p] = lane(count, p)
    return True


@routine
def pop(pending: Pending, j: int, lanes: Mask) -> None:
    for p in range(LANES):
        if lane(lanes, p):
            level = pending.buried[j, p]
            pending.lengths[0, j, p] = pending.lengths[level, j, p] if level else 0.0
            pending.counts[0, j, p] = pending.counts[level, j, p] if level else 0.0
            pending.buried[j, p] = level - 1 if level else 0
