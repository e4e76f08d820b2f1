"""The units that Antimony text defines and gives to its names."""

from __future__ import annotations

from collections.abc import Container
from graphlib import CycleError, TopologicalSorter

from tauleap.exceptions import ModelError, excerpt, listing
from tauleap.formulas import Call, Formula, Token
from tauleap.model import BASE_UNITS, Dimension, Draft, Substance, product

_MODEL_UNITS = {
    **dict.fromkeys(("substance", "extent"), Dimension(1, 1)),
    "volume": BASE_UNITS["litre"],
    **dict.fromkeys(("area", "length", "time_unit"), Dimension(other=1)),
}


class UnitTable:
    def __init__(self) -> None:
        self.defined: dict[str, Formula | None] = {}
        self.given: dict[str, Formula] = {}  # by `has`, or by a unit after a value
        self.arguments: set[str] = set()  # of the model's functions
        self.latest = ""  # the last unit that followed a number
        self._after_numbers: dict[tuple[str, bool], Token] = {}  # by name, and whether it touches the number
        self._measures: dict[str, Dimension] = {}

    def follows(self, number: Token, unit: Token) -> None:
        """Whether it really is a unit shows only at the end of the text."""
        self.latest = unit.text
        self._after_numbers.setdefault((unit.text, unit.joined), number)

    def apply(self, draft: Draft, quantities: Container[str], mentioned: Container[str]) -> None:
        """Fills in the units of the draft's species and compartments."""
        self._check_after_numbers(draft, quantities, mentioned)
        self._measure_definitions()
        volume = self._find("volume") or BASE_UNITS["litre"]
        sizes = {name: self._given(name, draft) or volume for name in draft.compartments}
        draft.compartments = {name: size.litres() for name, size in sizes.items()}
        draft.extent = self._substance("extent")
        for name, species in draft.species.items():
            species.unit = self._substance("substance")
            if measure := self._given(name, draft):
                size = sizes.get(species.compartment, volume)
                if measure.volume or not (species.is_amount or size.volume):
                    measure = product([measure, size])
                measure = measure._replace(volume=round(measure.volume, 9))  # thirds, from metres
                species.unit = measure.substance(f"unit of {name}" if measure.molecules else "its unit")

    def _check_after_numbers(
        self, draft: Draft, quantities: Container[str], mentioned: Container[str]
    ) -> None:
        unknown = {}
        for (name, joined), number in self._after_numbers.items():
            is_known = self._is_known(name)
            if name in quantities or (
                not is_known and (joined or name in mentioned or name in self.arguments)
            ):
                raise ModelError(
                    f"Line {number.line}: {excerpt(name)} after a number reads as a unit.",
                    f"If it is a product, write {excerpt(number.text)}*{excerpt(name)}.",
                )
            if not is_known:
                unknown[name] = number.line
        if unknown:
            draft.cautions.append(
                f"Line {min(unknown.values())}: after a number, {listing(unknown)} reads as a unit. "
                "It is not defined, and is ignored."
            )

    def _spelling(self, name: str) -> str:
        """A unit may be written in the plural, where it is used and where it is defined."""
        if name in BASE_UNITS:
            return name
        return next((n for n in (name, name.removesuffix("s"), f"{name}s") if n in self.defined), name)

    def _is_known(self, name: str) -> bool:
        return self._spelling(name) in self.defined or _built_in(name) is not None

    def _find(self, name: str) -> Dimension | None:
        return self._measures.get(self._spelling(name)) or _built_in(name)

    def _given(self, name: str, draft: Draft) -> Dimension | None:
        if name not in self.given:
            return None
        formula = self.given[name]
        if unknown := [term for term in formula.terms if isinstance(term, str) and not self._find(term)]:
            if any((term, False) not in self._after_numbers for term in unknown):
                draft.cautions.append(
                    f"{formula.where}: the unit {listing(unknown)} is not defined, and is ignored."
                )
            return None
        return self._measure(formula)

    def _measure_definitions(self) -> None:
        formulas = {name: formula for name, formula in self.defined.items() if formula}
        needs = {
            name: {self._spelling(term) for term in formula.terms if isinstance(term, str)} - {name}
            for name, formula in formulas.items()
        }
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as cycle:
            name = cycle.args[1][0]
            raise ModelError(
                f"{formulas[name].where}: the unit {excerpt(name)} is defined by itself.",
                "Write it in base units, such as mole and litre.",
            ) from None
        for name in order:
            if name in formulas:
                self._measures[name] = self._measure(formulas[name])

    def _substance(self, name: str) -> Substance | None:
        measure = self._measures.get(self._spelling(name))
        return measure.substance(f"unit of {name}") if measure else None

    def _measure(self, formula: Formula) -> Dimension:
        stack: list[Dimension] = []
        for term in formula.terms:
            if isinstance(term, str):
                stack.append(self._find(term) or Dimension(other=1))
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


def _built_in(name: str) -> Dimension | None:
    return BASE_UNITS.get(name) or BASE_UNITS.get(name.removesuffix("s")) or _MODEL_UNITS.get(name)
