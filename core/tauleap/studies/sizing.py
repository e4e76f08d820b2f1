"""`scaling`: error and work as the system grows, beside the a priori theorem's prediction."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tauleap.error import Quantity, WeakErrorResult, solve_mean_field, stability_limit, weak_error
from tauleap.exceptions import ModelError
from tauleap.execution import Progress, Resources
from tauleap.model import Dynamics, Network, check_positive, check_whole
from tauleap.results import Interval, Printable, Table
from tauleap.simulation import simulate
from tauleap.studies.a_priori import theory
from tauleap.studies.fitting import fitted_slope
from tauleap.studies.series import RunSeries, list_of, problem_of, reporting
from tauleap.studies.sizes import in_units, resized, system_size

_SIZES = 5
_GROWTH_OF_STEPS = 256  # from the smallest size to the largest, unless sizes are given
_FEWEST_STEPS = 16
_TRIES, _SLACK = 3, 1.2  # in the search for the steps that are enough
_FEWEST_PATHS, _MOST_PATHS = 32, 20_000
_PATH_STEPS = 8e6  # per run, unless paths is given
_EXACT_PATHS, _MOST_EXACT_EVENTS = 16, 2e6


class ScalingLevel(NamedTuple):
    """What was found at one system size. Errors are relative; work is steps or events per path."""

    size: float  # γ
    steps: int  # of the theorem's length, h γ^−δ
    error: Interval
    leap_work: float  # the steps really taken
    exact_work: float
    initial_work: float  # the events there would be if the initial rate held throughout, as in the paper
    enough_steps: int  # stable, and about as accurate as the smallest size
    enough_error: Interval  # measured with that many
    reliable: tuple[bool, bool]  # each of the two errors


@dataclass(repr=False, eq=False)
class ScalingResult(Printable):
    observable: str
    t_end: float
    order: float  # p, which counts as 1 at constant density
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
        return Table(title, header, rows, self.notes)


def scaling(
    network: Network,
    observable: str | None = None,
    t_end: float | None = None,
    *,
    sizes: Sequence[float] | None = None,
    h: float | None = None,
    constant_density: bool = False,
    paths: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress | bool | None = None,
    max_seconds: float | None = None,
) -> ScalingResult:
    """Relative error and work at several system sizes γ = ‖X₀‖, with the theorem's step τ = h γ^−δ.

    The final time, the direction of X₀ and the rate constants stay fixed. At `constant_density` the volume
    grows with γ instead, and δ = 0. The observable is read on counts scaled back to the network's own size.
    A network that starts empty is taken at constant density, with γ as its volume.
    """
    network, observable, t_end = problem_of(network, observable, t_end)
    series = RunSeries(seed, Resources.of(workers, executor, progress, max_seconds))
    quantity, facts = Quantity(network, observable, t_end), theory(network)
    if not facts.size and not constant_density:
        constant_density = True
        series.notes.append("The network starts empty, so γ is its volume, and the density is constant.")
    order, delta = (1.0, 0.0) if constant_density else (facts.order, facts.delta)
    if delta == math.inf:
        raise ModelError(
            "A rate grows faster than any power, so the theorem has no step. Try constant_density."
        )
    native = facts.size or 1.0
    if sizes is None:
        sizes = _usual_sizes(network, delta)
    factors = sorted({check_positive("Each of sizes", size) / native for size in list_of("sizes", sizes)})
    smallest = resized(network, factors[0], constant_density)
    if h is None:
        steps = max(_FEWEST_STEPS, math.ceil(4 * t_end / stability_limit(smallest, t_end)))
        h = t_end / steps * (system_size(smallest) or factors[0]) ** delta
    h, paths = check_positive("h", h), None if paths is None else check_whole("paths", paths, least=2)
    runs = _SizeSeries(quantity, constant_density, paths, series)
    with series.within_budget(len(factors), "sizes"):
        for factor in factors:
            runs.climb(factor, h, delta)
            series.finished += 1
    notes = (*series.notes, *facts.notes, *_remarks(runs.rows, order))
    return ScalingResult(observable, t_end, order, delta, h, runs.measure, runs.rows, series.seed, notes)


def _usual_sizes(network: Network, delta: float) -> list[float]:
    """Up to the network's own size where the steps grow with it; otherwise over four decades."""
    if not (native := system_size(network)):
        return [10.0**k for k in range(_SIZES)]
    spread = min(_GROWTH_OF_STEPS ** (1 / delta), 1e4) if delta else 1e4
    least = max(native / spread, 10, native / min(filter(None, network.initial.values())))
    return list(np.geomspace(least, least * spread, _SIZES))


