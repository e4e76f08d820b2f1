"""Slopes on logarithmic axes."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from tauleap.results.intervals import Interval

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
