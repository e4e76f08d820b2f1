"""What `weak_error` returns."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from tauleap.kernels import Floats
from tauleap.results.intervals import Interval
from tauleap.results.tables import Printable, Table

if TYPE_CHECKING:
    import xarray as xr

MEASURES = ("dual", "half_step", "kolmogorov", "true")
NOISE_ALONE = "± is sampling noise alone"
MEASURE_INTERVALS = (
    "A measure's ± is its sampling noise alone. That of the bias also covers how far the measure is off."
)


@dataclass(frozen=True)
class Work:
    """What one path costs, in steps, on each kind of mesh.

    Attributes
    ----------
    current : float
        The steps that were taken, halvings included.
    optimal, uniform : float or None
        The fewest steps that keep the present level of error, on the best mesh and on an even one.
        None without an error density.
    exact : float
        The firings that an exact path would simulate.
    """

    current: float
    optimal: float | None
    uniform: float | None
    exact: float


@dataclass(frozen=True, eq=False, repr=False)
class WeakErrorResult(Printable):
    """What `weak_error` returns: a leap's mean, and its error.

    Attributes
    ----------
    observable : str
        The formula g.
    value : Interval
        The leap's mean of g. The interval covers the sampling error alone.
    dual, half_step, kolmogorov, true : Interval or None
        Each measure of the error, as exact minus approximate. None if it was not asked for or does not apply.
        The interval is the measure's sampling noise alone. All but "true" are also off by a bias of their own.
    bias : Interval or None
        The best figure for the error, with an interval that covers the figure's own bias as well as its noise.
        The interval is infinite where no check bounds that. None without a measure.
    bias_from : str
        What gave that figure: a measure, or the "finer steps" or "exact paths" that checked the measures.
    reliable : bool
        Whether the estimate of the error passed its checks.
    warnings : list of str
        Why not, and anything else that you should know.
    work : Work
        The steps of one path, now and on better meshes.
    true_work : Work or None
        The same from the true value function, with the "kolmogorov" measure.
    mesh : numpy.ndarray
        The times of the steps that were asked for.
    paths : int
        How many paths were averaged.
    halvings : float
        How often a path halved a step to keep its counts from going negative.
    seed : int
        Pass it again to repeat the run.
    method : str
        "leap" or "implicit".
    """

    observable: str
    value: Interval
    dual: Interval | None
    half_step: Interval | None
    kolmogorov: Interval | None
    true: Interval | None
    work: Work
    true_work: Work | None
    reliable: bool
    warnings: list[str]
    mesh: Floats
    paths: int
    seed: int
    halvings: float
    _reactions: tuple[str, ...]
    _densities: dict[str, Floats]  # by measure, as (cell, reaction)
    _propose_mesh: Callable[[], Floats] | None
    samples: dict[str, Floats] = field(default_factory=dict)
    method: str = "leap"
    bias: Interval | None = None
    bias_from: str = ""

    @cached_property
    def density(self) -> xr.DataArray | None:
        """The error density ρ over (time, reaction), at the start of each mesh cell; None without the dual.

        A step τ at time t adds about ρ(t) τ² to the error.
        """
        return self._labelled("dual")

    @cached_property
    def true_density(self) -> xr.DataArray | None:
        """The same from the true value function, with the "kolmogorov" measure."""
        return self._labelled("kolmogorov")

    @cached_property
    def proposed_mesh(self) -> Floats | None:
        """The fewest stable steps that keep the present level of error; None without a density."""
        return self._propose_mesh() if self._propose_mesh else None

    def _labelled(self, measure: str) -> xr.DataArray | None:
        import xarray as xr

        if measure not in self._densities:
            return None
        coords = {"time": self.mesh[:-1], "reaction": list(self._reactions)}
        return xr.DataArray(self._densities[measure], coords, ("time", "reaction"), "density")

    def table(self) -> Table:
        rows = [("value", repr(self.value))]
        measures = [(f"{name} error", found) for name in MEASURES if (found := getattr(self, name))]
        rows += [(name, f"{found} ({NOISE_ALONE})") for name, found in measures]
        if self.bias and self.bias.half_width < math.inf:
            source = "" if self.bias_from in MEASURES else f"by {self.bias_from}; "
            rows.append(("bias", f"{self.bias} ({source}± covers the estimate's own error too)"))
        works = {
            "steps now": self.work.current,
            "optimal mesh": self.work.optimal,
            "uniform mesh": self.work.uniform,
        }
        rows += [(name, f"{steps:,.0f}") for name, steps in works.items() if steps is not None]
        rows += [("exact events", f"{self.work.exact:,.0f}"), ("reliable", "yes" if self.reliable else "no")]
        asked = f"E[{self.observable}] at T = {self.mesh[-1]:g}"
        title = f"{asked} by the {leap_name(self.method)}: {self.paths:,} paths, seed {self.seed}"
        return Table(title, (), rows, [*self.warnings, *resolution_notes(self)])


def density_table(error: WeakErrorResult) -> Floats | None:
    """`density` as a plain array, for a caller that cannot spare the milliseconds that labels take."""
    return error._densities.get("dual")


def leap_name(method: str) -> str:
    return "leap" if method == "leap" else f"{method} leap"


def resolution_notes(error: WeakErrorResult) -> list[str]:
    """The density has one value for each cell, so steps that vary within the cells can beat its optimum."""
    work, cells = error.work, len(error.mesh) - 1
    if work.optimal is None or work.optimal <= 1.1 * work.current or work.current < 1.5 * cells:
        return []
    return ["Too few cells to find the optimum: ask for more steps."]
