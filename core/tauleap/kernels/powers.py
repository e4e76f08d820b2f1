"""Powers of a sparse matrix, applied to a vector."""

from __future__ import annotations

import numpy as np

from tauleap.kernels.arrays import Floats, Indices
from tauleap.kernels.jit import allocating_kernel


@allocating_kernel
def add_powers(
    starts: Indices, columns: Indices, entries: Floats, power: Floats, weights: Floats, total: Floats
) -> Floats:
    """total += Σ_k weights[k] Pᵏ power. Returns the next power."""
    following = np.empty_like(power)
    for weight in weights:
        if weight > 0:
            for row in range(len(power)):
                total[row] += weight * power[row]
        for row in range(len(power)):
            value = 0.0
            for k in range(starts[row], starts[row + 1]):
                value += entries[k] * power[columns[k]]
            following[row] = value if abs(value) > 1e-200 else 0.0  # subnormal numbers are slow
        power, following = following, power
    return power
