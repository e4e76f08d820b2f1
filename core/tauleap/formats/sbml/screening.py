"""A first pass over the XML: refuses what is unsafe, too large, or would be dropped by libSBML in silence."""

from __future__ import annotations

import re
from typing import NamedTuple
from xml.parsers import expat

from tauleap.exceptions import ModelError, excerpt, listing
from tauleap.formats.sbml.grammar import ATTRIBUTES, CHILDREN, NUMBER, NUMERIC, TRUTH_VALUED
from tauleap.formulas import DISTRIBUTIONS, check_nesting, unsupported
from tauleap.model import MOST_REACTIONS, MOST_SPECIES, check_size

_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d/(\w+)/version")
_WITHOUT_DYNAMICS = ("layout", "render", "groups", "fbc", "distrib")  # distrib's draws are csymbols
_DRAWING = re.compile(r"http://projects\.eml\.org/bcb/sbml/(render/)?level2")  # layouts, before level 3
_PROSE = ("notes", "annotation", "message")
_SYMBOLS = ("time", "avogadro", "delay", "rateOf", *DISTRIBUTIONS)
_NOT_THE_MODEL = re.compile(
    rb"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:]]>|\Z)|<(annotation|notes)\b[^<>]*+(?<!/)>.*?(?:</\1|\Z)",
    re.DOTALL,
)
_DEEPEST_XML = 1000


class Screened(NamedTuple):
    xml: str  # without notes, annotations and drawings, but with the same line numbers
    notes: list[str]  # the lines of the model's notes
    cautions: list[str]
    draws: dict[str, str]  # the functions that are annotated as a distribution, and which


def screen(text: str) -> Screened:
    start = re.search(r"<(\?xml|!--|!DOCTYPE|(\w+:)?sbml)\b|<!--", text)
    cut = start.start() if start else 0
    body = re.sub(r"^<\?xml[^>]*>", lambda declaration: "\n" * declaration[0].count("\n"), text[cut:])
    data = ('<?xml version="1.0" encoding="UTF-8"?>' + "\n" * text.count("\n", 0, cut) + body).encode()
    _refuse_too_many_tags(data)
    return _Screen(data).run()


def _refuse_too_many_tags(data: bytes) -> None:
    """Screening would find out only after a long time."""

    def counts(xml: bytes) -> tuple[int, int]:
        return xml.count(b"<species ") - _most_rules(xml), xml.count(b"<reaction ")

    species, reactions = counts(data)
    if species > MOST_SPECIES or reactions > MOST_REACTIONS:
        check_size(*counts(_NOT_THE_MODEL.sub(b"", data)))


def _most_rules(xml: bytes) -> int:
    return xml.count(b"assignmentRule ")


