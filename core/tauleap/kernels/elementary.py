"""Logarithm and exponential from arithmetic and bit shifts alone, so that they run on all lanes at once."""

from __future__ import annotations

import math

import numpy as np

from tauleap.kernels.jit import inline
from tauleap.kernels.lanes import Pack, floor, fma, from_bits, maximum, minimum, to_bits, where

_TWO_52 = 2.0**52  # an integer added to this lies in the low bits of the float
_TWO_52_BITS = np.float64(_TWO_52).view(np.uint64)
_ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.uint64)
_ROOT_HALF_TO_ONE = np.float64(1.0).view(np.uint64) - _ROOT_HALF_BITS
_MANTISSA = np.uint64(2**52 - 1)
_SHIFT = np.uint64(52)
_LOG_2 = math.log(2)
_LOG_2_REST = 2.3190468138462996e-17  # log 2 less its nearest float
_ATANH_SERIES = tuple(2 / n for n in range(19, 0, -2))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, -1, -1))


@inline
def _polynomial(x: Pack, coefficients: tuple[float, ...]) -> Pack:
    """Highest power first; an even number of them, as two chains in x² that run side by side."""
    square = x * x
    odd = fma(square, coefficients[0], coefficients[2])
    even = fma(square, coefficients[1], coefficients[3])
    for n in range(4, len(coefficients), 2):
        odd = fma(odd, square, coefficients[n])
        even = fma(even, square, coefficients[n + 1])
    return fma(odd, x, even)


@inline
def log(x: Pack) -> Pack:
    """For finite x > 0. With x = 2^e m and m in [√½, √2), log x = e log 2 + 2 atanh((m − 1)/(m + 1))."""
    shifted = to_bits(x) + _ROOT_HALF_TO_ONE
    e = from_bits((shifted >> _SHIFT) | _TWO_52_BITS) - (_TWO_52 + 1023)
    m = from_bits((shifted & _MANTISSA) + _ROOT_HALF_BITS)
    s = (m - 1.0) / (m + 1.0)
    return fma(e, _LOG_2, s * _polynomial(s * s, _ATANH_SERIES))


@inline
def log1p(x: Pack) -> Pack:
    rounded = 1.0 + x
    lost = x - (rounded - 1.0)
    return log(rounded) + lost / rounded


@inline
def exp(x: Pack) -> Pack:
    """With x = k log 2 + r and |r| ≤ ½ log 2, exp x = 2^k exp r."""
    bounded = minimum(maximum(x, -708.0), 709.0)
    k = floor(fma(bounded, 1 / _LOG_2, 0.5))
    r = fma(k, -_LOG_2_REST, fma(k, -_LOG_2, bounded))
    power_of_two = from_bits(to_bits(k + (_TWO_52 + 1023)) << _SHIFT)
    return where(x < -708.0, 0.0, where(x > 709.0, math.inf, power_of_two * _polynomial(r, _EXP_SERIES)))
