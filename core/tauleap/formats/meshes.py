"""A mesh as a CSV file: one time to a row, from 0 to T."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from tauleap.exceptions import ModelError, excerpt
from tauleap.formats.decoding import decode
from tauleap.model import MOST_PLAIN_BYTES, check_length

_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_TIME_HEADER = re.compile(r"(t|times?|mesh)(\W.*|_.*)?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*[)\]]|[mµμun]?s(ec)?|seconds?|min(utes?)?|h(ours?)?|d(ays?)?|units?|-?")
_COMMENT = re.compile(
    r"#(?![A-Z/0]+[!?]|N/A|NV\b|#+($|[,;\t]))|//|sep="
)  # but no spreadsheet's #REF! or ####
_SPLIT_DECIMAL = re.compile(r"[0-9]+,[0-9]+([eE][-+]?[0-9]+)?")
_PLAIN = str.maketrans("０１２３４５６７８９．−", "0123456789.-")

Row = tuple[int, list[str]]  # a line's number and its cells


def write_mesh(mesh: Iterable[float]) -> str:
    return "time\n" + "".join(f"{float(time)!r}\n" for time in mesh)


def read_mesh(content: bytes | str) -> NDArray[np.float64]:
    """The times in the column headed "time", or in the only column, or in the only row."""
    check_length(len(content), MOST_PLAIN_BYTES)
    rows = _rows(decode(content))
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
    times = np.array([_time(line, cell) for line, cell in cells])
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
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    return bool(numbers) and (
        numbers[0] == next(filter(None, cells)) or any(not n.strip("0.,") for n in numbers)
    )


def _rows(text: str) -> list[Row]:
    lines = [(n, line.strip(" ")) for n, line in enumerate(text.translate(_PLAIN).split("\n"), 1)]
    lines = [(n, line) for n, line in lines if line.strip(' ,;\t"') and not _COMMENT.match(line)]
    last = lines[-1][1] if lines else ""
    delimiter = next((d for d in "\t;|" if d in last), "," if "," in last or '"' in last else "")
    if not delimiter and not any(";" in line or "," in line for _, line in lines[-50:]):
        return [(n, line.replace('"', "").split()) for n, line in lines]
    try:
        rows = [
            (n, next(csv.reader([line], delimiter=delimiter or ",", skipinitialspace=True)))
            for n, line in lines
        ]
    except csv.Error as fault:
        raise ModelError(f"The mesh is not CSV ({fault}).", "Write one time to a line.") from None
    return [(n, [cell.strip() for cell in cells]) for n, cells in rows]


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


def _time(line: int, cell: str) -> float:
    if re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?", cell):
        raise ModelError(
            f"Line {line}: the comma in {excerpt(cell)} may mark decimals or thousands.",
            "Write a decimal point, and no mark for thousands.",
        )
    if not cell:
        raise ModelError(f"Line {line}: the time is missing.", "Fill it in, or delete the line.")
    if not _NUMBER.fullmatch(cell) or not np.isfinite(time := float(cell.replace(",", "."))):
        raise ModelError(
            f"Line {line}: “{excerpt(cell)}” is not a time.", "Write a plain number, such as 0.25."
        )
    return time
