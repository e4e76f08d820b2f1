"""A BioNetGen file as its blocks, each from `begin` to `end`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from tauleap.exceptions import ModelError, excerpt
from tauleap.model import MOST_SPECIES, check_size

READ = ("parameters", "functions", "species", "reactions", "groups")
# The rules from which the network was generated, which the five blocks above already express.
_PASSED_OVER = (
    *("compartments", "molecule types", "molecules", "observables", "energy patterns", "population types"),
    *("population maps", "reaction rules", "reactions text"),
)
_COMMANDS = ("actions", "protocol")
_SYNONYMS = {"seed species": "species"}
_EDGE = re.compile(r"(begin|end)\s++([a-z_\s]++)", re.IGNORECASE)
_HARMLESS = re.compile(r"(substanceUnits|version|setOption|setModelName)\s*\(")


class Line(NamedTuple):
    number: int
    text: str  # without its comment
    comment: str = ""

    @property
    def where(self) -> str:
        return f"Line {self.number}"


class Blocks(NamedTuple):
    lines: dict[str, list[Line]]  # by the block's name
    ignored: list[Line]  # commands and stray text


def split_blocks(text: str) -> Blocks:
    blocks = Blocks({}, [])
    name, opened = "", Line(0, "")
    for line in _lines(text):
        edge = None if line.text[0].isdigit() else _EDGE.fullmatch(line.text)
        if not edge:
            if name and name not in _COMMANDS:
                blocks.lines[name].append(line)
                if len(blocks.lines[name]) > MOST_SPECIES:  # so that a huge file is not read to its end
                    check_size(len(blocks.lines.get("species", ())), len(blocks.lines.get("reactions", ())))
            elif not _HARMLESS.match(line.text):
                blocks.ignored.append(line)
            continue
        named = " ".join(edge[2].lower().replace("_", " ").split())
        named = _SYNONYMS.get(named, named)
        if named == "model":
            continue
        if named not in (*READ, *_PASSED_OVER, *_COMMANDS):
            raise ModelError(
                f"{line.where}: BioNetGen has no block “{excerpt(named)}”.",
                f"A network is made of {', '.join(READ)}.",
            )
        if edge[1].lower() == "begin" and not name:
            name, opened = named, line
            blocks.lines.setdefault(name, [])
        elif edge[1].lower() == "end" and name == named:
            name = ""
        elif name:
            break
        else:
            raise ModelError(f"{line.where}: this block was never begun.", f"Add “begin {named}” above it.")
    if name:
        raise ModelError(
            f"{opened.where}: the block of {name} never ends.",
            f"Add “end {name}”, or save the file again if it was cut short.",
        )
    return blocks


def _lines(text: str) -> Iterator[Line]:
    """Those with content. A backslash at the end of one joins it to the next."""
    parts: list[str] = []
    for number, written in enumerate([*text.split("\n"), ""], 1):
        content, _, comment = written.partition("#")
        content = content.rstrip()
        if not parts and content and content[-1] != "\\":
            yield Line(number, content.lstrip(), comment)
            continue
        parts.append(content.removesuffix("\\"))
        if not content.endswith("\\"):
            if joined := "".join(parts).strip():
                yield Line(number + 1 - len(parts), joined, comment)
            parts.clear()
