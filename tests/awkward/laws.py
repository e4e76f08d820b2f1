"""Exact laws of one count, and means under them."""

from typing import NamedTuple

import numpy as np
from scipy import integrate, signal

from awkward.formulas import evaluate


class Truth(NamedTuple):
    mean: float
    sd: float = np.nan  # NaN where the oracle does not know it
    error: float = 0.0  # of the mean, beyond rounding


def weighted(values, weights):
    mean = weights @ values
    return Truth(mean, np.sqrt(max(weights @ (values - mean) ** 2, 0)))


def from_moments(mean, square, error=0.0):
    """No deviation is given where it would drown in the rounding of the two moments."""
    variance = square - mean**2
    return Truth(mean, np.sqrt(variance) if variance > 1e-6 * square else np.nan, error)


def chance(p, error=0.0):
    return Truth(p, np.sqrt(max(p * (1 - p), 0)), error)


def scaled(truth, offset, factor):
    return Truth(offset + factor * truth.mean, abs(factor) * truth.sd, abs(factor) * truth.error)


def integral(f, t, points=()):
    """Of f from 0 to t. The fixed points keep a steep start or end from being stepped over."""
    inside = sorted({s for s in (*points, *t * np.array([1e-5, 1e-3, 0.03, 0.3, 0.95])) if 0 < s < t})
    value, error, *_ = integrate.quad(
        f, 0, t, points=inside, epsabs=1e-14, epsrel=1e-8, limit=40 + len(inside), full_output=True
    )
    return Truth(value, np.nan, error)


class Law(NamedTuple):
    """The chances of the whole numbers from `low` on."""

    low: int
    weights: np.ndarray

    @property
    def values(self):
        return self.low + np.arange(len(self.weights), dtype=float)

    @property
    def moments(self):
        return weighted(self.values, self.weights)

    def of(self, formula, name="X"):
        """The truth about a formula in which `name`, which may be any piece of text, has this law."""
        return weighted(evaluate(formula.replace(name, "x_"), {"x_": self.values}), self.weights)

    def plus(self, other):
        return Law(self.low + other.low, np.maximum(signal.convolve(self.weights, other.weights), 0))

    def negated(self):
        return Law(-self.low - len(self.weights) + 1, self.weights[::-1])

    def shifted(self, by):
        return Law(self.low + by, self.weights)

    def larger(self, other):
        """The law of the maximum of two independent counts."""
        low = max(self.low, other.low)
        values = np.arange(low, max(self.values[-1], other.values[-1]) + 1)
        a, b = (np.interp(values, law.values, np.cumsum(law.weights)) for law in (self, other))
        return Law(low, np.diff(a * b, prepend=0))

    def smaller(self, other):
        return self.negated().larger(other.negated()).negated()

    def tail(self, p):
        """The least value that is exceeded with a chance under p."""
        return self.low + int(np.sum(np.cumsum(self.weights[::-1]) >= p)) - 1


def certain(value):
    return Law(value, np.ones(1))


def _from_ratios(mean, variance, ratio, most=np.inf, tail=30):
    """From P(k + 1)/P(k), which keeps digits that a formula in factorials loses at a million."""
    reach = 9 * np.sqrt(variance) + tail
    low, high = int(max(mean - reach, 0)), int(min(mean + reach, most))
    logs = np.concatenate([[0], np.cumsum(np.log(ratio(np.arange(low, high, dtype=float))))])
    weights = np.exp(logs - logs.max())
    return Law(low, weights / weights.sum())


def poisson(mean):
    return _from_ratios(mean, mean, lambda k: mean / (k + 1)) if mean > 1e-200 else certain(0)


def binomial(n, p):
    if not 1e-200 < p < 1:
        return certain(n * round(p))
    return _from_ratios(n * p, n * p * (1 - p), lambda k: (n - k) / (k + 1) * p / (1 - p), most=n)


def negative_binomial(r, p):
    """The failures before success number r."""
    if p >= 1 or r <= 0:
        return certain(0)
    mean = r * (1 - p) / p
    return _from_ratios(mean, mean / p, lambda k: (k + r) / (k + 1) * (1 - p), tail=35 / p)
