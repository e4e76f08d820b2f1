"""A mesh as a CSV file: one time to a row, from 0 to T."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from tauleap.exceptions import ModelError, excerpt
from tauleap.formats.csv_rows import NUMBER, Row, number_in, rows_in
from tauleap.formats.decoding import decode
from tauleap.model import MOST_PLAIN_BYTES, check_length

_TIME_HEADER = re.compile(r"(t|times?|mesh)(\W.*|_.*)?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*[)\]]|[mµμun]?s(ec)?|seconds?|min(utes?)?|h(ours?)?|d(ays?)?|units?|-?")
_SPLIT_DECIMAL = re.compile(r"[0-9]+,[0-9]+([eE][-+]?[0-9]+)?")


def write_mesh(mesh: Iterable[float]) -> str:
    return "time\n" + "".join(f"{float(time)!r}\n" for time in mesh)


def read_mesh(content: bytes | str) -> NDArray[np.float64]:
    """The times in the column headed "time", or in the only column, or in the only row."""
    check_length(len(content), MOST_PLAIN_BYTES)
    rows = rows_in(decode(content))
    first = next((i for i, (_, cells) in enumerate(rows) if _holds_times(cells)), len(rows))
    headed = [i for i, (_, cells) in enumerate(rows[:first]) if any(map(_TIME_HEADER.fullmatch, cells))]
    if headed:  # below it only a row of units may stand, so that a damaged first time is not passed over
        first = headed[-1] + 1
    heads, body = rows[:first], rows[first:]
    if body and all(map(_UNIT.fullmatch, body[0][1])):
        del body[0]
    if len(body) == 1:
        cells = [(body[0][0], cell) for cell in body[0][1] if cell and not _TIME_HEADER.fullmatch(cell)]
    else:
        column = _time_column(heads, body)
        cells = [(line, row[column] if column < len(row) else "") for line, row in body]
    times = np.array([number_in(line, cell, "time") for line, cell in cells])
    if len(times) < 2:
        raise ModelError("A mesh needs at least two times.", "Write one to a line, from 0 to the end time.")
    if times[0] != 0:
        raise ModelError(
            f"Line {cells[0][0]}: a mesh starts at 0, not {times[0]:g}.", "List times, not step sizes."
        )
    if (falls := np.flatnonzero(np.diff(times) <= 0)).size:
        (_, before), (line, cell) = cells[falls[0]], cells[falls[0] + 1]
        raise ModelError(
            f"Line {line}: the time {excerpt(cell)} does not come after {excerpt(before)}.",
            "Sort the times, and save them with all their digits.",
        )
    return times


def _holds_times(cells: list[str]) -> bool:
    """Whether a row is data, unlike a header or the title "Run 3"."""
    numbers = [cell for cell in cells if NUMBER.fullmatch(cell)]
    return bool(numbers) and (
        numbers[0] == next(filter(None, cells)) or any(not n.strip("0.,") for n in numbers)
    )


def _time_column(heads: list[Row], body: list[Row]) -> int:
    header = heads[-1][1] if heads else []
    filled = {i for _, cells in body for i, cell in enumerate(cells) if cell}
    for line, cells in body:
        if any(cells[max(len(header), 1) :]) and _SPLIT_DECIMAL.fullmatch(
            written := ",".join(filter(None, cells))
        ):
            raise ModelError(
                f"Line {line}: {excerpt(written)} may be two columns, or have a decimal comma.",
                f"Write {excerpt(written).replace(',', '.')}, or head each column, one of them with “time”.",
            )
    named = [i for i, cell in enumerate(header) if _TIME_HEADER.fullmatch(cell)]
    named = [i for i in named if header[i].lower() in ("t", "time", "times")] or named
    if len(filled) > 1 and len(named) != 1:
        raise ModelError(
            f"Line {body[0][0]}: there are several columns.", "Head the one of the mesh with “time”."
        )
    return named[0] if len(filled) > 1 else min(filled, default=0)
