"""Takes the sampling noise out of a positive curve, and keeps every feature that the sample supports.

The logarithm of the curve is split into bands of detail, each three times as broad as the last. The difference
between two halves of the sample is pure noise, and is split in the same way. A band is kept only where it stands
well above its own noise, as by a Wiener filter. So a curve without noise comes back unchanged, however steep it is.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from tauleap.kernels import Floats

_MARGIN = 3.0  # of a band's energy over its noise's. A spike in one half alone reaches 2, and must go
_NEIGHBOURHOOD = 3  # widths of a band, on either side, over which its energy is averaged
_BROADENING = 3  # odd, so that every blur is centred
_NO_ENERGY = 1e-30  # rounding error
_FLOOR = 1e-6  # of the mean: added before taking logarithms, so that a value of 0 has one
_MEDIAN_POINTS = 15  # enough that a true corner does not pass for roughness
_NORMAL_QUARTILE = 0.6745
_SIGNS = np.random.default_rng(0).choice([-1.0, 1.0], 4099)


class Halves(NamedTuple):
    """The same curve from each of two parts of a sample."""

    first: Floats
    second: Floats


def denoised(curve: Floats, halves: Halves | None) -> Floats:
    """The curve's own roughness counts as noise too. Without halves it is the only sign of it."""
    floor = _FLOOR * float(curve.mean())
    if len(curve) < 3 or not 0 < floor < math.inf:
        return curve
    signal = np.log(curve + floor)
    noise = _as_rough_as(signal)
    if halves:  # where noise dominates, the logarithm of the whole is as noisy as that of a half
        noise += (np.log(halves.first + floor) - np.log(halves.second + floor)) / math.sqrt(2)
    both, details, width = np.array([signal, noise]), np.zeros(len(curve)), 3
    while width < len(curve):
        broader = _blurred(both, width)
        bands = both - broader
        energy, of_noise = _blurred(bands**2, max(_NEIGHBOURHOOD * width, _MEDIAN_POINTS))
        doubt = np.minimum(_MARGIN * np.abs(of_noise) / np.maximum(energy, _NO_ENERGY), 1)
        details += bands[0] * (1 - doubt**2)  # squared, so that a clear feature keeps its height
        both, width = broader, _BROADENING * width
    return np.maximum(np.exp(both[0] + details) - floor, 0)


def _blurred(values: Floats, width: int) -> Floats:
    return uniform_filter1d(uniform_filter1d(values, width), width)


def _as_rough_as(signal: Floats) -> Floats:
    """White noise, always the same, of the size that would give these second differences."""
    bends = np.pad(np.abs(np.diff(signal, 2)), (0, 2 + -len(signal) % _MEDIAN_POINTS), "symmetric")
    medians = np.sort(bends.reshape(-1, _MEDIAN_POINTS))[:, _MEDIAN_POINTS // 2]
    typical = np.repeat(medians, _MEDIAN_POINTS)[: len(signal)]
    return np.resize(_SIGNS, len(signal)) * typical / (_NORMAL_QUARTILE * math.sqrt(6))
