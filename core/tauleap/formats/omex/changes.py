"""Makes the changes that SED-ML asks for in the text of an SBML model, where they only set a value."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple
from xml.etree.ElementTree import Element

from tauleap.exceptions import ModelError, excerpt
from tauleap.formats.omex.editing import SbmlText
from tauleap.formats.omex.maths import terms_in, value_of
from tauleap.formats.omex.sedml import Change, Sedml
from tauleap.formats.omex.targets import Quantity, Target
from tauleap.formats.sbml.grammar import NUMBER
from tauleap.model import Draft, values_at_start

_STARTS = ("initialAmount", "initialConcentration")  # a species has one of the two
_SETTABLE = {
    "parameter": ("value",),
    "localParameter": ("value",),
    "compartment": ("size",),
    "species": _STARTS,
}
_MOST_READ = 30_000_000  # characters of the model that may be read again, for the values that formulas need
_LEAST_READ = 100_000  # charged for each reading
_MOST_LINKS = 5  # of models whose changes read other models; more is a circle


class Changed(NamedTuple):
    text: SbmlText
    made: dict[str, str]  # the new values
    left: list[str]  # the changes that could not be made
    unassigned: list[str]  # the names whose initial assignments gave way


def describe(change: Change) -> str:
    return f"{change.element.tag} of {str(Target.of(change.element)) or 'the model'}"


class Changer:
    """For the models of one SED-ML file that come from one SBML text."""

    def __init__(self, text: str, sedml: Sedml, read_model: Callable[[str], Draft]) -> None:
        self._text, self._sedml, self._read_model = text, sedml, read_model
        self._allowance = _MOST_READ + 2 * len(text)
        self._last_read: tuple[str, Callable[[str], float]] | None = None

    def changed(self, model: str, depth: int = 0) -> Changed:
        self._spend()
        changed = Changed(SbmlText(self._text), {}, [], [])
        root = changed.text.root
        assignments = {e.get("symbol"): e for e in root.iterfind("model/listOfInitialAssignments/*")}
        ruled = {e.get("variable") for e in root.iterfind("model/listOfRules/assignmentRule")}
        for change in self._sedml.origin(model)[1]:
            try:
                quantity, attribute = _settable(changed.text, change.element)
                if not quantity.reaction and quantity.id in ruled:
                    raise ModelError("a rule defines it")
                value = self._new_value(change, changed.text, depth)
            except ModelError as fault:
                changed.left.append(
                    f"{describe(change)} ({fault.cause})" if fault.cause else describe(change)
                )
                continue
            changed.text.set(quantity.element, attribute, value, _SETTABLE[quantity.element.tag])
            for other in _SETTABLE[quantity.element.tag]:  # for a later change that reads the attribute
                quantity.element.attrib.pop(other, None)
            quantity.element.set(attribute, value)
            changed.made[str(quantity)] = value
            if not quantity.reaction and quantity.id in assignments:
                changed.text.remove(assignments.pop(quantity.id))
                changed.unassigned.append(quantity.id)
        return changed

    def _new_value(self, change: Change, text: SbmlText, depth: int) -> str:
        element = change.element
        if element.tag == "changeAttribute":
            if not NUMBER.fullmatch(written := element.get("newValue", "").strip()):
                raise ModelError("it gives no number")
            return written
        terms, values = terms_in(element), {}
        for variable in element.iterfind("listOfVariables/variable"):
            model = variable.get("modelReference", change.model).removeprefix("#")
            if model == change.model:
                values[variable.get("id", "")] = self._value(variable, text)
            elif depth < _MOST_LINKS and self._sedml.origin(model)[0] == self._sedml.origin(change.model)[0]:
                if (other := self.changed(model, depth + 1)).left:
                    raise ModelError(f"it reads the model {excerpt(model)}, whose changes cannot be made")
                values[variable.get("id", "")] = self._value(variable, other.text)
        if not math.isfinite(value := value_of(terms, values)):
            raise ModelError("its formula has no value")
        return repr(value)

    def _value(self, variable: Element, text: SbmlText) -> float:
        """At time 0, in the model as it has been changed so far. NaN if it cannot be told."""
        target = Target.of(variable)
        if not (quantity := text.quantities.find(target)) or variable.get("symbol") or variable.get("term"):
            return math.nan
        if target.attribute or quantity.reaction:
            written = quantity.element.get(target.attribute or "value", "").strip()
            return float(written) if NUMBER.fullmatch(written) else math.nan
        if not self._last_read or self._last_read[0] != str(text):
            self._spend()
            self._last_read = str(text), values_at_start(self._read_model(str(text)))
        return self._last_read[1](quantity.id)

    def _spend(self) -> None:
        self._allowance -= max(len(self._text), _LEAST_READ)
        if self._allowance < 0:
            raise ModelError("too many changes are computed")


def _settable(text: SbmlText, change: Element) -> tuple[Quantity, str]:
    """Without an attribute, a target means the value that its id has in a formula."""
    if change.tag not in ("changeAttribute", "computeChange") or change.get("symbol"):
        raise ModelError("")
    if not (quantity := text.quantities.find(target := Target.of(change))):
        raise ModelError("it picks no single value")
    settable = _SETTABLE.get(quantity.element.tag, ("",))
    is_amount = quantity.element.get("hasOnlySubstanceUnits", "").strip() in ("true", "1")
    attribute = target.attribute or settable[0 if is_amount else -1]
    if not attribute or attribute not in settable:
        raise ModelError("")
    return quantity, attribute
