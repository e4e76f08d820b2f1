"""What a command hands back, as text, JSON and CSV."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tauleap.exceptions import Explanation
from tauleap.formats import csv_cell
from tauleap.results import Table

Wording = Callable[[object], str]


class CommandOutput(NamedTuple):
    """Each form is made only if it is asked for."""

    text: Callable[[], str | Table]
    facts: Callable[[], Mapping[str, object]]
    file: Callable[[], Iterable[str]] | None = None


def attributes(result: object, names: str) -> dict[str, object]:
    return {name: getattr(result, name) for name in names.split()}


def plain_text(shown: str | Table, word: Wording) -> str:
    return shown if isinstance(shown, str) else shown._replace(notes=list(map(word, shown.notes))).text()


def json_text(facts: Mapping[str, object], word: Wording) -> str:
    return json.dumps(_plain(facts, word), allow_nan=False)


def _plain(value: object, word: Wording) -> object:
    """The value in JSON's types. JSON has no NaN or infinity, so they become null."""
    if isinstance(value, Explanation):
        return word(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if value.dtype.kind in "biu" else _plain(value.tolist(), word)
    if dataclasses.is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name), word) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {name: _plain(entry, word) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry, word) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def csv_lines(header: Sequence[str], rows: Iterable[Iterable[object]]) -> Iterator[str]:
    yield ",".join(map(csv_cell, header)) + "\n"
    for row in rows:
        yield ",".join(csv_cell(cell) if isinstance(cell, str) else str(cell) for cell in row) + "\n"
