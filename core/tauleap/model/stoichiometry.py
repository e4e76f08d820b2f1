"""What one firing of each reaction moves, in whole molecules."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, cast

from tauleap.exceptions import ModelError, Remedy, excerpt, listing
from tauleap.formulas import MOST_MOLECULES, Expr, number
from tauleap.model.draft import Draft, DraftReaction, Side
from tauleap.model.initial_values import is_whole
from tauleap.model.reaction import ReadOnly
from tauleap.model.reversible import Sides
from tauleap.model.symbols import Symbols
from tauleap.model.units import AUTO_SIZE, Scales

_LARGEST_MULTIPLE = 1000  # with more, one firing would be a large share of a model's molecules


class Firing(NamedTuple):
    sides: Sides
    per_unit: float  # firings in one unit of the law
    multiple: int  # what the reaction was multiplied through by
    # Stoichiometries that cannot be made whole: one molecule's move, and how many of them a unit of the law makes.
    apart: Sequence[tuple[Sides, Expr]]


class Stoichiometry:
    def __init__(self, draft: Draft, symbols: Symbols, scales: Scales, may_reshape: bool) -> None:
        self._draft, self._symbols, self._scales, self._may_reshape = draft, symbols, scales, may_reshape
        self.moving = {n for n, s in draft.species.items() if not s.fixed and n not in symbols.rules}
        self._conversions = {
            name: symbols.constant(symbols.written(s.conversion), s.where, "a conversion factor")
            for name, s in draft.species.items()
            if s.conversion and name in self.moving
        }
        sizes = {*scales.species.values(), scales.extent} - {None}
        self._only_scale = sizes.pop() if len(sizes) == 1 and not self._conversions else None
        self._plain_sides: dict[int, dict[str, int]] = {}
        self.firings = [self._plain_firing(step) or self._firing(step) for step in draft.steps]

    def _plain_firing(self, step: DraftReaction) -> Firing | None:
        """The usual case: one unit throughout, and small whole numbers."""
        if not self._only_scale:
            return None
        reactants, products = self._plain_side(step.reactants), self._plain_side(step.products)
        if reactants is None or products is None:
            return None
        return Firing(Sides(reactants, products), self._only_scale, 1, ())

    def _plain_side(self, side: Side) -> dict[str, int] | None:
        """A side that many reactions share is worked out once."""
        if id(side) not in self._plain_sides:
            counts: dict[str, int] = {}
            for formula, name in side:
                count = self._symbols.written(formula).value
                if not (0 < count <= _LARGEST_MULTIPLE and count.is_integer()):
                    return None
                counts[name] = counts.get(name, 0) + int(count)
            self._plain_sides[id(side)] = cast("dict[str, int]", ReadOnly(counts))
        return self._plain_sides[id(side)]

    def _extent(self, step: DraftReaction) -> float:
        """Firings in one unit of the law."""
        moving = [name for _, name in step.reactants + step.products if name in self.moving]
        if self._scales.extent and any(name in self._conversions for name in moving):
            return self._scales.extent
        scales = {self._scales.species[name] for name in moving or self._first_species()} or {1.0}
        if max(scales) > min(scales) * (1 + 1e-6):
            raise ModelError(
                f"{step.where}: its species ({listing(moving)}) are in different units, with no conversion factor.",
                "Put them in one unit.",
                Remedy("Or set the units aside with {}.", "system_size", "auto"),
            )
        return max(scales)

    def _first_species(self) -> list[str]:
        return [next(iter(self._draft.species))] if self._draft.species else []

    def _firing(self, step: DraftReaction) -> Firing:
        extent = self._extent(step)
        totals, varying = zip(
            *(self._totals(step, side, extent) for side in (step.reactants, step.products)), strict=True
        )
        broken = [
            (side, name, count)
            for side, counts in enumerate(totals)
            for name, count in counts.items()
            if name in self.moving and not (is_whole(count) and abs(count) <= MOST_MOLECULES)
        ]
        for _, name, count in broken:
            if not (self._may_reshape and abs(count) <= MOST_MOLECULES):
                raise ModelError(
                    f"{step.where}: a firing would move {count:.6g} molecules of {excerpt(name)}, but a "
                    "stoichiometry must be a whole number.",
                    "Multiply the reaction through, and divide its law.",
                    *[AUTO_SIZE] * (not self._may_reshape),
                )
        multiple = _common_denominator([count for *_, count in broken])
        if multiple is None:
            multiple = 1
            for side, name, _ in broken:
                varying[side].append((name, number(totals[side].pop(name))))
        apart = [(Sides({name: 1}, {}), extent * count) for name, count in varying[0]]
        apart += [(Sides({}, {name: 1}), extent * count) for name, count in varying[1]]
        return Firing(_whole_sides(totals[0], totals[1], multiple), extent / multiple, multiple, apart)

    def _totals(
        self, step: DraftReaction, side: Side, extent: float
    ) -> tuple[dict[str, float], list[tuple[str, Expr]]]:
        """The constant stoichiometries, and those that vary."""
        symbols = self._symbols
        totals: dict[str, float] = defaultdict(float)
        varying = []
        for formula, name in side:
            count, factor = symbols.written(formula), 1.0
            if name in self._conversions or (name in self.moving and extent == self._scales.extent):
                factor = self._conversions.get(name, 1.0) * self._scales.species[name] / extent
            if not self._may_reshape or symbols.is_constant(count):
                totals[name] += factor * symbols.constant(count, step.where, "a stoichiometry", AUTO_SIZE)
            elif name in self.moving:
                varying.append((name, factor * count))
        return totals, varying


def _common_denominator(counts: list[float]) -> int | None:
    multiple = math.lcm(
        *(Fraction(count).limit_denominator(_LARGEST_MULTIPLE).denominator for count in counts)
    )
    fits = all(math.isclose(count * multiple, round(count * multiple), rel_tol=1e-9) for count in counts)
    return multiple if fits and multiple <= _LARGEST_MULTIPLE else None


def _whole_sides(reactants: dict[str, float], products: dict[str, float], multiple: int) -> Sides:
    """A negative stoichiometry belongs on the other side."""
    sides = Sides(Counter(), Counter())
    for totals, here, there in ((reactants, *sides), (products, *sides.reversed)):
        for name, count in totals.items():
            if abs(count) <= MOST_MOLECULES and (whole := round(count * multiple)):
                (here if count > 0 else there)[name] += abs(whole)
    return sides
