"""Intervals for ratios."""

from __future__ import annotations

import numpy as np

from tauleap.kernels import Floats

RESAMPLES = 200
_MOST_GROUPS = 2000


def bootstrap_ratio(above: Floats, below: Floats, random: np.random.Generator) -> tuple[float, float, float]:
    """mean(above) / mean(below) over the same paths, and its 95% interval. NaN if `below` may be 0.

    Many paths are resampled in groups, whose sums are as independent as the paths are.
    """
    starts = np.linspace(0, len(above), min(len(above), _MOST_GROUPS), endpoint=False).astype(int)
    picks = random.integers(len(starts), size=(RESAMPLES, len(starts)))
    tops, bottoms = (np.add.reduceat(values, starts)[picks].sum(axis=1) for values in (above, below))
    if not ((bottoms > 0).all() or (bottoms < 0).all()):
        return np.nan, np.nan, np.nan
    low, high = np.quantile(tops / bottoms, [0.025, 0.975], method="weibull")
    return float(above.sum() / below.sum()), float(low), float(high)
