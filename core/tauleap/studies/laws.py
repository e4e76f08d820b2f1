"""`distribution`: the law of the observable by each method, beside the lattice's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tauleap.error import Moments, solve_mean_field
from tauleap.exceptions import ModelError
from tauleap.execution import Progress, Resources
from tauleap.kernels import Floats
from tauleap.lattice import TooLarge, exact
from tauleap.model import Network, check_choice, check_whole, parse_observable
from tauleap.results import Printable, Table
from tauleap.simulation import DEFAULT_RULE, METHODS, mesh_of, simulate
from tauleap.studies.series import RunSeries, list_of, problem_of, reporting

if TYPE_CHECKING:
    import xarray as xr

_SAMPLING_METHODS = [method for method in METHODS if method != "ode"]
_LATTICE_WORK = 3e9
_FEWEST_PATHS, _MOST_PATHS = 64, 20_000
_EVENTS, _LEAPS = 4e8, 4e7  # per method, unless paths is given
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
    observable: str
    t_end: float
    samples: dict[str, Floats]  # each path's value, by method
    lattice: xr.DataArray | None  # the exact law, where it was cheap
    seed: int
    notes: tuple[str, ...]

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
        discrete = [bulk for method, bulk in bulks.items() if method != "langevin"] or list(bulks.values())
        centres, edges = _bins(np.unique(np.concatenate(discrete)))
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
                sample = self.samples[method]
                row[1:3] = f"{len(sample):,}", repr(Moments.of({"g": sample}).estimate("g"))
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


def distribution(
    network: Network,
    observable: str | None = None,
    t_end: float | None = None,
    *,
    steps: int | None = None,
    mesh: ArrayLike | None = None,
    epsilon: float | None = None,
    rule: str = DEFAULT_RULE,
    methods: Sequence[str] = ("leap", "ssa"),
    paths: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress | bool | None = None,
    max_seconds: float | None = None,
) -> DistributionResult:
    """The law of the observable at `t_end` by each of `methods`, and from the lattice where that is cheap.

    Without `paths`, each method takes as many as a second or two allows, by counted work.
    """
    network, observable, t_end = problem_of(network, observable, t_end)
    series = RunSeries(seed, Resources.of(workers, executor, progress, max_seconds))
    chosen = [check_choice("A method", name, _SAMPLING_METHODS) for name in list_of("methods", methods)]
    chosen = sorted(dict.fromkeys(chosen), key=lambda method: method == "ssa")  # the costly one last
    paths = None if paths is None else check_whole("paths", paths, least=2)
    observing, name = reporting(network, parse_observable(network, observable))
    samples: dict[str, Floats] = {}
    lattice = None
    with series.within_budget(len(chosen), "methods"):
        lattice = _lattice_law(network, observable, t_end, series)
        for method in chosen:
            stepping: dict[str, Any] = {"method": method, "times": [t_end]}
            if method == "ssa":
                affordable = _EVENTS / (solve_mean_field(network, t_end, series.pulse).firings.sum() + 1)
            else:
                cells = mesh_of(network, t_end, steps, mesh, epsilon)
                stepping |= {"mesh": cells, "epsilon": epsilon, "rule": rule}
                affordable = _LEAPS / (len(cells) + (1000 if epsilon else 0))
            if method == "ssa" and paths is None and affordable < _FEWEST_PATHS / 4 and samples:
                series.notes.append("Exact paths would take long, and are left out. Give paths to have them.")
                continue
            count = paths or int(np.clip(affordable, _FEWEST_PATHS, _MOST_PATHS))
            values = simulate(observing, t_end, paths=count, **stepping, **series.options())[name].values[
                :, 0
            ]
            if not np.isfinite(values).all():
                raise ModelError(f"The observable is not a finite number where a {method} path ended.")
            samples[method] = values
            series.finished += 1
    return DistributionResult(observable, t_end, samples, lattice, series.seed, tuple(series.notes))


def _lattice_law(network: Network, observable: str, t_end: float, series: RunSeries) -> xr.DataArray | None:
    try:
        law = exact(network, observable, t_end, max_work=_LATTICE_WORK, progress=series.pulse).law()
    except TooLarge:
        series.notes.append("The lattice is left out: this network has too many states for a quick solution.")
    except ModelError as refusal:
        series.notes.append(f"The lattice is left out. {refusal}")
    else:
        return law[np.isfinite(law["value"])]
    return None
