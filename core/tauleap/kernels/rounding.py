"""Rounds real numbers of firings to whole ones, without bias and without making a count negative.

What is rounded is the net count of a channel: all the reactions with one jump, or its opposite. A net count
K becomes floor(K + u), where the phase u is uniform, so its mean stays K. The channels of a scarce species
get phases that lay their counts end to end on one line. Their rounding errors then cancel in that species,
which lands on a whole number next to its real count. That works where the scarce species form a tree, so
their loops are opened first. A count can still come out negative, as where one reaction takes two scarce
molecules. It is mended by taking firings back.
"""

from __future__ import annotations

from typing import NamedTuple

from tauleap.kernels.generator import uniform
from tauleap.kernels.jit import inline, routine
from tauleap.kernels.lanes import (
    LANES,
    Array,
    Mask,
    Pack,
    floor,
    load,
    maximum,
    minimum,
    some,
    spread,
    store,
    where,
)
from tauleap.kernels.tape import Sparse, row_times

_SCARCE = 4.0  # molecules; independent rounding errors seldom add up to more
_WHOLE = 1e-9  # a net count this near a whole number ties no species together
_MOST_MENDS = 32  # for each species, on average; a deficit could go round a busy loop for ever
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
    marks: Array  # (channel, lane): the phases; while mending, 1 where it was changed
    stack: Array  # of species
    parents: Array  # (species,): the channel that holds each to its count, or −1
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
def _grow_tree(channels: Channels, work: Rounding, root: int, p: int, phases: Array) -> int:
    """List the scarce species that busy channels join to the root, and round each channel that closes a loop.

    Gives the length of the list, or 0 if there was no loop.
    """
    own, jumps = channels.by_species, channels.jumps
    work.stack[0], work.species_seen[root] = root, True
    done, length, looped = 0, 1, False
    while done < length:
        i = load(work.stack, done)
        done += 1
        for entry in range(load(own.starts, i), load(own.starts, i + 1)):
            c = load(own.columns, entry)
            if work.channels_seen[c] or load(work.traffic, (c, p)) < 1.0:
                continue
            work.channels_seen[c], closes = True, False
            for other in range(load(jumps.starts, c), load(jumps.starts, c + 1)):
                closes |= load(jumps.columns, other) != i and work.species_seen[load(jumps.columns, other)]
            if closes:
                real, looped = load(work.real, (c, p)), True
                store(work.real, (c, p), floor(real) + floor(_fraction(real) + load(phases, (c, p))))
                continue
            parent = c  # a channel can hold only one species to its count
            for other in range(load(jumps.starts, c), load(jumps.starts, c + 1)):
                k = load(jumps.columns, other)
                if k != i and load(work.counts, (k, p)) < _SCARCE:
                    work.stack[length], work.species_seen[k], work.parents[k] = k, True, parent
                    length, parent = length + 1, -1
    return length if looped else 0


@inline
def _open_loops(channels: Channels, work: Rounding, rng: Array, start: Array) -> None:
    """Round one channel of each loop, and send its error on around the loop, so that no real count changes."""
    own = channels.by_species
    scarce = spread(0.0)
    for i in range(len(work.counts)):
        scarce += where(load(work.counts, i) < _SCARCE, 1.0, 0.0)
    if not some(scarce > 1.0):
        return
    for c in range(len(work.real)):
        store(work.whole, c, uniform(rng))
    for p in range(LANES):
        _forget(work)
        for root in range(len(work.counts)):
            if work.species_seen[root] or not load(work.counts, (root, p)) < _SCARCE:
                continue
            for place in range(_grow_tree(channels, work, root, p, work.whole) - 1, 0, -1):
                i = load(work.stack, place)
                parent, excess, jump = work.parents[i], load(start, (i, p)) - load(work.counts, (i, p)), 0.0
                for entry in range(load(own.starts, i), load(own.starts, i + 1)):
                    excess += load(own.values, entry) * load(work.real, (load(own.columns, entry), p))
                    jump = load(own.values, entry) if load(own.columns, entry) == parent else jump
                if parent >= 0:
                    store(work.real, (parent, p), load(work.real, (parent, p)) - excess / jump)