class _SizeSeries:
    def __init__(
        self, quantity: Quantity, constant_density: bool, paths: int | None, series: RunSeries
    ) -> None:
        self.quantity, self.constant_density, self.paths, self.series = (
            quantity,
            constant_density,
            paths,
            series,
        )
        self.measure = "half_step" if quantity.why_no_dual else "dual"
        self.unit = _unit(quantity, series)
        self.rows: list[ScalingLevel] = []

    def climb(self, factor: float, h: float, delta: float) -> None:
        original, t_end = self.quantity.network, self.quantity.t_end
        network = resized(original, factor, self.constant_density)
        if size := system_size(network):
            factor = size / system_size(original)
        size = size or factor
        network, name = reporting(network, in_units(self.quantity.formula, network, factor))
        steps = max(math.ceil(t_end * size**delta / h - 1e-6), 1)
        found, error = self._run(network, name, steps)
        target = abs(self.rows[0].error.mean) if self.rows else abs(error.mean)
        enough, checked, check = steps, found, error
        stable = max(2 * t_end / stability_limit(network, t_end), 1)
        for attempt in range(_TRIES if target else 0):
            if attempt and abs(check.mean) - check.half_width <= _SLACK * target:
                break
            enough = min(math.ceil(max(enough * abs(check.mean) / target, stable) - 1e-6), steps)
            checked, check = (found, error) if enough == steps else self._run(network, name, enough)
        events = found.work.exact
        if events <= _MOST_EXACT_EVENTS:
            options = self.series.options(progress=self.series.pulse)
            paths = max(_EXACT_PATHS, min(int(1e5 / (events + 1)), 4096))
            events = simulate(network, t_end, method="ssa", paths=paths, times=[t_end], **options).attrs[
                "events"
            ]
        dynamics = Dynamics(network)
        initial = t_end * float(dynamics.at(dynamics.rates, dynamics.start, 0.0).sum())
        work = found.work.current, events, initial
        self.rows.append(
            ScalingLevel(size, steps, error, *work, enough, check, (found.reliable, checked.reliable))
        )

    def _run(self, network: Network, name: str, steps: int) -> tuple[WeakErrorResult, Interval]:
        paths = self.paths or int(np.clip(_PATH_STEPS / steps, _FEWEST_PATHS, _MOST_PATHS))
        options = self.series.options(steps=steps, paths=paths, measures=[self.measure])
        found = weak_error(network, name, self.quantity.t_end, **options)
        error = getattr(found, self.measure)
        return found, Interval(error.mean / self.unit, error.half_width / self.unit)


def _unit(quantity: Quantity, series: RunSeries) -> float:
    """What errors are relative to: g(X₀) as in the paper, or else g at the end of the rate equations."""
    states = solve_mean_field(quantity.network, quantity.t_end).states[[0, -1]]
    first, last = np.nan_to_num(np.abs(quantity.dynamics.at([quantity.formula], states, 0.0)[:, 0]), posinf=0)
    if not first:
        series.notes.append(f"The observable starts at 0, so errors are relative to {last or 1:.4g}.")
    return float(first or last or 1)


def _remarks(rows: list[ScalingLevel], order: float) -> list[str]:
    remarks = []
    if order > 1:
        remarks.append(
            "The paper's exact work holds the initial event rate for the whole run. Events that use up "
            "molecules slow down, so fewer are measured."
        )
    for k, step in enumerate(["the theorem's step", "the step that is enough"]):
        if doubted := [f"{row.size:.0f}" for row in rows if not row.reliable[k]]:
            remarks.append(f"With {step}, the error's estimate is not reliable at γ = {', '.join(doubted)}.")
    return remarks
