"""Running means and covariances of named quantities, and the intervals that follow from them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tauleap.kernels import Floats
from tauleap.results import Interval

GUARD_PATHS = 3  # what n paths have not shown has a chance under 3/n, at 95%
_FEW_PAIRS = 8  # fewer that differ say little about how much they can


@dataclass(frozen=True)
class Moments:
    """Where a problem has several entries, every array has one more axis for them, and `of_entry` picks one."""

    names: tuple[str, ...]
    count: int
    means: Floats
    scatter: Floats  # Σ (x − mean)(x − mean)ᵀ
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, columns: Mapping[str, Floats]) -> Moments:
        """Each column is (path,) or (entry, path)."""
        table = np.array(np.broadcast_arrays(*columns.values()), float)
        with np.errstate(all="ignore"):
            means = table[..., 0] + (table - table[..., :1]).mean(axis=-1)  # exact for a constant
            centred = table - means[..., None]
            scatter = np.einsum("a...p,b...p->ab...", centred, centred)
        return cls(tuple(columns), table.shape[-1], means, scatter, table.min(axis=-1), table.max(axis=-1))

    def of_entry(self, entry: int) -> Moments:
        if self.means.ndim == 1:
            return self
        arrays = self.means, self.scatter, self.lowest, self.highest
        return Moments(self.names, self.count, *(array[..., entry] for array in arrays))

    def __add__(self, other: Moments) -> Moments:
        count = self.count + other.count
        with np.errstate(all="ignore"):
            gap = other.means - self.means
            scatter = self.scatter + other.scatter + gap[:, None] * gap * (self.count * other.count / count)
            means = self.means + gap * (other.count / count)
        extremes = np.minimum(self.lowest, other.lowest), np.maximum(self.highest, other.highest)
        return Moments(self.names, count, means, scatter, *extremes)

    def mean(self, name: str) -> float:
        return float(self.means[self.names.index(name)])

    def covariance(self, first: str, second: str) -> float:
        return float(self.scatter[self.names.index(first), self.names.index(second)]) / max(self.count - 1, 1)

    def variance(self, name: str) -> float:
        return self.covariance(name, name)

    def reach(self, name: str) -> float:
        """The largest distance from the mean that was seen."""
        k = self.names.index(name)
        return float(max(self.highest[k] - self.means[k], self.means[k] - self.lowest[k]))

    def guarded_variance(self, name: str, surprise: float = 0.0) -> float:
        """As if three more paths lay as far out as the farthest one seen, or as `surprise`.

        That covers what a small sample has missed of a skewed law, and fades as the sample grows.
        """
        far = max(self.reach(name), surprise)
        return self.variance(name) + GUARD_PATHS * far * far / self.count  # a power would raise at overflow

    def rests_on_few(self, name: str) -> bool:
        """Whether all the variation, if there is any, could come from a handful of paths."""
        return self.variance(name) <= min(10 / self.count, 0.1) * self.reach(name) * self.reach(name)

    @property
    def seldom_differs(self) -> bool:
        """So few pairs have ended apart that the jump which makes the error may not have been seen."""
        return self.mean("differ") * self.count < _FEW_PAIRS

    def estimate(self, name: str, surprise: float = 0.0) -> Interval:
        """Student's interval. Where hardly any path differs from the rest, the variance is guarded."""
        from scipy.special import stdtrit

        variance = self.variance(name)
        if self.rests_on_few(name):
            variance = self.guarded_variance(name, self.reach(name) or surprise)
        return Interval(
            self.mean(name), float(stdtrit(self.count - 1, 0.975)) * math.sqrt(variance / self.count)
        )
