"""The units that Antimony text defines and gives to its names."""

from __future__ import annotations

from tauleap.exceptions import ModelError, excerpt
from tauleap.formulas import Call, Formula
from tauleap.model import BASE_UNITS, Dimension, Draft, Substance, product

_MODEL_UNITS = ("substance", "extent", "volume", "area", "length", "time_unit")


class UnitTable:
    def __init__(self) -> None:
        self.defined: dict[str, Formula | None] = {}
        self.given: dict[str, Formula] = {}  # by `has`, or by a unit after a value
        self._after_numbers: dict[str, str] = {}
        self._measures: dict[str, Dimension] = {}

    def accepts(self, name: str, where: str) -> bool:
        """Whether this name, after a number, is that number's unit."""
        known = name in self.defined or name in _MODEL_UNITS or _base(name) is not None
        if known:
            self._after_numbers.setdefault(name, where)
        return known

    def apply(self, draft: Draft) -> None:
        """Fills in the units of the draft's species and compartments."""
        for name, where in self._after_numbers.items():
            if name in draft.values or name in draft.rules or name in draft.species:
                raise ModelError(f"{where}: {excerpt(name)} after a number reads as a unit. Put * before it.")
        for name, definition in self.defined.items():
            if definition:
                self._measures[name] = self._measure(definition)
        volume = self._measures.get("volume", BASE_UNITS["litre"])
        sizes = {n: self._measure(self.given[n]) if n in self.given else volume for n in draft.compartments}
        draft.compartments = {name: size.litres() for name, size in sizes.items()}
        draft.extent = self._substance("extent")
        for name, species in draft.species.items():
            species.unit = self._substance("substance")
            if name in self.given:
                measure = self._measure(self.given[name])
                if measure.volume:
                    measure = product([measure, sizes.get(species.compartment, volume)])
                species.unit = measure.substance(f"unit of {name}" if measure.molecules else "its unit")

    def _substance(self, name: str) -> Substance | None:
        return self._measures[name].substance(f"unit of {name}") if name in self._measures else None

    def _measure(self, formula: Formula) -> Dimension:
        stack: list[Dimension] = []
        for term in formula.terms:
            if isinstance(term, str):
                stack.append(self._measures.get(term) or _base(term) or _undefined(term))
            elif not isinstance(term, Call):
                stack.append(Dimension(term))
            elif term == Call("minus", 1):
                stack.append(product([stack.pop(), Dimension(-1)]))
            elif term == Call("power", 2):
                exponent = stack.pop().factor
                stack.append(stack.pop().power(exponent))
            elif term == Call("divide", 2):
                stack.append(product([stack.pop().power(-1), stack.pop()]))
            elif term.function == "times" and term.arity:
                stack[-term.arity :] = [product(stack[-term.arity :])]
            else:
                raise ModelError(
                    f"{formula.where}: a unit cannot use {excerpt(term.function)}. Write it with *, / and ^."
                )
        return stack[0]


def _base(name: str) -> Dimension | None:
    return BASE_UNITS.get(name) or BASE_UNITS.get(name.removesuffix("s"))


def _undefined(name: str) -> Dimension:
    defaults = {"substance": Dimension(1, 1), "volume": BASE_UNITS["litre"]}
    return defaults.get(name, Dimension(other=1))
