"""What `weak_error` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from tauleap.error.density import ErrorDensity, proposed_mesh
from tauleap.error.stability import Stiffness
from tauleap.kernels import Floats
from tauleap.results import Interval, Printable, Table

if TYPE_CHECKING:
    import xarray as xr

MEASURES = ("dual", "half_step", "kolmogorov", "true")


@dataclass(frozen=True)
class Work:
    """Steps per path. `optimal` and `uniform` keep the present error level, and are None without a density."""

    current: float
    optimal: float | None
    uniform: float | None
    exact: float  # the events that an exact path would take

    @classmethod
    def of(cls, current: float, exact: float, density: ErrorDensity | None) -> Work:
        if density is None:
            return cls(current, None, None, exact)
        return cls(current, density.optimal_steps, density.uniform_steps, exact)


@dataclass(frozen=True, eq=False, repr=False)
class WeakErrorResult(Printable):
    """A leap's mean of the observable, and its errors: each is exact minus approximate, or None."""

    observable: str
    value: Interval
    dual: Interval | None
    half_step: Interval | None
    kolmogorov: Interval | None
    true: Interval | None
    work: Work
    true_work: Work | None  # from the density that the true value function gives
    reliable: bool
    warnings: list[str]
    mesh: Floats
    paths: int
    seed: int
    halvings: float  # per path
    _reactions: tuple[str, ...]
    _densities: dict[str, ErrorDensity]
    _stiffness: Stiffness
    samples: dict[str, Floats] = field(default_factory=dict)

    @cached_property
    def density(self) -> xr.DataArray | None:
        """ρ over (time, reaction), where time is the start of each mesh cell."""
        return self._labelled("dual")

    @cached_property
    def true_density(self) -> xr.DataArray | None:
        return self._labelled("kolmogorov")

    @cached_property
    def proposed_mesh(self) -> Floats | None:
        """Steps in proportion to 1/√ρ that keep the present error level, within the stability limit."""
        density = next(iter(self._densities.values()), None)
        return proposed_mesh(density, self._stiffness) if density else None

    def _labelled(self, measure: str) -> xr.DataArray | None:
        import xarray as xr

        if measure not in self._densities:
            return None
        coords = {"time": self.mesh[:-1], "reaction": list(self._reactions)}
        return xr.DataArray(self._densities[measure].by_reaction, coords, ("time", "reaction"), "density")

    def table(self) -> Table:
        rows = [("value", repr(self.value))]
        rows += [(f"{name} error", repr(getattr(self, name))) for name in MEASURES if getattr(self, name)]
        works = {
            "steps now": self.work.current,
            "optimal mesh": self.work.optimal,
            "uniform mesh": self.work.uniform,
        }
        rows += [(name, f"{steps:,.0f}") for name, steps in works.items() if steps is not None]
        rows += [("exact events", f"{self.work.exact:,.0f}"), ("reliable", "yes" if self.reliable else "no")]
        title = f"E[{self.observable}] at T = {self.mesh[-1]:g} by the leap: {self.paths:,} paths, seed {self.seed}"
        return Table(title, (), rows, [*self.warnings, *resolution_notes(self)])


def resolution_notes(error: WeakErrorResult) -> list[str]:
    """The density has one value for each cell, so steps that vary within the cells can beat its optimum."""
    work, cells = error.work, len(error.mesh) - 1
    if work.optimal is None or work.optimal <= 1.1 * work.current or work.current < 1.5 * cells:
        return []
    return ["Too few cells to find the optimum: ask for more steps."]
