"""Units, as far as counting molecules needs them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from tauleap.formulas.terms import AVOGADRO, SBML_AVOGADRO
from tauleap.model.draft import Substance


class Dimension(NamedTuple):
    """factor · a molecule^molecules · a litre^volume · anything else^other."""

    factor: float = 1.0
    molecules: float = 0.0
    volume: float = 0.0
    other: float = 0.0

    def power(self, exponent: float) -> Dimension:
        try:
            factor = math.pow(self.factor, exponent)
        except (OverflowError, ValueError):
            factor = math.nan
        return Dimension(factor, self.molecules * exponent, self.volume * exponent, self.other * exponent)

    def substance(self, name: str) -> Substance:
        counts = self.molecules in (0, 1) and not (self.volume or self.other)
        return Substance(name, self.factor if counts else math.nan)

    def litres(self) -> float:
        """NaN for an area or a length. A size without a dimension is taken as litres."""
        return self.factor if self.volume in (0, 1) and not (self.molecules or self.other) else math.nan


def product(measures: Iterable[Dimension]) -> Dimension:
    factors, *powers = zip(Dimension(), *measures, strict=True)
    return Dimension(math.prod(factors), *map(sum, powers))


_OTHERS = (
    "ampere becquerel candela celsius coulomb farad gram gray henry hertz joule katal kelvin kilogram lumen "
    "lux newton ohm pascal radian second siemens sievert steradian tesla volt watt weber"
)
BASE_UNITS = {
    **dict.fromkeys(_OTHERS.split(), Dimension(other=1)),
    "dimensionless": Dimension(),
    "item": Dimension(1, 1),
    "mole": Dimension(AVOGADRO, 1),
    "avogadro": Dimension(SBML_AVOGADRO, 1),
    **dict.fromkeys(("litre", "liter"), Dimension(volume=1)),
    **dict.fromkeys(("metre", "meter"), Dimension(10, volume=1 / 3)),
}
