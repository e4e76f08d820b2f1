"""What `sensitivity` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tauleap.exceptions import excerpt
from tauleap.results.intervals import Interval
from tauleap.results.tables import Printable, Table

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS = 50


@dataclass(frozen=True, eq=False, repr=False)
class SensitivityResult(Printable):
    """What `sensitivity` returns. Each interval by itself holds its true value at least 95 times in 100.

    Attributes
    ----------
    observable : str
        The formula g.
    value : Interval
        E[g] itself, as accurately as the same work gave it.
    mean, half_width : xarray.DataArray
        dE[g]/dθ over (parameter), whose coordinate `value` has each θ. The half-width covers both the bias and
        the sampling error.
    elasticity, elasticity_half_width : xarray.DataArray
        (θ/E[g]) dE[g]/dθ: the per cent by which the mean moves when θ moves by one per cent. The half-width is
        infinite where E[g] cannot be told from 0.
    converged : xarray.DataArray
        Whether each derivative met the tolerance.
    method : xarray.DataArray
        The route that gave each: "expansion", "lattice", "leap" or "differences". It is "constant" where θ cannot
        act on g, and "ode" where there is only the rate equations' value.
    warnings : list of str
        What the intervals may not cover, what was left out, and why the run stopped short if it did.
    seed : int
        Pass it again to repeat the run.
    """

    observable: str
    value: Interval
    mean: xr.DataArray
    half_width: xr.DataArray
    elasticity: xr.DataArray
    elasticity_half_width: xr.DataArray
    converged: xr.DataArray
    method: xr.DataArray
    warnings: list[str]
    seed: int

    def ranked(self) -> np.ndarray:
        """The places of the parameters, from the largest θ dE[g]/dθ down."""
        return np.argsort(-np.nan_to_num(np.abs(self.mean.values * self.mean["value"].values)), kind="stable")

    def table(self) -> Table:
        names, values = self.mean["parameter"].values, self.mean["value"].values
        pairs = [
            (self.mean.values, self.half_width.values),
            (self.elasticity.values, self.elasticity_half_width.values),
        ]
        rows = [
            (
                excerpt(names[k]),
                f"{values[k]:.6g}",
                *(str(Interval(float(means[k]), float(widths[k]))) for means, widths in pairs),
                self.method.values[k] + ("" if self.converged.values[k] else " *"),
            )
            for k in self.ranked()[:_MOST_ROWS]
        ]
        notes = [f"These are the {_MOST_ROWS} largest of {len(names):,}."] if len(names) > _MOST_ROWS else []
        if missed := int((~self.converged).sum()):
            notes.append(f"* {missed:,} of the {len(names):,} did not meet the tolerance.")
        title = f"Derivatives of E[{excerpt(self.observable, 200)}] = {self.value}, seed {self.seed}"
        return Table(
            title, ("parameter", "value", "derivative", "elasticity", "route"), rows, [*notes, *self.warnings]
        )
