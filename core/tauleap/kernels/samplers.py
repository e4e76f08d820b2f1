"""Exact samplers, with its own parameters in each lane.

Small means are inverted. Large ones use Hörmann's transformed rejection (PTRS and BTRS, 1993),
whose cost does not grow with the mean.
"""

from __future__ import annotations

import math

from tauleap.kernels.elementary import exp, log, log1p
from tauleap.kernels.generator import uniform
from tauleap.kernels.jit import inline, routine
from tauleap.kernels.lanes import (
    Array,
    Mask,
    Pack,
    absolute,
    floor,
    maximum,
    minimum,
    some,
    spread,
    sqrt,
    where,
)

_LARGE_MEAN = 40.0
_LONGEST_SEARCH = 160  # below the large mean, less than 1e-40 of the law lies past this


@inline
def _invert(u: Pack, probability: Pack, start: Pack, slope: Pack) -> Pack:
    """The u-quantile of the law with P(0) = probability and P(k + 1) = P(k) (start − slope k)/(k + 1)."""
    count = spread(0.0)
    for k in range(_LONGEST_SEARCH):
        beyond = u > probability
        if not some(beyond):
            break
        count = where(beyond, count + 1.0, count)
        u -= probability
        probability *= maximum(start - slope * k, 0.0) * (1.0 / (k + 1))
    return count


@inline
def _log_poisson(k: Pack, mean: Pack) -> Pack:
    """log(P(k) √(2π (k + 1))) by Stirling's series, in a form that does not cancel at huge means."""
    excess = (k - mean) + 1.0
    inverse = 1.0 / (k + 1.0)
    square = inverse * inverse
    series = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260)))
    return excess - k * log1p(excess * (1.0 / mean)) - series


@inline
def _large_poisson(rng: Array, mean: Pack, wanted: Mask, count: Pack) -> Pack:
    b = 0.931 + 2.53 * sqrt(mean)
    a = -0.059 + 0.02483 * b
    height = (1.1239 + 1.1328 / (b - 3.4)) * math.sqrt(2 * math.pi)
    whole = floor(mean)
    while True:
        u = uniform(rng) - 0.5
        v = uniform(rng)
        edge = 0.5 - absolute(u)
        steepness = 1.0 / edge
        k = whole + floor((2.0 * a * steepness + b) * u + (mean - whole + 0.43))
        count = where(wanted, k, count)
        wanted &= (edge < 0.07) | ((0.9277 - v) * (b - 2.0) < 3.6224)
        if not some(wanted):
            return count
        hat = v * height / (a * steepness * steepness + b)
        wanted &= ~((k >= 0.0) & (0.5 * log(hat * hat * (k + 1.0)) <= _log_poisson(k, mean)))
        if not some(wanted):
            return count


@routine
def poisson(rng: Array, mean: Pack) -> Pack:
    large = mean >= _LARGE_MEAN
    small_mean = where(large, 0.0, mean)
    count = spread(0.0)
    if some(small_mean > 0.0):
        count = _invert(uniform(rng), exp(-small_mean), small_mean, spread(0.0))
    if some(large):
        count = _large_poisson(rng, maximum(mean, _LARGE_MEAN), large, count)
    return count


@inline
def _large_binomial(rng: Array, n: Pack, p: Pack, wanted: Mask, count: Pack) -> Pack:
    """P(k) is proportional to Poisson(k; n p) Poisson(n − k; n − n p)."""
    mean = n * p
    deviation = sqrt(mean * (1.0 - p))
    b = 1.15 + 2.53 * deviation
    a = -0.0873 + 0.0248 * b + 0.01 * p
    mode = floor(mean + p)
    height = (2.83 + 5.1 / b) * deviation / sqrt((mode + 1.0) * (n - mode + 1.0))
    peak = _log_poisson(mode, mean) + _log_poisson(n - mode, n - mean)
    while some(wanted):
        u = uniform(rng) - 0.5
        steepness = 1.0 / (0.5 - absolute(u))
        k = mode + floor((2.0 * a * steepness + b) * u + (mean - mode + 0.5))
        count = where(wanted, k, count)
        hat = uniform(rng) * height / (a * steepness * steepness + b)
        law = _log_poisson(k, mean) + _log_poisson(n - k, n - mean) - peak
        wanted &= ~((k >= 0.0) & (k <= n) & (0.5 * log(hat * hat * (k + 1.0) * (n - k + 1.0)) <= law))
    return count


@routine
def binomial(rng: Array, n: Pack, chance: Pack) -> Pack:
    p = minimum(chance, 1.0 - chance)
    large = n * p >= _LARGE_MEAN
    small_n = where(large | (p <= 0.0), 0.0, n)
    count = spread(0.0)
    if some(small_n > 0.0):
        odds = p / (1.0 - p)
        count = minimum(_invert(uniform(rng), exp(small_n * log1p(-p)), small_n * odds, odds), small_n)
    if some(large):
        count = _large_binomial(rng, n, p, large, count)
    return where(chance > 0.5, n - count, count)


@routine
def normal(rng: Array) -> Pack:
    """Marsaglia's polar method."""
    x = spread(1.0)
    radius = spread(1.0)
    while some(radius >= 1.0):
        u = 2.0 * uniform(rng) - 1.0
        v = 2.0 * uniform(rng) - 1.0
        x = where(radius >= 1.0, u, x)
        radius = where(radius >= 1.0, u * u + v * v, radius)
    return x * sqrt(-2.0 * log(radius) / radius)
