"""The rows and the numbers of a CSV file, however a spreadsheet saved it."""

from __future__ import annotations

import csv
import math
import re

from tauleap.exceptions import ModelError, excerpt

NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_COMMENT = re.compile(
    r"#(?![A-Z/0]+[!?]|N/A|NV\b|#+($|[,;\t]))|//|sep="
)  # but no spreadsheet's #REF! or ####
_PLAIN = str.maketrans("０１２３４５６７８９．−", "0123456789.-")

Row = tuple[int, list[str]]  # a line's number and its cells


def rows_in(text: str) -> list[Row]:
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
        raise ModelError(
            f"The file is not CSV ({fault}).", "Save it as plain text, one row to a line."
        ) from None
    return [(n, [cell.strip() for cell in cells]) for n, cells in rows]


def number_in(line: int, cell: str, what: str) -> float:
    if re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?", cell):
        raise ModelError(
            f"Line {line}: the comma in {excerpt(cell)} may mark decimals or thousands.",
            "Write a decimal point, and no mark for thousands.",
        )
    if not cell:
        raise ModelError(f"Line {line}: the {what} is missing.", "Fill it in, or delete the line.")
    if not NUMBER.fullmatch(cell) or not math.isfinite(value := float(cell.replace(",", "."))):
        raise ModelError(
            f"Line {line}: “{excerpt(cell)}” is not a {what}.", "Write a plain number, such as 0.25."
        )
    return value
