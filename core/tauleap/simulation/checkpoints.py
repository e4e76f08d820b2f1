"""The places from which a leap can be walked again, kept within a fixed amount of memory."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tauleap.kernels import LANES, Pending

MOST_BYTES = 60e6
_FEWEST_KEPT = 4


class Checkpoint(NamedTuple):
    whole: list[np.ndarray]
    # Only the pending pieces that exist: in a large network nearly every stack is empty.
    places: np.ndarray  # in an array of (level, reaction, lane)
    lengths: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, arrays: list[np.ndarray], pending: Pending) -> Checkpoint:
        stacks = _stacks_in_use(pending)
        depths = pending.buried.ravel()[stacks] + 1
        levels = np.arange(depths.sum()) - np.repeat(depths.cumsum() - depths, depths)
        places = np.repeat(stacks, depths) + levels * pending.buried.size
        pieces = pending.lengths.ravel()[places], pending.counts.ravel()[places]
        return cls([array.copy() for array in arrays], places, *pieces)

    def restore(self, arrays: list[np.ndarray], pending: Pending) -> None:
        for array, saved in zip(arrays, self.whole, strict=True):
            array[:] = saved
        lengths, counts, buried = (array.ravel() for array in pending)
        stacks = _stacks_in_use(pending)
        lengths[stacks] = counts[stacks] = buried[stacks] = 0
        lengths[self.places], counts[self.places] = self.lengths, self.counts
        levels, stacks = np.divmod(self.places, len(buried) or 1)
        np.maximum.at(buried, stacks, levels)

    @property
    def size(self) -> int:
        return sum(array.nbytes for array in (*self.whole, *self[1:]))


def _stacks_in_use(pending: Pending) -> np.ndarray:
    """As places in an array of (reaction, lane)."""
    tops = pending.lengths[0]
    reactions = np.flatnonzero(np.einsum("ij->i", tops))
    rows, lanes = np.nonzero(tops[reactions])
    return reactions[rows] * LANES + lanes


class Checkpoints:
    """One before each stretch. When they grow too large, every other one is dropped, to be found again later."""

    def __init__(self) -> None:
        self.stretches = 0
        self._kept: list[Checkpoint] = []
        self._stride, self._size = 1, 0

    @property
    def wants_one(self) -> bool:
        return self.stretches % self._stride == 0

    def pass_stretch(self, before: Checkpoint | None) -> None:
        self.stretches += 1
        if before:
            self._kept.append(before)
            self._size += before.size
        if self._size > MOST_BYTES and len(self._kept) >= 2 * _FEWEST_KEPT:
            self._kept, self._stride = self._kept[::2], 2 * self._stride
            self._size = sum(checkpoint.size for checkpoint in self._kept)

    def last_to_first(self, stretches: int) -> list[tuple[Checkpoint, int]]:
        """Each with how many of the first so many stretches lie between it and the next."""
        firsts = range(0, stretches, self._stride)
        return [
            (kept, min(self._stride, stretches - first))
            for kept, first in zip(self._kept, firsts, strict=False)
        ][::-1]
