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
        if not (0 < self.half_width < math.inf and math.isfinite(self.mean)):
            return f"{self.mean:.8g} ± {self.half_width:.2g}"
        size = math.floor(math.log10(max(abs(self.mean), self.half_width)))
        digits = size - math.floor(math.log10(self.half_width)) + 2
        whole_digits = size + 1 if size < 9 else 0
        return f"{self.mean:.{min(max(digits, whole_digits), 15)}g} ± {float(f'{self.half_width:.2g}'):g}"
