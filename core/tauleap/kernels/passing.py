"""Whether a leap may have passed over a narrow condition, such as X == 100, and must be halved to find it."""

from __future__ import annotations

from typing import NamedTuple

from tauleap.kernels.jit import routine
from tauleap.kernels.lanes import Array, Mask, Pack, load, store
from tauleap.kernels.tape import Formulas, result, run


class Passing(NamedTuple):
    test: Formulas  # of the counts at both ends of a step, and of its firings; empty if nothing is narrow
    species: Array  # those that it reads
    movers: Array  # for each reaction, 1 if it changes any of them, and else 0
    inputs: int  # the register of the movers' firings; the species at the other end follow it


@routine
def may_have_passed(passing: Passing, registers: Array, other_end: Array, firings: Pack) -> Mask:
    """The registers hold the counts at either end of the step."""
    store(registers, passing.inputs, firings)
    for k in range(len(passing.species)):
        store(registers, passing.inputs + 1 + k, load(other_end, load(passing.species, k)))
    run(passing.test, registers)
    return result(passing.test, registers, 0) != 0.0
