"""What `time_course` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tauleap.exceptions import excerpt, listing
from tauleap.results.intervals import Interval
from tauleap.results.tables import Printable, Table

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS, _MOST_COLUMNS = 21, 6


@dataclass(frozen=True, eq=False, repr=False)
class TimeCourseResult(Printable):
    """What `time_course` returns. Each interval by itself holds its true value at least 95 times in 100.

    Attributes
    ----------
    mean, half_width : xarray.DataArray
        Over (observable, time). The half-width covers both the bias and the sampling error.
    sd, sd_half_width : xarray.DataArray or None
        The standard deviation between paths, and its own half-width, if they were asked for.
    converged : xarray.DataArray
        Whether the mean met the tolerance, and the standard deviation too if it was asked for.
    method : xarray.DataArray
        The route that gave each mean, as `estimate` names it, or "constant" if it is the same on every path.
    warnings : list of str
        What the intervals may not cover, and why the run stopped short if it did.
    seed : int
        Pass it again to repeat the run.
    """

    mean: xr.DataArray
    half_width: xr.DataArray
    sd: xr.DataArray | None
    sd_half_width: xr.DataArray | None
    converged: xr.DataArray
    method: xr.DataArray
    warnings: list[str]
    seed: int

    def table(self) -> Table:
        times, observables = self.mean["time"].values, self.mean["observable"].values.tolist()
        shown = np.unique(
            np.linspace(0, len(times) - 1, len(times) if len(times) <= _MOST_ROWS else 11).round().astype(int)
        )
        header, columns = ["time"], [[f"{times[k]:.6g}" for k in shown]]
        for i, name in enumerate(observables[: _MOST_COLUMNS // (1 if self.sd is None else 2)]):
            marks = np.where(self.converged.values[i], "", " *")
            for label, values, widths in [
                (name, self.mean, self.half_width),
                (f"sd of {name}", self.sd, self.sd_half_width),
            ]:
                if values is not None and widths is not None:
                    header.append(excerpt(label, 30))
                    columns.append(
                        [
                            f"{Interval(*(float(a.values[i, k]) for a in (values, widths)))}{marks[k]}"
                            for k in shown
                        ]
                    )
        notes = []
        if len(shown) < len(times) or len(columns) - 1 < len(observables) * (1 if self.sd is None else 2):
            notes.append(
                f"This is a selection of the {len(times):,} times and {len(observables):,} observables."
            )
        if missed := int((~self.converged).sum()):
            notes.append(f"* {missed:,} of the {self.converged.size:,} entries did not meet the tolerance.")
        routes = listing(
            name for name in dict.fromkeys(self.method.values.ravel().tolist()) if name != "constant"
        )
        title = "Means over time" + (f" by {routes}" if routes else "") + f", seed {self.seed}"
        return Table(title, header, list(zip(*columns, strict=True)), [*notes, *self.warnings])
