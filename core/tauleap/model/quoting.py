"""Users' text, made safe to show."""

from __future__ import annotations

from collections.abc import Iterable


def printable(text: str) -> str:
    """The text without terminal escapes or other control characters. Line ends stay."""
    return "".join(c if c.isprintable() or c == "\n" else " " if c.isspace() else "\ufffd" for c in text)


def excerpt(text: str, most: int = 60) -> str:
    """One short line of the text, for a message."""
    line = printable(" ".join(text[: 4 * most].split()))
    return line if len(line) <= most else line[: most - 1] + "…"


def listing(names: Iterable[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    every = list(names)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(excerpt(name) for name in every[:most]) + rest


def csv_cell(text: str) -> str:
    """A CSV field, quoted where needed, that a spreadsheet shows as text and never runs as a formula."""
    cell = printable(text).replace("\n", " ")
    if cell.lstrip().startswith(("=", "+", "-", "@")):
        cell = "'" + cell
    return '"' + cell.replace('"', '""') + '"' if any(c in cell for c in '",;') else cell
