"""Cuts the reactions of a large SBML file into small documents: libSBML takes 25 kB of memory for each reaction."""

from __future__ import annotations

from typing import NamedTuple
from xml.parsers import expat

REACTIONS_AT_ONCE = 2000
_PATH = ["sbml", "model", "listOfReactions"]


class Batch(NamedTuple):
    xml: str
    line_offset: int  # from its line numbers to the file's


class Batched(NamedTuple):
    rest: str  # the document without its reactions, but with the same line numbers
    ids: list[str]  # of all the reactions
    batches: list[Batch]


def in_batches(xml: str) -> Batched:
    """A small document is left whole, and so is one with submodels, which are put together by libSBML."""
    if xml.count("reaction") <= REACTIONS_AT_ONCE or "listOfSubmodels" in xml:
        return Batched(xml, [], [])
    data, found = xml.encode(), _ReactionFinder()
    found.parser.Parse(data, True)
    if len(found.ids) <= REACTIONS_AT_ONCE:
        return Batched(xml, [], [])
    opening = b"".join(
        data[start:end] for start, end in zip(found.tags, found.tag_ends, strict=True)
    ).decode()
    closing = "".join(f"</{name}>" for name in reversed(found.names))
    opening = '<?xml version="1.0" encoding="UTF-8"?>' + opening.replace("\n", " ")
    batches = [
        Batch(opening + data[start:end].decode() + closing, line - 1)
        for (start, line), (end, _) in zip(found.cuts, found.cuts[1:], strict=False)
    ]
    (first, first_line), (last, last_line) = found.cuts[0], found.cuts[-1]
    return Batched(
        (data[:first] + b"\n" * (last_line - first_line) + data[last:]).decode(), found.ids, batches
    )


class _ReactionFinder:
    def __init__(self) -> None:
        self.parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        self._path: list[str] = []
        self.names: list[str] = []  # of the three elements around the reactions, with any prefix
        self.tags: list[int] = []  # where their opening tags start...
        self.tag_ends: list[int] = []  # ...and where the first element within each does
        self.ids: list[str] = []
        self.cuts: list[tuple[int, int]] = []  # as a byte and a line

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        path, here = self._path, self.parser.CurrentByteIndex
        if len(self.tag_ends) < len(self.tags):
            self.tag_ends.append(here)
        if path == _PATH:
            if len(self.ids) % REACTIONS_AT_ONCE == 0:
                self.cuts.append((here, self.parser.CurrentLineNumber))
            self.ids.append(attributes.get("id", ""))
        path.append(name.rpartition(":")[2])
        if len(path) == len(self.tags) + 1 and path == _PATH[: len(path)]:
            self.names.append(name)
            self.tags.append(here)

    def _end(self, name: str) -> None:
        if self._path == _PATH:
            self.cuts.append((self.parser.CurrentByteIndex, self.parser.CurrentLineNumber))
        self._path.pop()
