"""What the XPath of a SED-ML target points to. Only its tests are read, since files often misspell the way."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import NamedTuple
from xml.etree.ElementTree import Element

_KEYS = ("id", "name", "metaid")
_KINDS = ("parameter", "localParameter", "compartment", "species", "reaction")
_STEP = re.compile(rf"""(\w*+)\[\s*+@(?:\w++:)?({"|".join(_KEYS)})\s*+=\s*+("[^"]*+"|'[^']*+')\s*+\]""")
_ENDING = re.compile(r"\s*+(?:/@(?:\w++:)?(\w++))?\s*+")
_LONGEST = 1000  # characters of a target


class Target(NamedTuple):
    steps: list[tuple[str, str, str]]  # a tag, and the attribute and value that pick the element
    attribute: str | None  # empty for the element itself, and None if the path goes on into it

    @classmethod
    def of(cls, element: Element) -> Target:
        path = element.get("target", "").strip()[:_LONGEST]
        if path.isidentifier():  # as for a model that is not XML
            return cls([("", "id", path)], "")
        found = [step for step in _STEP.finditer(path) if step[1] != "model"]
        ending = _ENDING.fullmatch(path, found[-1].end()) if found else None
        return cls([(step[1], step[2], step[3][1:-1]) for step in found], ending and (ending[1] or ""))

    def __str__(self) -> str:
        return ".".join(value for *_, value in self.steps)


class Quantity(NamedTuple):
    element: Element
    reaction: str  # the one to which it is local, if any

    @property
    def id(self) -> str:
        return self.element.get("id", "")

    def __str__(self) -> str:
        return f"{self.reaction}.{self.id}" if self.reaction else self.id


class Quantities:
    """The parameters, compartments, species and reactions of an SBML document."""

    def __init__(self, root: Element) -> None:
        self._known: dict[tuple[str, str, str], list[Quantity]] = defaultdict(list)
        for element in root.iterfind("model/*/*"):
            self._add(Quantity(element, ""))
            for local in element.iterfind("kineticLaw/*/*"):
                self._add(Quantity(local, element.get("id", "")))

    def _add(self, quantity: Quantity) -> None:
        for key in _KEYS if quantity.element.tag in _KINDS else ():
            if value := quantity.element.get(key):
                self._known[quantity.reaction, key, value].append(quantity)

    def find(self, target: Target) -> Quantity | None:
        """None unless the target picks exactly one."""
        if target.attribute is None or len(target.steps) > 2:
            return None
        quantity = None
        for tag, key, value in target.steps:
            found = self._known.get((quantity.id if quantity else "", key, value), [])
            if key != "id" and tag in _KINDS:  # unlike an id, a name may be shared with another kind
                found = [each for each in found if each.element.tag == tag]
            if len(found) != 1:
                return None
            (quantity,) = found
        return quantity
