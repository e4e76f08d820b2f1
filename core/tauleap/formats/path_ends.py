"""The ends of paths, from the CSV file that `tauleap simulate` writes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence

from tauleap.exceptions import ModelError, excerpt
from tauleap.formats.csv_rows import Row, number_in, rows_in
from tauleap.formats.decoding import decode
from tauleap.model import MOST_PLAIN_BYTES

_AXES = ("path", "time")
_AS_WRITTEN = "Give a file that tauleap simulate wrote with --output."


def read_path_ends(content: bytes, wanted: Collection[str]) -> dict[str, list[float]]:
    """The time and those of these columns that the file has, at the latest time of each path."""
    if len(content) > MOST_PLAIN_BYTES:
        raise ModelError(
            f"The file of earlier paths is over the limit of {MOST_PLAIN_BYTES / 1e6:g} MB.",
            "Only their ends are needed, so write them at the final time alone.",
        )
    rows = rows_in(decode(content))
    heads = (k for k, (_, cells) in enumerate(rows) if set(_AXES) <= set(map(_plain, cells)))
    if (first := next(heads, len(rows))) >= len(rows) - 1:
        raise ModelError("The file has no rows under columns headed path and time.", _AS_WRITTEN)
    header, columns = rows[first][1], _columns(rows[first], [*_AXES, *wanted])
    ends: dict[float, dict[str, float]] = {}
    for line, cells in rows[first + 1 :]:
        if cells == header:  # the header again, as where two files were joined
            continue
        if any(cells[len(header) :]):
            raise ModelError(f"Line {line} has more cells than the header.", "Write decimals with a point.")
        cells = cells + [""] * len(header)
        row = {name: number_in(line, cells[k], f"value of {excerpt(name)}") for name, k in columns.items()}
        if row["time"] >= ends.get(row["path"], row)["time"]:
            ends[row["path"]] = row
    return {name: [ends[path][name] for path in sorted(ends)] for name in columns if name != "path"}


def _columns(header: Row, names: Sequence[str]) -> dict[str, int]:
    """A head that is no name as it stands may be one in other case, or with spaces for its underscores."""
    line, cells = header
    alike = Counter(map(_plain, names))
    spelled = {_plain(name): name for name in names if alike[_plain(name)] == 1}
    known, found = set(names), dict[str, int]()
    for k, cell in enumerate(cells):
        if name := cell if cell in known else spelled.get(_plain(cell)):
            if name in found:
                raise ModelError(f"Line {line}: two columns are headed {excerpt(name)}.", "Delete one.")
            found[name] = k
    if not found.keys() >= set(_AXES):
        raise ModelError(f"Line {line}: the columns of path and time must be headed in lower case.")
    return found


def _plain(head: str) -> str:
    return "_".join(head.casefold().split())
