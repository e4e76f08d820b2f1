"""Edits an SBML model in its text, so that the text alone gives the network. Line numbers stay as they are."""

from __future__ import annotations

import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from tauleap.formats.omex.elements import END, OFFSET, parse_xml
from tauleap.formats.omex.targets import Quantities

_TAG = re.compile(rb"""(<[^\s/>]++)((?:\s++[^\s=/>]++\s*+=\s*+(?:"[^"]*+"|'[^']*+'))*+)\s*+(/?)>""")
_ATTRIBUTE = re.compile(rb"""([^\s=]++)\s*+=\s*+(?:"[^"]*+"|'[^']*+')""")
_LISTS = ("Parameters", "InitialAssignments", "Rules", "Constraints", "Reactions", "Events")  # in their order


class SbmlText:
    def __init__(self, text: str) -> None:
        self.root, self._data = parse_xml(text), text.encode()
        self.quantities = Quantities(self.root)
        self._edits: dict[tuple[int, int], bytes] = {}  # what takes the place of each stretch

    def __str__(self) -> str:
        pieces, position = [], 0
        for (start, end), new in sorted(self._edits.items()):
            pieces += [self._data[position:start], new]
            position = end
        return b"".join([*pieces, self._data[position:]]).decode()

    def set(self, element: Element, attribute: str, value: str, replaces: tuple[str, ...]) -> None:
        tag = self._tag(element)
        kept = _ATTRIBUTE.sub(lambda found: b"" if found[1].decode() in replaces else found[0], tag[2])
        self._edits[tag.span(2)] = kept + f' {attribute}="{value}"'.encode()

    def remove(self, element: Element) -> None:
        start, end = self._span(element)
        self._edits[start, end] = b"\n" * self._data.count(b"\n", start, end)

    def add_rules(self, rules: Mapping[str, str]) -> None:
        """New parameters, each with the MathML that defines it."""
        (model, *_) = self.root.findall("model")
        prefix = self._prefix(model)
        entries = {
            "Parameters": [f'<{prefix}parameter id="{name}" constant="false"/>' for name in rules],
            "Rules": [
                f'<{prefix}assignmentRule variable="{name}">{formula}</{prefix}assignmentRule>'
                for name, formula in rules.items()
            ],
        }
        for kind, new in entries.items():
            whole = f"<{prefix}listOf{kind}>{''.join(new)}</{prefix}listOf{kind}>"
            if (listed := model.find(f"listOf{kind}")) is None:
                later = {f"listOf{other}" for other in _LISTS[_LISTS.index(kind) + 1 :]}
                places = [int(child.attrib[OFFSET]) for child in model if child.tag in later]
                self._insert(min(places, default=int(model.attrib[END])), whole)
            elif self._tag(listed)[3]:
                self.remove(listed)
                self._insert(int(listed.attrib[OFFSET]), whole)
            else:
                self._insert(int(listed.attrib[END]), "".join(new))

    def shift_time(self, start: float) -> bool:
        """Makes every formula read `start` at time 0. False if none reads the time."""
        clocks = [
            e for e in self.root.iter("csymbol") if e.get("definitionURL", "").strip().endswith("/time")
        ]
        for clock in clocks:
            (first, last), at = self._span(clock), self._prefix(clock)
            self._insert(first, f"<{at}apply><{at}plus/>")
            self._insert(last, f"<{at}cn>{start!r}</{at}cn></{at}apply>")
        return bool(clocks)

    def _insert(self, place: int, text: str) -> None:
        self._edits[place, place] = self._edits.get((place, place), b"") + text.encode()

    def _tag(self, element: Element) -> re.Match[bytes]:
        tag = _TAG.match(self._data, int(element.attrib[OFFSET]))
        assert tag
        return tag

    def _prefix(self, element: Element) -> str:
        return self._tag(element)[1].decode()[1:].removesuffix(element.tag)

    def _span(self, element: Element) -> tuple[int, int]:
        tag = self._tag(element)
        return tag.start(), tag.end() if tag[3] else self._data.index(b">", int(element.attrib[END])) + 1
