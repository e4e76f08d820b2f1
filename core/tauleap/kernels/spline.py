"""Reads u from its cubic spline in time."""

from __future__ import annotations

import numpy as np

from tauleap.kernels.arrays import Floats, Indices
from tauleap.kernels.jit import allocating_kernel, inline


@inline
def _hermite(knots: Floats, time: float) -> tuple[int, float, float, float]:
    """The piece that holds the time, and the weights of its rise and of the slopes at its ends."""
    k = min(max(int(np.searchsorted(knots, time)), 1), len(knots) - 1) - 1
    length = knots[k + 1] - knots[k]
    s = (time - knots[k]) / length if length > 0 else 0.0
    return k, s * s * (3 - 2 * s), length * s * (1 - s) ** 2, length * s * s * (s - 1)


@inline
def _read(values: Floats, row: int, piece: tuple[int, float, float, float]) -> float:
    k, rise, first, second = piece
    start = values[row, k, 0]
    return (
        start
        + rise * (values[row, k + 1, 0] - start)
        + first * values[row, k, 1]
        + second * values[row, k + 1, 1]
    )


@allocating_kernel
def weighted_sums(knots: Floats, values: Floats, rows: Indices, weights: Floats, times: Floats) -> Floats:
    result = np.zeros(len(rows))
    for n in range(len(rows)):
        piece = _hermite(knots, times[n])
        for k in range(rows.shape[1]):
            result[n] += weights[n, k] * _read(values, rows[n, k], piece)
    return result


@allocating_kernel
def differences(knots: Floats, values: Floats, rows: Indices, targets: Indices, times: Floats) -> Floats:
    result = np.empty((len(rows), targets.shape[1]))
    for n in range(len(rows)):
        piece = _hermite(knots, times[n])
        here = _read(values, rows[n], piece)
        for j in range(targets.shape[1]):
            result[n, j] = _read(values, targets[rows[n], j], piece) - here
    return result
