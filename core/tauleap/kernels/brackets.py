"""A bracket around each count, and a ceiling on each factor of the rates that holds while the counts stay inside.

A factor is a count or a formula, and is known by the number of its register. A count's register holds the count.
A formula's holds a floor under its value.

Each bracket finds its own width. It grows whenever its count leaves it, and is halved once it has caused as many
rejections as a few new brackets would cost. This looks only at the past, so the paths stay exact.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from tauleap.kernels.jit import inline, routine
from tauleap.kernels.lanes import Array, floor, load, maximum, minimum, store
from tauleap.kernels.sum_tree import Shape, Sums, add_up_all, change, put, put_scale, scaled_total
from tauleap.kernels.tape import UNTIL, Formulas, Sparse, result, run, run_part

CEILING, MARGIN, BLAME, PATIENCE = range(4)
VALUE, FLOOR, TOP = range(3)  # the results of a formula's two stretches: the first gives VALUE alone
# The ceiling where none is proved, or where the value is no rate. Such a formula is then the next candidate.
UNPROVED = 1e150
_GROWTH, _CREEP = 1.0625, 0.03125  # a margin is multiplied by the first, and raised by the second


class Factors(NamedTuple):
    species: int
    clock: int  # the time's register; those between the species and it are never bracketed
    counts: int  # the registers below this have brackets, and formulas follow them
    lows: int  # added to a count's register, these give those of its bracket's ends
    highs: int
    sums: Formulas  # weighted sums of many counts, which are then counts of their own
    first_sum: int
    formulas: Formulas
    stretches: Array
    reads: Sparse  # for each formula, the counts that it reads, and the clock
    readers: Sparse  # the other way round
    leaves: Sparse  # for each factor, the slots whose weights it enters, with their constants...
    partners: Array  # ...and the other factor of each
    hubs: Array  # for each factor, the node that it scales, or −1
    shape: Shape


class Bounds(NamedTuple):
    registers: Array
    table: (
        Array  # (factor, 4): its CEILING, a count's MARGIN, the rejections that it has caused and may cause
    )
    sums: Sums


@inline
def is_outside(factors: Factors, registers: Array, i: int) -> bool:
    x = load(registers, i)
    return (x > load(registers, factors.highs + i)) | (x < load(registers, factors.lows + i))


@inline
def _bracket(factors: Factors, bounds: Bounds, i: int) -> None:
    """Only formulas need the low end. For others a fallen count shows itself by rejections."""
    x = load(bounds.registers, i)
    reach = 0.0 if factors.species <= i < factors.clock else floor(load(bounds.table, (i, MARGIN)))
    is_read = load(factors.readers.starts, i + 1) > load(factors.readers.starts, i)
    low = x - minimum(reach, maximum(x, 0.0)) if is_read or reach == 0.0 else -math.inf
    store(bounds.registers, factors.lows + i, low)
    store(bounds.registers, factors.highs + i, x + reach)
    store(bounds.table, (i, CEILING), x + reach)


@inline
def _run_stretch(factors: Factors, registers: Array, stretch: int) -> None:
    stretches = factors.stretches
    run_part(factors.formulas.code, load(stretches, stretch), load(stretches, stretch + 1), registers)


@inline
def value_of(factors: Factors, registers: Array, factor: int) -> float:
    k = factor - factors.counts
    _run_stretch(factors, registers, 2 * k)
    return result(factors.formulas, registers, 3 * k + VALUE)


@inline
def _has_room(factors: Factors, registers: Array, k: int) -> bool:
    """Whether anything that formula k reads can move without a new bound."""
    for entry in range(load(factors.reads.starts, k), load(factors.reads.starts, k + 1)):
        i = load(factors.reads.columns, entry)
        if i == factors.clock or load(registers, factors.lows + i) < load(registers, factors.highs + i):
            return True
    return False


@inline
def _bound(factors: Factors, bounds: Bounds, factor: int) -> None:
    registers, k = bounds.registers, factor - factors.counts
    low = high = value_of(factors, registers, factor)
    is_rate = 0.0 <= low < UNPROVED
    if is_rate and _has_room(factors, registers, k):
        _run_stretch(factors, registers, 2 * k + 1)
        low = result(factors.formulas, registers, 3 * k + FLOOR)
        high = result(factors.formulas, registers, 3 * k + TOP)
    proved = is_rate and 0.0 <= high < UNPROVED
    store(registers, factor, low if proved and low > 0.0 else 0.0)
    store(bounds.table, (factor, CEILING), high if proved else UNPROVED)


@inline
def _weight(factors: Factors, bounds: Bounds, entry: int, ceiling: float) -> float:
    partner = load(bounds.table, (load(factors.partners, entry), CEILING))
    return load(factors.leaves.values, entry) * ceiling * partner


@inline
def _publish(factors: Factors, bounds: Bounds, factor: int) -> None:
    """Enter its ceiling in the tree."""
    ceiling, leaves = load(bounds.table, (factor, CEILING)), factors.leaves
    for entry in range(load(leaves.starts, factor), load(leaves.starts, factor + 1)):
        if (
            load(bounds.table, (load(factors.partners, entry), CEILING))
            or load(factors.partners, entry) == factor
        ):
            change(
                factors.shape,
                bounds.sums,
                load(leaves.columns, entry),
                _weight(factors, bounds, entry, ceiling),
            )
    node = load(factors.hubs, factor)
    if node >= 0:
        put_scale(bounds.sums, node, ceiling)
        change(factors.shape, bounds.sums, load(factors.shape.parents, node), scaled_total(bounds.sums, node))


@inline
def _renew(factors: Factors, bounds: Bounds, factor: int) -> None:
    _bound(factors, bounds, factor)
    _publish(factors, bounds, factor)


@inline
def renew_readers(factors: Factors, bounds: Bounds, i: int) -> None:
    for entry in range(load(factors.readers.starts, i), load(factors.readers.starts, i + 1)):
        _renew(factors, bounds, load(factors.readers.columns, entry))


@inline
def _rebracket(factors: Factors, bounds: Bounds, i: int, margin: float) -> None:
    store(bounds.table, (i, MARGIN), margin)
    _bracket(factors, bounds, i)
    _publish(factors, bounds, i)
    renew_readers(factors, bounds, i)


@inline
def widen(factors: Factors, bounds: Bounds, i: int) -> None:
    """For a count that has left its bracket."""
    _rebracket(factors, bounds, i, _GROWTH * load(bounds.table, (i, MARGIN)) + _CREEP)


@inline
def is_to_narrow(bounds: Bounds, factor: int) -> bool:
    """Blames the factor for a rejection. True if that was one too many."""
    blame = load(bounds.table, (factor, BLAME)) + 1.0
    is_enough = blame >= load(bounds.table, (factor, PATIENCE))
    store(bounds.table, (factor, BLAME), 0.0 if is_enough else blame)
    return is_enough


@inline
def narrow_count(factors: Factors, bounds: Bounds, i: int) -> None:
    _rebracket(factors, bounds, i, 0.5 * minimum(load(bounds.table, (i, MARGIN)), load(bounds.registers, i)))


@routine
def narrow_formula(factors: Factors, bounds: Bounds, factor: int) -> bool:
    """The new brackets lie within the old, so all other ceilings still hold. False if they had no width left."""
    registers, k, had_width = bounds.registers, factor - factors.counts, False
    for entry in range(load(factors.reads.starts, k), load(factors.reads.starts, k + 1)):
        i = load(factors.reads.columns, entry)
        if i != factors.clock:
            low, high = registers[factors.lows + i], registers[factors.highs + i]
            had_width |= low < high
            bounds.table[i, MARGIN] *= 0.5
            reach = floor(bounds.table[i, MARGIN])
            registers[factors.lows + i] = maximum(low, registers[i] - reach)
            registers[factors.highs + i] = minimum(high, registers[i] + reach)
    _renew(factors, bounds, factor)
    return had_width


@inline
def reads_clock(factors: Factors, factor: int) -> bool:
    """The clock is listed first."""
    return load(factors.reads.columns, load(factors.reads.starts, factor - factors.counts)) == factors.clock


@inline
def _add_up_sums(factors: Factors, registers: Array) -> None:
    run(factors.sums, registers)
    for k in range(len(factors.sums.results)):
        registers[factors.first_sum + k] = result(factors.sums, registers, k)


@inline
def _is_bracketed(factors: Factors, i: int) -> bool:
    return i < factors.clock or i >= factors.first_sum


@routine
def open_brackets(factors: Factors, bounds: Bounds) -> None:
    """At the start of a path: nothing is kept from an earlier one. A count near balance wanders by its root."""
    registers, leaves = bounds.registers, factors.leaves
    _add_up_sums(factors, registers)
    registers[factors.clock + UNTIL] = registers[factors.clock]
    for factor in range(len(bounds.table)):
        bounds.table[factor, BLAME] = 0.0
        if factor >= factors.counts:
            _bound(factors, bounds, factor)
        elif _is_bracketed(factors, factor):
            bounds.table[factor, MARGIN] = 0.5 * math.sqrt(maximum(registers[factor], 1.0) - 1.0)
            _bracket(factors, bounds, factor)
    for factor in range(len(bounds.table)):
        ceiling = bounds.table[factor, CEILING]
        for entry in range(load(leaves.starts, factor), load(leaves.starts, factor + 1)):
            put(bounds.sums, load(leaves.columns, entry), _weight(factors, bounds, entry, ceiling))
        if factors.hubs[factor] >= 0:
            put_scale(bounds.sums, factors.hubs[factor], ceiling)
    add_up_all(factors.shape, bounds.sums)


@routine
def follow_events(factors: Factors, bounds: Bounds) -> None:
    """Events may have set any variable."""
    _add_up_sums(factors, bounds.registers)
    for i in range(factors.counts):
        if _is_bracketed(factors, i) and is_outside(factors, bounds.registers, i):
            _rebracket(factors, bounds, i, bounds.table[i, MARGIN])
