"""The Poisson processes that one leap drew, for a second path to read again."""

from __future__ import annotations

from typing import NamedTuple

from tauleap.kernels.jit import inline, routine
from tauleap.kernels.lanes import LANES, Array, Pack, lane, load, maximum, minimum, some, store, where
from tauleap.kernels.samplers import binomial, poisson


class Record(NamedTuple):
    """Pieces in the order of internal time. Past a pack's last piece the process is drawn afresh."""

    lengths: Array  # (row, reaction, lane)
    counts: Array
    starts: Array  # the first row of each pack, then the end; empty when there is nothing to read
    next_row: Array  # (reaction, lane), as floats
    length_left: Array  # what is unread of the current piece
    count_left: Array


@inline
def rewind(record: Record, pack: int) -> None:
    for j in range(len(record.next_row)):
        store(record.next_row, j, record.starts[pack])
        store(record.length_left, j, 0.0)
        store(record.count_left, j, 0.0)


@inline
def take_next_piece(record: Record, j: int, p: int) -> None:
    row = int(load(record.next_row, (j, p)))
    store(record.next_row, (j, p), row + 1.0)
    store(record.length_left, (j, p), load(record.lengths, (row, j, p)))
    store(record.count_left, (j, p), load(record.counts, (row, j, p)))


@routine
def read(record: Record, rng: Array, pack: int, j: int, length: Pack) -> Pack:
    """The count over the next stretch of reaction j's process."""
    count = 0.0 * length
    while True:
        left = load(record.length_left, j)
        used_up = (left < length) & (load(record.next_row, j) < record.starts[pack + 1])
        if not some(used_up):
            break
        count += where(used_up, load(record.count_left, j), 0.0)
        length -= where(used_up, left, 0.0)
        for p in range(LANES):
            if lane(used_up, p):
                take_next_piece(record, j, p)
    held = load(record.count_left, j)
    share = binomial(rng, held, where(left > 0.0, minimum(length / left, 1.0), 0.0))
    store(record.count_left, j, held - share)
    store(record.length_left, j, maximum(left - length, 0.0))
    return count + share + poisson(rng, maximum(length - left, 0.0))
