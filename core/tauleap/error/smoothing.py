"""Takes the sampling noise out of a positive curve, and keeps every feature that the sample supports.

The logarithm of the curve is split into bands of detail, each twice as broad as the last. The difference between two
halves of the sample is pure noise, and is split in the same way. A band is kept only where it stands well above its
own noise (a Wiener filter). So a curve without noise comes back unchanged, however steep it is.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from tauleap.kernels import Floats

_MARGIN = 3.0  # of a band's energy over its noise's. A spike in one half alone reaches 2, and must go
_NEIGHBOURHOOD = 3  # widths of a band, on either side, over which its energy is averaged
_FLOOR = 1e-6  # of the mean: added before taking logarithms, so that a value of 0 has one
_MEDIAN_POINTS = 15  # enough that a true corner does not pass for roughness
_NORMAL_QUARTILE = 0.6745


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
    details, width = np.zeros(len(curve)), 3
    while width < len(curve):
        broader, calmer = _blurred(signal, width), _blurred(noise, width)
        band = signal - broader
        energy, of_noise = (
            _blurred(x**2, max(_NEIGHBOURHOOD * width, _MEDIAN_POINTS)) for x in (band, noise - calmer)
        )
        details += band * np.clip(1 - _MARGIN * of_noise / np.maximum(energy, 1e-300), 0, 1)
        signal, noise, width = broader, calmer, 2 * width - 1
    return np.maximum(np.exp(signal + details) - floor, 0)


def _blurred(values: Floats, width: int) -> Floats:
    return uniform_filter1d(uniform_filter1d(values, width), width)


def _as_rough_as(signal: Floats) -> Floats:
    """White noise, always the same, of the size that would give these second differences."""
    bends = median_filter(np.pad(np.abs(np.diff(signal, 2)), 1, "edge"), _MEDIAN_POINTS)
    signs = np.where(np.random.default_rng(0).random(len(signal)) < 0.5, -1.0, 1.0)
    return signs * bends / (_NORMAL_QUARTILE * math.sqrt(6))
