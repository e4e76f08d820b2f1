"""Polynomial interpolation on a product of uneven axes."""

from __future__ import annotations

import numpy as np

from tauleap.kernels.arrays import Floats, Indices
from tauleap.kernels.jit import allocating_kernel

WIDTH = 6  # nodes per axis: quintics


@allocating_kernel
def stencils(nodes: Floats, sizes: Indices, points: Floats) -> tuple[Indices, Floats]:
    """The unknowns and weights, each (point, term), that give u at the points.

    Axis i is nodes[i, :sizes[i]]. A point just beside a node takes one more node from its own side than
    from the other, so that differences along a jump lean the way of the jump, which keeps them stable.
    """
    terms = 1
    for size in sizes:
        terms *= min(size, WIDTH)
    rows = np.zeros((len(points), terms), np.int64)
    weights = np.ones((len(points), terms))
    for n in range(len(points)):
        filled = 1
        for i in range(len(sizes)):
            size, x = sizes[i], points[n, i]
            width = min(size, WIDTH)
            above = np.searchsorted(nodes[i, :size], x)
            first = min(max(above - WIDTH // 2, 0), size - width)
            for a in range(width - 1, -1, -1):
                weight = 1.0
                for b in range(width):
                    if b != a:
                        weight *= (x - nodes[i, first + b]) / (nodes[i, first + a] - nodes[i, first + b])
                for k in range(filled):
                    rows[n, a * filled + k] = rows[n, k] * size + first + a
                    weights[n, a * filled + k] = weights[n, k] * weight
            filled *= width
    return rows, weights
