"""Makes the changes that SED-ML asks for in the text of an SBML model, where they only set a value."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple
from xml.etree.ElementTree import Element

from tauleap.formats.omex.elements import OFFSET, parse_xml
from tauleap.formats.omex.sedml import ids_in
from tauleap.formats.sbml.grammar import NUMBER

_STARTS = ("initialAmount", "initialConcentration")  # a species has one of the two
_SETTABLE = {
    "parameter": ("value",),
    "localParameter": ("value",),
    "compartment": ("size",),
    "species": _STARTS,
}
_LAST_STEP = re.compile(r"""["']\s*+\]/@(\w+)\s*+$""")
_TAG = re.compile(rb"""(<[^\s/>]++)((?:\s++[^\s=/>]++\s*+=\s*+(?:"[^"]*+"|'[^']*+'))*+)""")
_ATTRIBUTE = re.compile(rb"""([^\s=]++)\s*+=\s*+(?:"[^"]*+"|'[^']*+')""")


class Changed(NamedTuple):
    text: str
    made: list[str]
    left: list[str]  # the changes that could not be made


def describe(change: Element) -> str:
    return f"{change.tag} of {'.'.join(ids_in(change.get('target', ''))) or 'the model'}"


def apply_changes(text: str, changes: Iterable[Element]) -> Changed:
    elements = _settable_elements(parse_xml(text))
    edits: dict[int, tuple[str, str]] = {}
    made, left = {}, []
    for change in changes:
        target, value = change.get("target", ""), change.get("newValue", "").strip()
        ids, step = ids_in(target), _LAST_STEP.search(target)
        found = elements.get(ids, [])
        is_simple = change.tag == "changeAttribute" and len(found) == 1 and NUMBER.fullmatch(value)
        if is_simple and step and step[1] in _SETTABLE[found[0].tag]:
            edits[int(found[0].attrib[OFFSET])] = step[1], value
            made[ids] = f"{'.'.join(ids)} = {value}"
        else:
            left.append(describe(change))
    return Changed(_edited(text.encode(), edits).decode(), list(made.values()), left)


def _settable_elements(root: Element) -> dict[tuple[str, ...], list[Element]]:
    """By id. A local parameter goes by its reaction's id too."""
    elements: dict[tuple[str, ...], list[Element]] = defaultdict(list)
    for element in root.iterfind("model/*/*"):
        if element.tag in _SETTABLE:
            elements[element.get("id", ""),].append(element)
        for local in element.iterfind("kineticLaw/*/*"):
            if local.tag in _SETTABLE:
                elements[element.get("id", ""), local.get("id", "")].append(local)
    return elements


def _edited(data: bytes, edits: dict[int, tuple[str, str]]) -> bytes:
    """All else stays as it is written, and so do the line numbers."""
    pieces, position = [], 0
    for offset, (attribute, value) in sorted(edits.items()):
        tag = _TAG.match(data, offset)
        assert tag
        kept = _without(tag[2], _STARTS if attribute in _STARTS else (attribute,))
        pieces += [data[position : tag.end(1)], kept, f' {attribute}="{value}"'.encode()]
        position = tag.end()
    return b"".join([*pieces, data[position:]])


def _without(attributes: bytes, names: tuple[str, ...]) -> bytes:
    return _ATTRIBUTE.sub(lambda found: b"" if found[1].decode() in names else found[0], attributes)
