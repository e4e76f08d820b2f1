"""What `distribution` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tauleap.kernels import Floats
from tauleap.results.intervals import Interval
from tauleap.results.tables import Printable, Table

if TYPE_CHECKING:
    import xarray as xr

_MOST_BINS = 60
_TAIL = 2e-4  # the share at each end that does not widen the histogram


class _DiscreteLaw(NamedTuple):
    values: Floats  # ascending
    probabilities: Floats

    def up_to(self, points: Floats) -> Floats:
        return np.append(0, np.cumsum(self.probabilities))[np.searchsorted(self.values, points, "right")]

    def bulk(self) -> Floats:
        below = np.cumsum(self.probabilities)
        return self.values[(below > _TAIL) & (below - self.probabilities < 1 - _TAIL)]


@dataclass(repr=False, eq=False)
class DistributionResult(Printable):
    """What `distribution` returns.

    Attributes
    ----------
    observable : str
        The formula g.
    t_end : float
        The final time.
    samples : dict
        For each method, every path's value of g.
    lattice : xarray.DataArray or None
        The exact law, where it was cheap.
    notes : tuple of str
        What is missing, and which estimates are not reliable.
    seed : int
        Pass it again to repeat the run.
    """

    observable: str
    t_end: float
    samples: dict[str, Floats]
    lattice: xr.DataArray | None
    seed: int
    notes: tuple[str, ...]
    _means: dict[str, Interval]
    _fractional: list[str]  # the methods whose counts are not whole

    @cached_property
    def _laws(self) -> dict[str, _DiscreteLaw]:
        laws = {}
        for method, sample in self.samples.items():
            values, counts = np.unique(sample, return_counts=True)
            laws[method] = _DiscreteLaw(values, counts / len(sample))
        if self.lattice is not None:
            laws["lattice"] = _DiscreteLaw(self.lattice["value"].values, self.lattice.values)
        return laws

    @property
    def reference(self) -> str | None:
        return next((method for method in ("lattice", "ssa") if method in self._laws), None)

    @cached_property
    def distances(self) -> dict[str, float]:
        """The largest gap between each method's distribution function and the reference's."""
        if self.reference is None:
            return {}
        right = self._laws[self.reference]
        gaps = {}
        for method, law in self._laws.items():
            points = np.union1d(law.values, right.values)
            gaps[method] = float(np.abs(law.up_to(points) - right.up_to(points)).max())
        return {method: gap for method, gap in gaps.items() if method != self.reference}

    def noise(self, method: str) -> float:
        """The distance that sampling alone stays under, 19 times in 20."""
        sampled = [name for name in (method, self.reference) if name in self.samples]
        return 1.36 * math.sqrt(sum(1 / len(self.samples[name]) for name in sampled))

    @cached_property
    def histogram(self) -> xr.DataArray:
        """Probability over (source, value), on common bins whose ends are the coordinates low and high."""
        import xarray as xr

        bulks = {method: law.bulk() for method, law in self._laws.items()}
        discrete = [bulk for method, bulk in bulks.items() if method not in self._fractional]
        centres, edges = _bins(np.unique(np.concatenate(discrete or list(bulks.values()))))
        shares = [np.diff(law.up_to(edges)) for law in self._laws.values()]
        coords = {"source": list(bulks), "value": centres}
        ends = {"low": ("value", edges[:-1]), "high": ("value", edges[1:])}
        return xr.DataArray(shares, coords, ("source", "value"), "probability").assign_coords(ends)

    def table(self) -> Table:
        rows = []
        for method, law in self._laws.items():
            mean = law.probabilities @ law.values
            sd = math.sqrt(law.probabilities @ (law.values - mean) ** 2)
            row = [method, "", f"{mean:.7g}", f"{sd:.4g}", "", ""]
            if method in self.samples:
                row[1:3] = f"{len(self.samples[method]):,}", repr(self._means[method])
            if method in self.distances:
                row[4:] = f"{self.distances[method]:.3f}", f"{self.noise(method):.3f}"
            rows.append(row)
        header = ["method", "paths", "mean", "sd", f"distance to {self.reference or 'exact'}", "noise"]
        title = f"The law of {self.observable} at time {self.t_end:g}, seed {self.seed}"
        return Table(title, header, rows, self.notes)


def _bins(values: Floats) -> tuple[Floats, Floats]:
    """Centres and edges. Whole values get bins that each hold equally many of the possible ones."""
    gaps = np.diff(values)
    if len(values) <= _MOST_BINS:
        first, last = (gaps[0], gaps[-1]) if len(gaps) else (1.0, 1.0)
        return values, np.concatenate(
            [values[:1] - first / 2, values[:-1] + gaps / 2, values[-1:] + last / 2]
        )
    span = values[-1] - values[0]
    whole = span < 2**53 and (gaps == gaps.round()).all()
    unit = float(np.gcd.reduce(gaps.astype(np.int64))) if whole else span / 1e6
    width = unit * math.ceil((span / unit + 1) / _MOST_BINS)
    edges = values[0] - unit / 2 + width * np.arange(math.ceil((span + unit) / width) + 1)
    return edges[:-1] + width / 2, edges
