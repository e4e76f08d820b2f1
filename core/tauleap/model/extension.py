"""The paper's extension of mass-action rates to real and negative counts."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from tauleap.kernels import Floats

HIGHEST_ORDER = 8  # the quintic is known to be monotone up to here


def bridge_polynomial(order: int) -> Polynomial:
    """The quintic in y = x − (order − 1) that joins 0 at y = 0 to the falling factorial at y = 1, in C²."""
    target = [Polynomial.fromroots(range(order)).deriv(k)(order) for k in range(3)]
    at_one = [[1, 1, 1], [3, 4, 5], [6, 12, 20]]  # y³, y⁴ and y⁵, and their first two derivatives
    return Polynomial([0, 0, 0, *np.linalg.solve(at_one, target)])


def extended_factor(x: ArrayLike, order: int, derivative: int = 0) -> Floats:
    """x (x − 1) … (x − order + 1) at whole x ≥ 0, and C², monotone and non-negative on the whole line."""
    x = np.asarray(x, float)
    falling = Polynomial.fromroots(range(order)).deriv(derivative)
    bridge = bridge_polynomial(order).deriv(derivative)
    return np.select([x >= order, x > order - 1], [falling(x), bridge(x - order + 1)], 0.0)
