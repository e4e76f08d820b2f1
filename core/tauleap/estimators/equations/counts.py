"""A law for a count of which only the mean and the variance are known.

It is b times a Poisson number of mean λ, with b λ the mean and b² λ the variance: λ independent bursts.
That is nearly normal for an abundant species, and for a scarce one it is skewed and stays above 0.
"""

from __future__ import annotations

import numpy as np

from tauleap.kernels import Floats

FEW_BURSTS = 30  # with more, a count is nearly normal, and far from 0
_NODES = 13  # one to a standard deviation, so they reach six to each side
_NORMAL = 1e8  # bursts, past which the skew is lost in rounding
_FEWEST = 1e-30


def bursts(means: Floats, variances: Floats, is_count: bool | np.ndarray) -> Floats:
    """λ. A variable that is no count is taken to be normal."""
    squares = means**2
    ratio = np.where(
        is_count & (variances > 0), squares / np.maximum(variances, squares / _NORMAL + 1e-300), _NORMAL
    )
    return np.clip(ratio, _FEWEST, _NORMAL)


def quadrature(bursts: Floats) -> tuple[Floats, Floats]:
    """Nodes, in standard deviations from the mean, and their weights. Both gain a first axis."""
    from scipy.special import gammaln

    root = np.sqrt(bursts)
    stride = np.maximum(np.round(root), 1)
    lowest = np.maximum(np.round(bursts) - _NODES // 2 * stride, 0)
    numbers = lowest + np.multiply.outer(np.arange(_NODES), stride)
    logarithms = numbers * np.log(bursts) - gammaln(numbers + 1)
    weights = np.exp(logarithms - logarithms.max(axis=0))
    return (numbers - bursts) / root, weights / weights.sum(axis=0)


def excursions(bursts: Floats, rarity: float | Floats) -> Floats:
    """How far down and how far up, in standard deviations, it goes with a chance of about exp(−rarity).

    Both approximate the roots of λ (u ln u − u + 1) = rarity. The first passes a count of 0 where rarity > λ.
    """
    ratio = rarity / bursts
    down = np.sqrt(2 * ratio / (1 + ratio))
    up = np.sqrt(2 * ratio) + ratio / (3 + np.log1p(ratio) / 2)
    return np.array([-down, up]) * np.sqrt(bursts)