class _Screen:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.StartDoctypeDeclHandler = self._doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.core = ""  # its namespace
        self.path: list[str] = []
        self.children: list[set[str]] = [set()]
        self.skipped_depth = 0  # of the element whose content is not screened
        self.prose_start = 0
        self.prose: list[tuple[int, int]] = []
        self.notes: list[str] = []
        self.digits: list[str] = []  # of the number being read
        self.ignored: dict[str, None] = {}
        self.function = ""  # the id of the latest
        self.draws: dict[str, str] = {}
        self.species, self.reactions, self.nesting = -_most_rules(data), 0, 0

    @property
    def where(self) -> str:
        return f"Line {self.parser.CurrentLineNumber}"

    def run(self) -> Screened:
        try:
            self.parser.Parse(self.data, True)
        except expat.ExpatError as fault:
            raise ModelError(
                f"Line {fault.lineno}: the XML is broken ({expat.ErrorString(fault.code)}).",
                "Mend that line, or save the file again if it was cut short.",
            ) from None
        kept, position = [], 0
        for start, end in self.prose:
            kept += [self.data[position:start], b"\n" * self.data.count(b"\n", start, end)]
            position = end
        xml = b"".join([*kept, self.data[position:]]).decode()
        xml = re.sub(r"""\stype\s*=\s*["']integer["']""", " ", xml)  # libSBML's integers end at 2^31
        cautions = (
            [f"Not part of SBML's dynamics, and ignored: {listing(self.ignored)}."] if self.ignored else []
        )
        return Screened(xml, "".join(self.notes).split("\0"), cautions, self.draws)

    def _doctype(self, *declaration: object) -> None:
        raise ModelError(
            f"{self.where}: a DOCTYPE is refused, because its entities could read files.", "Delete it."
        )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        space, _, name = tag.rpartition(" ")
        self.path.append(name)
        self.children.append(set())
        if len(self.path) > _DEEPEST_XML:
            raise ModelError(f"{self.where}: the XML is nested over {_DEEPEST_XML} deep.", "Flatten it.")
        if len(self.path) == 1:
            self._root(space, name, attributes)
        if self.skipped_depth:
            if name == "distribution" and "functionDefinition" in self.path:
                self._distribution(attributes.get("definition", ""))
        elif name in _PROSE:
            self.skipped_depth, self.prose_start = len(self.path), self.parser.CurrentByteIndex
            if self.path[1:] == ["model", "notes"]:
                self.parser.CharacterDataHandler = self.notes.append
        elif "math" in self.path[:12]:
            self._math_element(name, attributes)
        elif space == self.core:
            self._core_element(name, attributes)
        else:
            self._foreign_element(space, name)

    def _end(self, tag: str) -> None:
        if len(self.path) == self.skipped_depth:
            self._drop_prose()
            self.skipped_depth, self.parser.CharacterDataHandler = 0, None
        elif not self.skipped_depth:
            self.nesting -= self.path[-1] in ("apply", "piecewise")
            if self.path[-1] == "cn":
                self._check_number()
        elif self.parser.CharacterDataHandler and self.path[-1] in ("p", "div", "h1", "h2", "li", "title"):
            self.notes.append("\0")
        self.path.pop()
        self.children.pop()

    def _distribution(self, address: str) -> None:
        """Before distrib, a draw was a function whose annotation points to a page about its law."""
        name = re.sub(
            "distribution|continuous|truncated|[^a-z]", "", address.rstrip("/").split("/")[-1].lower()
        )
        name = name.replace("squared", "square")
        if name not in DISTRIBUTIONS:
            raise ModelError(
                f"{self.where}: a function draws from the distribution “{excerpt(address)}”, which is not known.",
                f"Use one of {', '.join(DISTRIBUTIONS)}.",
            )
        self.draws[self.function] = name

    def _drop_prose(self) -> None:
        here = self.parser.CurrentByteIndex
        is_empty = re.compile(rb"<[^<]*/>").fullmatch(self.data, self.prose_start, here)
        if here > self.prose_start:
            self.prose.append((self.prose_start, here if is_empty else self.data.index(b">", here) + 1))

    def _root(self, space: str, name: str, attributes: dict[str, str]) -> None:
        if name != "sbml":
            raise ModelError(
                f"The file is XML, but <{excerpt(name)}> is not SBML.", "Export the model as SBML."
            )
        if attributes.get("level") not in ("2", "3"):
            raise ModelError(
                f"SBML level {excerpt(attributes.get('level', '(none)'))} is not supported.",
                "Save the model as level 2 or 3.",
            )
        self.core = space

    def _check_place(self, name: str) -> None:
        parent = self.path[-2] if len(self.path) > 1 else ""
        if name not in CHILDREN.get(parent, ()):
            raise ModelError(
                f"{self.where}: SBML has no element <{excerpt(name)}> inside <{excerpt(parent)}>.",
                "Correct, move or delete it.",
            )
        if name in self.children[-2] and not parent.startswith("listOf"):
            raise ModelError(
                f"{self.where}: a second <{name}> stands where SBML allows one.", "Merge the two."
            )
        self.children[-2].add(name)

    def _math_element(self, name: str, attributes: dict[str, str]) -> None:
        self.nesting += name in ("apply", "piecewise")
        check_nesting(self.nesting, self.where)
        if name == "math":
            self._check_place(name)
        elif self.path[-2] == "math":
            if self.children[-2]:
                raise ModelError(
                    f"{self.where}: <math> holds one formula, not several.", "Join them in an <apply>."
                )
            self.children[-2].add(name)
        if name == "cn":
            self.digits.clear()
            self.parser.CharacterDataHandler = self.digits.append
        elif (
            name == "csymbol"
            and (meaning := attributes.get("definitionURL", "").split("/")[-1]) not in _SYMBOLS
        ):
            raise ModelError(
                f"{self.where}: the csymbol “{excerpt(meaning)}” is not supported.",
                "Use a number or a formula.",
            )
        elif name == "sep":
            self.digits.append("\0")

    def _check_number(self) -> None:
        self.parser.CharacterDataHandler, text = None, "".join(self.digits)
        if not all(NUMBER.fullmatch(part.strip()) for part in text.split("\0")):
            raise ModelError(f"{self.where}: “{excerpt(text)}” is not a number.", "Write it as 0.5 or 5e-1.")

    def _core_element(self, name: str, attributes: dict[str, str]) -> None:
        self._check_place(name)
        if name == "functionDefinition":
            self.function = attributes.get("id", "")
        self.species += name == "species"
        self.reactions += name == "reaction"
        check_size(self.species, self.reactions)
        if name == "reaction" and attributes.get("fast", "").strip() in ("true", "1"):
            raise unsupported(self.where, "fast reaction", f"reaction {excerpt(attributes.get('id', ''))}")
        for key, value in attributes.items():
            if " " in key:
                continue
            if key not in ATTRIBUTES[name]:
                self.ignored[f"the attribute {key} of <{name}>"] = None
            elif key in NUMERIC and not NUMBER.fullmatch(value.strip()):
                raise ModelError(
                    f'{self.where}: {key}="{excerpt(value)}" is not a number.', "Write it as 0.5 or 5e-1."
                )
            elif key in TRUTH_VALUED and value.strip() not in ("true", "false", "1", "0"):
                raise ModelError(f'{self.where}: {key}="{excerpt(value)}" must be "true" or "false".')

    def _foreign_element(self, space: str, name: str) -> None:
        found = _PACKAGE.match(space)
        package = found[1] if found else "layout" if _DRAWING.match(space) else space
        if name == "externalModelDefinition":
            raise ModelError(
                f"{self.where}: an externalModelDefinition is refused, because a model may not read files.",
                "Save the model flattened, in one file.",
            )
        if package in _WITHOUT_DYNAMICS and name != "drawFromDistribution":
            self.skipped_depth, self.prose_start = len(self.path), self.parser.CurrentByteIndex
            if package in ("fbc", "distrib"):
                self.ignored[f"the package {package}"] = None
        elif package != "comp":
            raise ModelError(
                f"{self.where}: <{excerpt(name)}> of the package “{excerpt(package)}” is not supported.",
                "Export the model as core SBML.",
            )
