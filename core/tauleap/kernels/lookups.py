"""Dear formulas of a single count, such as a Hill function, computed once for each count and then looked up."""

from __future__ import annotations

from typing import NamedTuple

from tauleap.kernels.jit import inline
from tauleap.kernels.lanes import LANES, Array, gather, load, some, store
from tauleap.kernels.tape import Formulas, run_part


class Lookups(NamedTuple):
    formulas: Formulas  # each in a stretch of its own
    stretches: Array
    species: Array  # the one that each reads


@inline
def look_up(lookups: Lookups, known: Array, registers: Array) -> None:
    """`known` is (formula, count), with NaN for what has not been met. Larger counts are computed each time."""
    for k in range(len(known)):
        i, target = load(lookups.species, k), load(lookups.formulas.results, k)
        x = load(registers, i)
        listed = not some((x < 0.0) | (x >= known.shape[1]))
        if listed:
            value = gather(known, k, x)
            if not some(value != value):
                store(registers, target, value)
                continue
        run_part(lookups.formulas.code, load(lookups.stretches, k), load(lookups.stretches, k + 1), registers)
        for p in range(LANES if listed else 0):
            store(known, (k, int(load(registers, (i, p)))), load(registers, (target, p)))
