"""The right-hand side of the rate equations, for one state. Its arguments are plain arrays, which are quick to pass."""

from __future__ import annotations

import math

from tauleap.kernels.jit import kernel
from tauleap.kernels.lanes import Array
from tauleap.kernels.tape import run_part

FINE, NEGATIVE, NOT_FINITE = range(3)  # the worst of the rates


@kernel
def drift(
    code: Array, rates: Array, starts: Array, columns: Array, jumps: Array, registers: Array, slopes: Array
) -> int:
    """Adds Σ_j ν_j a_j to the slopes. `rates` has the register of each, and ν is sparse by reaction."""
    run_part(code, 0, len(code), registers)
    worst = FINE
    for j in range(len(rates)):
        rate = registers[rates[j]]
        if not math.isfinite(rate):
            return NOT_FINITE
        if rate < 0.0:
            worst = NEGATIVE
        for entry in range(starts[j], starts[j + 1]):
            slopes[columns[entry]] += jumps[entry] * rate
    return worst
