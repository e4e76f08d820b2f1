"""The ends of paths, from the CSV file that `tauleap simulate` writes."""

from __future__ import annotations

from collections.abc import Collection

from tauleap.exceptions import ModelError, excerpt
from tauleap.formats.csv_rows import number_in, rows_in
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
    heads = (k for k, (_, cells) in enumerate(rows) if set(_AXES) <= {cell.lower() for cell in cells})
    if (first := next(heads, len(rows))) >= len(rows) - 1:
        raise ModelError("The file has no rows under columns headed path and time.", _AS_WRITTEN)
    header = [
        cell.lower() if cell.lower() in _AXES and cell not in wanted else cell for cell in rows[first][1]
    ]
    columns = {name: header.index(name) for name in (*_AXES, *wanted) if name in header}
    for name in [name for name in columns if header.count(name) > 1]:
        raise ModelError(f"Line {rows[first][0]}: two columns are headed {excerpt(name)}.", "Delete one.")
    ends: dict[float, dict[str, float]] = {}
    for line, cells in rows[first + 1 :]:
        if cells == rows[first][1]:  # the header again, as where two files were joined
            continue
        if any(cells[len(header) :]):
            raise ModelError(f"Line {line} has more cells than the header.", "Write decimals with a point.")
        cells = cells + [""] * len(header)
        row = {name: number_in(line, cells[k], f"value of {excerpt(name)}") for name, k in columns.items()}
        if row["time"] >= ends.get(row["path"], row)["time"]:
            ends[row["path"]] = row
    return {name: [ends[path][name] for path in sorted(ends)] for name in columns if name != "path"}
