"""Text as a field of a CSV file."""

from __future__ import annotations

from tauleap.exceptions import printable


def csv_cell(text: str) -> str:
    """A CSV field, quoted where needed, that a spreadsheet shows as text and never runs as a formula."""
    cell = printable(text).replace("\n", " ")
    if cell.lstrip().startswith(("=", "+", "-", "@")):
        cell = "'" + cell
    return '"' + cell.replace('"', '""') + '"' if any(c in cell for c in '",;') else cell
