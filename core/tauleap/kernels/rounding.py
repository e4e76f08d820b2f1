"""Rounds real numbers of firings to whole ones, without bias and without making a count negative.

What is rounded is the net count of a channel: all the reactions with one jump, or its opposite. A net count
K becomes floor(K + u), where the phase u is uniform, so its mean stays K. The channels of a scarce species
get phases that lay their counts end to end on one line. Their rounding errors then cancel in that species,
which lands on a whole number next to its real count. Where several loops of scarce species cross, not all
can be served so, and a count that comes out negative is mended by taking firings back.
"""

from __future__ import annotations

from typing import NamedTuple

from tauleap.kernels.generator import uniform
from tauleap.kernels.jit import inline, routine
from tauleap.kernels.lanes import Array, Mask, Pack, floor, load, maximum, minimum, some, spread, store, where
from tauleap.kernels.tape import Sparse, row_times

_SCARCE = 4.0  # molecules; independent rounding errors seldom add up to more
_WHOLE = 1e-9  # a net count this near a whole number ties no species together
_MENDING_ROUNDS = 32  # each passes a deficit on by at least one reaction
_NO_PHASE = -1.0


class Channels(NamedTuple):
    reactions: Sparse  # (channel, reaction): +1, or −1 for a reaction that runs the other way
    jumps: Sparse  # (channel, species)
    by_species: Sparse
    reversible: Array  # (channel,)


class Rounding(NamedTuple):
    real: Array  # (channel, lane): the net counts to round
    traffic: Array  # the firings expected in both directions
    whole: Array  # the result
    counts: Array  # (species, lane): the state that it leads to
    marks: Array  # (channel, lane): the phases; while mending, the direction in which each was changed
    stack: Array  # of species
    species_seen: Array
    channels_seen: Array


@inline
def _fraction(x: Pack) -> Pack:
    return x - floor(x)


@inline
def _doubt(work: Rounding, c: int) -> Pack:
    """How far a net count is from a whole number."""
    fraction = _fraction(load(work.real, c))
    return minimum(fraction, 1.0 - fraction)


@inline
def _lay_end_to_end(channels: Channels, work: Rounding, rng: Array, i: int) -> None:
    """Give phases to the channels of species i, going on from the least settled one that already has one."""
    own, scarce = channels.by_species, load(work.counts, i) < _SCARCE
    point, best = uniform(rng), spread(0.0)
    for entry in range(load(own.starts, i), load(own.starts, i + 1)):
        c = load(own.columns, entry)
        phase = load(work.marks, c)
        better = (phase != _NO_PHASE) & (_doubt(work, c) > best)
        end = phase + _fraction(load(work.real, c)) if load(own.values, entry) > 0.0 else phase
        point, best = where(better, end, point), where(better, _doubt(work, c), best)
    for entry in range(load(own.starts, i), load(own.starts, i + 1)):
        c = load(own.columns, entry)
        joins = scarce & (load(work.marks, c) == _NO_PHASE) & (_doubt(work, c) > _WHOLE)
        fraction = _fraction(load(work.real, c))
        gains = load(own.values, entry) > 0.0
        phase = _fraction(point if gains else point - fraction)
        store(work.marks, c, where(joins, phase, load(work.marks, c)))
        point = where(joins, phase + fraction if gains else phase, point)


@inline
def _tie_phases(channels: Channels, work: Rounding, rng: Array) -> None:
    """Depth first, so that a loop is laid out in one direction, and closes."""
    own, jumps = channels.by_species, channels.jumps
    for i in range(len(work.counts)):
        work.species_seen[i] = not some(load(work.counts, i) < _SCARCE)
    for c in range(len(work.real)):
        work.channels_seen[c] = False
    for root in range(len(work.counts)):
        work.stack[0], depth = root, 1
        while depth:
            depth -= 1
            i = work.stack[depth]
            if work.species_seen[i]:
                continue
            work.species_seen[i] = True
            _lay_end_to_end(channels, work, rng, i)
            for entry in range(load(own.starts, i), load(own.starts, i + 1)):
                c = load(own.columns, entry)
                if not work.channels_seen[c] and some(load(work.marks, c) != _NO_PHASE):
                    work.channels_seen[c] = True
                    for other in range(load(jumps.starts, c), load(jumps.starts, c + 1)):
                        work.stack[depth] = load(jumps.columns, other)
                        depth += 1


@inline
def _mend(channels: Channels, work: Rounding, i: int) -> bool:
    """Raise a negative count through its busiest consumer, which will soon have made up for that.

    False if no channel can give anything back.
    """
    own, deficit = channels.by_species, -load(work.counts, i)
    chosen, best = spread(-1.0), spread(-1.0)
    for entry in range(load(own.starts, i), load(own.starts, i + 1)):
        c, jump = load(own.columns, entry), load(own.values, entry)
        whole, traffic = load(work.whole, c), load(work.traffic, c)
        can_give = (jump * whole < 0.0) | (jump * (load(work.real, c) - whole) > _WHOLE)
        if channels.reversible[c]:
            can_give |= traffic >= 1.0
        score = traffic if jump < 0.0 or channels.reversible[c] else spread(0.0)
        better = (deficit > 0.0) & can_give & (jump * load(work.marks, c) >= 0.0) & (score > best)
        chosen, best = where(better, entry, chosen), where(better, score, best)
    for entry in range(load(own.starts, i), load(own.starts, i + 1)):
        if some(chosen == entry):
            c, jump = load(own.columns, entry), load(own.values, entry)
            sign = 1.0 if jump > 0.0 else -1.0
            firings = minimum(-floor(-deficit / abs(jump)), maximum(-sign * load(work.whole, c), 1.0))
            change = where(chosen == entry, sign * firings, 0.0)
            store(work.whole, c, load(work.whole, c) + change)
            store(work.marks, c, load(work.marks, c) + change)
            for other in range(load(channels.jumps.starts, c), load(channels.jumps.starts, c + 1)):
                k = load(channels.jumps.columns, other)
                store(work.counts, k, load(work.counts, k) + load(channels.jumps.values, other) * change)
    return some(chosen >= 0.0)


@inline
def _move(channels: Channels, start: Array, firings: Array, counts: Array) -> Pack:
    """Gives the lowest count."""
    lowest = spread(_SCARCE)
    for i in range(len(counts)):
        store(counts, i, row_times(channels.by_species, i, firings, load(start, i)))
        lowest = minimum(lowest, load(counts, i))
    return lowest


@routine
def round_firings(channels: Channels, work: Rounding, rng: Array, start: Array) -> Mask:
    """Fills `whole` and `counts`. Gives the lanes in which some count is still negative."""
    for c in range(len(work.real)):
        store(work.marks, c, _NO_PHASE)
    if some(_move(channels, start, work.real, work.counts) < _SCARCE):
        _tie_phases(channels, work, rng)
    for c in range(len(work.real)):
        real, phase = load(work.real, c), load(work.marks, c)
        phase = where(phase == _NO_PHASE, uniform(rng), phase)
        store(work.whole, c, floor(real) + floor(_fraction(real) + phase))
        store(work.marks, c, 0.0)
    lowest = _move(channels, start, work.whole, work.counts)
    if some(lowest < 0.0):
        for _ in range(_MENDING_ROUNDS):
            changed = False
            for i in range(len(work.counts)):
                if some(load(work.counts, i) < 0.0):
                    changed |= _mend(channels, work, i)
            if not changed:
                break
        lowest = _move(channels, start, work.whole, work.counts)
    return lowest < 0.0
