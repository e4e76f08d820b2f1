"""What `scaling` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tauleap.results.intervals import Interval
from tauleap.results.slopes import fitted_slope
from tauleap.results.tables import Printable, Table
from tauleap.results.weak_error import NOISE_ALONE


class ScalingLevel(NamedTuple):
    """What `scaling` found at one system size. Errors are relative, and work is steps or events per path.

    Attributes
    ----------
    size : float
        γ.
    steps : int
        Of the theorem's length, h γ^−δ.
    error : Interval
        With those steps.
    leap_work, exact_work : float
        The steps that the leap really took, and the events of an exact path.
    initial_work : float
        The events that there would be if the initial rate held throughout, as the paper assumes.
    enough_steps : int
        As few as are stable, and about as accurate as the smallest size was.
    enough_error : Interval
        With that many.
    reliable : tuple of bool
        For each of the two errors.
    """

    size: float
    steps: int
    error: Interval
    leap_work: float
    exact_work: float
    initial_work: float
    enough_steps: int
    enough_error: Interval
    reliable: tuple[bool, bool]


@dataclass(repr=False, eq=False)
class ScalingResult(Printable):
    """What `scaling` returns.

    Attributes
    ----------
    observable : str
        The formula g.
    t_end : float
        The final time.
    order : float
        p, the highest order of any rate. It counts as 1 at constant density.
    delta, h : float
        The step is h γ^−δ.
    measure : str
        The one that gave the errors: "dual", or "half_step" for a threshold.
    sizes : list of ScalingLevel
        From the smallest to the largest.
    notes : tuple of str
        What is missing, and which estimates are not reliable.
    seed : int
        Pass it again to repeat the run.
    """

    observable: str
    t_end: float
    order: float
    delta: float
    h: float
    measure: str
    sizes: list[ScalingLevel]
    seed: int
    notes: tuple[str, ...]

    @property
    def predicted(self) -> dict[str, float]:
        """The paper's powers of γ. That for the error is an upper bound."""
        powers = {"error": 0.0, "leap_work": self.delta, "exact_work": self.order}
        return powers | {"work_ratio": self.order - self.delta}

    @property
    def slopes(self) -> dict[str, Interval | None]:
        """The measured powers of γ, for the same quantities."""
        sizes = [row.size for row in self.sizes]
        errors = [row.error.mean for row in self.sizes], [row.error.half_width for row in self.sizes]
        leap, events = np.array([(row.leap_work, row.exact_work) for row in self.sizes]).T
        return {
            "error": fitted_slope(sizes, *errors),
            "leap_work": fitted_slope(sizes, leap),
            "exact_work": fitted_slope(sizes, events),
            "work_ratio": fitted_slope(sizes, events / leap),
        }

    def table(self) -> Table:
        header = [
            "γ",
            "relative error",
            "leap steps",
            "exact events",
            "exact/leap",
            "steps enough",
            "their error",
        ]
        rows = [
            [
                f"{row.size:,.0f}",
                repr(row.error),
                f"{row.leap_work:,.0f}",
                f"{row.exact_work:,.0f}",
                f"{row.exact_work / row.leap_work:.3g}",
                f"{row.enough_steps:,}",
                repr(row.enough_error),
            ]
            for row in self.sizes
        ]
        rows.append(["power of γ", *(f"{s.mean:z.2f}" if s else "" for s in self.slopes.values()), "", ""])
        rows.append(
            ["in the paper", "at most 0", *(f"{p:g}" for p in list(self.predicted.values())[1:]), "", ""]
        )
        step = f"τ = {self.h:.3g} γ^−{self.delta:g}" if self.delta else f"τ = {self.h:.3g}"
        title = f"E[{self.observable}] as the system grows, with {step}, by {self.measure}, seed {self.seed}"
        return Table(title, header, rows, [f"Each error's {NOISE_ALONE}.", *self.notes])
