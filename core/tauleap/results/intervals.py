"""A mean with its interval."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Interval:
    """A mean with its 95% confidence interval.

    Attributes
    ----------
    mean : float
        The middle of the interval.
    half_width : float
        How far it reaches on either side.
    """

    mean: float
    half_width: float

    def __repr__(self) -> str:
        """The half-width to two digits, and the mean to the same place."""
        if not (0 < self.half_width < math.inf and math.isfinite(self.mean)):
            return f"{_figure(self.mean, 8 if self.half_width == 0 else 2)} ± {self.half_width:.2g}"
        place = math.floor(math.log10(self.half_width)) - 1
        size = math.floor(math.log10(max(abs(self.mean), self.half_width)))
        mean = _figure(round(self.mean, -place) + 0.0, min(size - place + 1, 15))
        return f"{mean} ± {float(f'{self.half_width:.2g}'):g}"


def _figure(value: float, digits: int) -> str:
    """To so many digits. Under a billion, zeros fill the other whole places: that reads better than a power of ten."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.{max(digits, 9) if abs(rounded) < 1e9 else digits}g}"
