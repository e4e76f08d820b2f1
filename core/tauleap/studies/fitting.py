"""Slopes on logarithmic axes, and intervals for ratios."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from tauleap.kernels import Floats
from tauleap.results import Interval

RESAMPLES = 200
_MOST_GROUPS = 2000
_LEAST_SCATTER = 0.02  # relative: a power law is never truer than this, however many paths there are


def fitted_slope(x: ArrayLike, means: ArrayLike, half_widths: ArrayLike = 0.0) -> Interval | None:
    """The power r in |mean| ≈ C x^r, from the points that stand clear of their noise. None without two."""
    x, means, half_widths = np.broadcast_arrays(np.asarray(x, float), np.abs(means), half_widths)
    clear = (means > 0) & (half_widths <= means / 2)
    if len(np.unique(x[clear])) < 2:
        return None
    scatter = np.hypot(half_widths[clear] / 1.96 / means[clear], _LEAST_SCATTER)
    line, covariance = np.polyfit(np.log(x[clear]), np.log(means[clear]), 1, w=1 / scatter, cov="unscaled")
    misfit = (np.log(means[clear]) - np.polyval(line, np.log(x[clear]))) / scatter
    inflation = max(misfit @ misfit / max(clear.sum() - 2, 1), 1.0)
    return Interval(float(line[0]), 1.96 * float(np.sqrt(covariance[0, 0] * inflation)))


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