@inline
def _forget(work: Rounding) -> None:
    for i in range(len(work.species_seen)):
        work.species_seen[i] = False
    for c in range(len(work.channels_seen)):
        work.channels_seen[c] = False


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
    """Depth first, so that a loop of quiet channels, which was not opened, is laid out in one direction."""
    own, jumps = channels.by_species, channels.jumps
    _forget(work)
    for root in range(len(work.counts)):
        work.stack[0], depth = root, 1
        while depth:
            depth -= 1
            i = work.stack[depth]
            if work.species_seen[i] or not some(load(work.counts, i) < _SCARCE):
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
def _busiest_giver(channels: Channels, work: Rounding, i: int) -> Pack:
    """Where species i is negative, the entry of the channel to mend it by: the busiest soonest makes up for it.

    Taking back what a channel consumed is always possible. Any other change is made only once.
    """
    own = channels.by_species
    chosen, best = spread(-1.0), spread(-1.0)
    for entry in range(load(own.starts, i), load(own.starts, i + 1)):
        c, jump = load(own.columns, entry), load(own.values, entry)
        whole, traffic = load(work.whole, c), load(work.traffic, c)
        could_fire = jump * (load(work.real, c) - whole) > _WHOLE
        if channels.reversible[c]:
            could_fire |= traffic >= 1.0
        can_give = (jump * whole < 0.0) | (could_fire & (load(work.marks, c) == 0.0))
        score = traffic if jump < 0.0 or channels.reversible[c] else spread(0.0)
        better = (load(work.counts, i) < 0.0) & can_give & (score > best)
        chosen, best = where(better, entry, chosen), where(better, score, best)
    return chosen


@inline
def _mend(channels: Channels, work: Rounding) -> None:
    """Pass each deficit on, from channel to channel, until it meets a molecule."""
    own, jumps, depth = channels.by_species, channels.jumps, 0
    for i in range(len(work.counts)):
        work.species_seen[i] = some(load(work.counts, i) < 0.0)  # so it is on the stack
        work.stack[depth] = i
        depth += work.species_seen[i]
    for _ in range(_MOST_MENDS * len(work.counts)):
        if not depth:
            break
        depth -= 1
        i = work.stack[depth]
        work.species_seen[i] = False
        chosen, deficit = _busiest_giver(channels, work, i), -load(work.counts, i)
        for entry in range(load(own.starts, i), load(own.starts, i + 1)):
            if not some(chosen == entry):
                continue
            c, jump = load(own.columns, entry), load(own.values, entry)
            sign = 1.0 if jump > 0.0 else -1.0
            firings = minimum(-floor(-deficit / abs(jump)), maximum(-sign * load(work.whole, c), 1.0))
            change = where(chosen == entry, sign * firings, 0.0)
            store(work.whole, c, load(work.whole, c) + change)
            store(work.marks, c, where(chosen == entry, 1.0, load(work.marks, c)))
            for other in range(load(jumps.starts, c), load(jumps.starts, c + 1)):
                k = load(jumps.columns, other)
                store(work.counts, k, load(work.counts, k) + load(jumps.values, other) * change)
                if not work.species_seen[k] and some(load(work.counts, k) < 0.0):
                    work.species_seen[k], work.stack[depth] = True, k
                    depth += 1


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
        _open_loops(channels, work, rng, start)
        _tie_phases(channels, work, rng)
    for c in range(len(work.real)):
        real, phase = load(work.real, c), load(work.marks, c)
        phase = where(phase == _NO_PHASE, uniform(rng), phase)
        store(work.whole, c, floor(real) + floor(_fraction(real) + phase))
        store(work.marks, c, 0.0)
    lowest = _move(channels, start, work.whole, work.counts)
    if some(lowest < 0.0):
        _mend(channels, work)
        lowest = _move(channels, start, work.whole, work.counts)
    return lowest < 0.0
