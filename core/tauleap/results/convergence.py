"""What `convergence` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from tauleap.results.intervals import Interval
from tauleap.results.slopes import fitted_slope
from tauleap.results.tables import Printable, Table
from tauleap.results.weak_error import MEASURES, NOISE_ALONE, WeakErrorResult, leap_name


class ConvergenceLevel(NamedTuple):
    """What `convergence` found at one step size.

    Attributes
    ----------
    steps : int
        The number of steps.
    step : float
        The longest of them.
    error : WeakErrorResult
        The measures.
    efficiency : dict
        For a pair of measures, as in "half_step/dual": their ratio, and the ends of its 95% interval.
    variance : Interval or None
        Of one path's half_step.
    settled : bool
        Whether the precision was reached.
    """

    steps: int
    step: float
    error: WeakErrorResult
    efficiency: dict[str, tuple[float, float, float]]
    variance: Interval | None
    settled: bool


@dataclass(repr=False, eq=False)
class ConvergenceResult(Printable):
    """What `convergence` returns.

    Attributes
    ----------
    observable : str
        The formula g.
    levels : list of ConvergenceLevel
        From the longest step to the shortest.
    exact : float or None
        The true mean, where the lattice was solved.
    notes : tuple of str
        What is missing, and which estimates are not reliable.
    seed : int
        Pass it again to repeat the run.
    """

    observable: str
    levels: list[ConvergenceLevel]
    exact: float | None
    seed: int
    notes: tuple[str, ...]

    @property
    def measures(self) -> list[str]:
        return [name for name in MEASURES if getattr(self.levels[0].error, name)]

    @property
    def slopes(self) -> dict[str, Interval | None]:
        """The order of each measure in the step, from the reliable levels where there are three."""
        reliable = [level for level in self.levels if level.error.reliable]
        levels = reliable if len(reliable) >= 3 else self.levels
        slopes = {}
        for name in self.measures:
            found = [getattr(level.error, name) for level in levels]
            means, half_widths = [e.mean for e in found], [e.half_width for e in found]
            slopes[name] = fitted_slope([level.step for level in levels], means, half_widths)
        return slopes

    @property
    def variance_slope(self) -> Interval | None:
        """The order in the step of the variance of `half_step`. The paper expects 1."""
        found = [(level.step, v.mean, v.half_width) for level in self.levels if (v := level.variance)]
        return fitted_slope(*zip(*found, strict=True)) if found else None

    def table(self) -> Table:
        indices = list(self.levels[0].efficiency)
        rows = [
            [
                f"{level.steps:,}",
                f"{level.error.paths:,}",
                *(repr(getattr(level.error, name)) for name in self.measures),
                *(interval_text(*level.efficiency[index]) for index in indices),
            ]
            for level in self.levels
        ]
        slopes = [f"{s.mean:.2f} ± {s.half_width:.2f}" if s else "" for s in self.slopes.values()]
        rows.append(["slope", "", *slopes, *[""] * len(indices)])
        leap = leap_name(self.levels[0].error.method)
        title = f"The {leap}'s error in E[{self.observable}] as the step shrinks, seed {self.seed}"
        return Table(
            title,
            ["steps", "paths", *self.measures, *indices],
            rows,
            [f"Each error's {NOISE_ALONE}.", *self.notes],
        )


def interval_text(ratio: float, low: float, high: float) -> str:
    return "" if math.isnan(ratio) else f"{ratio:.3f} ({low:.3f}–{high:.3f})"
