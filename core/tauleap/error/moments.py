"""Running means and covariances of named quantities, and the intervals that follow from them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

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
        distinct = {id(column): column for column in columns.values()}  # one array may have two names
        table = np.array(np.broadcast_arrays(*distinct.values()), float)
        lowest, highest = table.min(axis=-1), table.max(axis=-1)
        with np.errstate(all="ignore"):
            means = table[..., 0] + (table - table[..., :1]).mean(axis=-1)  # exact for a constant
            table -= means[..., None]
            scatter = np.einsum("a...p,b...p->ab...", table, table)
        rows = [list(distinct).index(id(column)) for column in columns.values()]
        return cls(
            tuple(columns), table.shape[-1], means[rows], scatter[rows][:, rows], lowest[rows], highest[rows]
        )

    def of_entry(self, entry: int) -> Moments:
        if self.means.ndim == 1:
            return self
        if entry not in self._of_entries:
            arrays = self.means, self.scatter, self.lowest, self.highest
            self._of_entries[entry] = Moments(
                self.names, self.count, *(array[..., entry] for array in arrays)
            )
        return self._of_entries[entry]

    @cached_property
    def _of_entries(self) -> dict[int, Moments]:
        return {}

    @cached_property
    def _summaries(self) -> dict[str, tuple[float, float, float]]:
        """The mean, the variance and the reach of each, which an estimator asks for many times over."""
        with np.errstate(all="ignore"):
            variances = self.scatter.diagonal() / max(self.count - 1, 1)
            reaches = np.maximum(self.highest - self.means, self.means - self.lowest)
        summaries = zip(self.means.tolist(), variances.tolist(), reaches.tolist(), strict=True)
        return dict(zip(self.names, summaries, strict=True))

    def __add__(self, other: Moments) -> Moments:
        count = self.count + other.count
        with np.errstate(all="ignore"):
            gap = other.means - self.means
            scatter = self.scatter + other.scatter + gap[:, None] * gap * (self.count * other.count / count)
            means = self.means + gap * (other.count / count)
        extremes = np.minimum(self.lowest, other.lowest), np.maximum(self.highest, other.highest)
        return Moments(self.names, count, means, scatter, *extremes)

    def mean(self, name: str) -> float:
        return self._summaries[name][0]

    def covariance(self, first: str, second: str) -> float:
        return float(self.scatter[self.names.index(first), self.names.index(second)]) / max(self.count - 1, 1)

    def variance(self, name: str) -> float:
        return self._summaries[name][1]

    def reach(self, name: str) -> float:
        """The largest distance from the mean that was seen."""
        return self._summaries[name][2]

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
