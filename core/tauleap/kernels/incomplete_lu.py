"""The LU factors of a sparse matrix without any fill, ILU(0), which speed an iterative solver up.

The matrix is held by rows, with each row's columns in order, and has every entry of its diagonal.
"""

from __future__ import annotations

import numpy as np

from tauleap.kernels.arrays import Floats, Indices
from tauleap.kernels.jit import allocating_kernel


@allocating_kernel
def factorise(starts: Indices, columns: Indices, entries: Floats) -> tuple[Floats, Indices]:
    """Both factors in the matrix's own pattern, and the place of each row's pivot."""
    size = len(starts) - 1
    values, pivots, places = entries.copy(), np.zeros(size, np.int64), np.full(size, -1, np.int64)
    for row in range(size):
        for entry in range(starts[row], starts[row + 1]):
            places[columns[entry]] = entry
        pivots[row] = places[row]
        for entry in range(starts[row], pivots[row]):
            above = columns[entry]
            values[entry] /= values[pivots[above]]
            for other in range(pivots[above] + 1, starts[above + 1]):
                if places[columns[other]] >= starts[row]:
                    values[places[columns[other]]] -= values[entry] * values[other]
    return values, pivots


@allocating_kernel
def solve(starts: Indices, columns: Indices, values: Floats, pivots: Indices, right: Floats) -> Floats:
    x = right.copy()
    for row in range(len(x)):
        rest = x[row]
        for entry in range(starts[row], pivots[row]):
            rest -= values[entry] * x[columns[entry]]
        x[row] = rest
    for row in range(len(x) - 1, -1, -1):
        rest = x[row]
        for entry in range(pivots[row] + 1, starts[row + 1]):
            rest -= values[entry] * x[columns[entry]]
        x[row] = rest / values[pivots[row]]
    return x
