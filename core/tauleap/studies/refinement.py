"""`convergence`: each measure of the error as the step shrinks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tauleap.error import MEASURES, Moments, Quantity, WeakErrorResult, refine_weak_error, stability_limit
from tauleap.exceptions import ModelError
from tauleap.execution import Progress, Resources
from tauleap.kernels import Floats
from tauleap.lattice import GridValues, TooLarge, ValueFunction, value_function
from tauleap.model import Network, check_choice, check_positive, check_whole
from tauleap.results import Interval, Printable, Table
from tauleap.simulation import DEFAULT_RULE, mesh_of
from tauleap.studies.fitting import bootstrap_ratio, fitted_slope
from tauleap.studies.series import RunSeries, list_of, problem_of

INDICES = (("half_step", "kolmogorov"), ("half_step", "dual"), ("kolmogorov", "dual"))
_FEWEST_PATHS, _MOST_PATHS = 32, 200_000
_PATH_STEPS = 4e6  # per step size, unless max_paths is given
_LATTICE_WORK = 1e10


class ConvergenceLevel(NamedTuple):
    """What was found at one step size."""

    steps: int
    step: float  # the longest
    error: WeakErrorResult
    efficiency: dict[str, tuple[float, float, float]]  # "half_step/dual": the ratio and its 95% interval
    variance: Interval | None  # of one path's half_step
    settled: bool  # whether the precision was reached


@dataclass(repr=False, eq=False)
class ConvergenceResult(Printable):
    observable: str
    levels: list[ConvergenceLevel]
    exact: float | None  # E[g(X(T))], where the lattice was solved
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
        title = f"The leap's error in E[{self.observable}] as the step shrinks, seed {self.seed}"
        return Table(title, ["steps", "paths", *self.measures, *indices], rows, self.notes)


def interval_text(ratio: float, low: float, high: float) -> str:
    return "" if math.isnan(ratio) else f"{ratio:.3f} ({low:.3f}–{high:.3f})"


def convergence(
    network: Network,
    observable: str | None = None,
    t_end: float | None = None,
    *,
    steps: Sequence[int] | None = None,
    mesh: ArrayLike | None = None,
    epsilon: float | None = None,
    rule: str = DEFAULT_RULE,
    measures: Sequence[str] = MEASURES,
    precision: float = 0.1,
    max_paths: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress | bool | None = None,
    max_seconds: float | None = None,
) -> ConvergenceResult:
    """The measures of the leap's error at each number of `steps`, with slopes and efficiency indices.

    Paths are added until the 95% half-width of every measure but "true" is within `precision` of its
    mean, or up to `max_paths`. The steps are even, or graded as `mesh` is. A measure that the network or
    the observable does not allow is left out, with a note; so are the levels past `max_seconds`.
    """
    network, observable, t_end = problem = problem_of(network, observable, t_end)
    series = RunSeries(seed, Resources.of(workers, executor, progress, max_seconds))
    precision = check_positive("precision", precision)
    max_paths = None if max_paths is None else check_whole("max_paths", max_paths, least=2)
    shape = mesh_of(network, t_end, 1 if mesh is None else None, mesh, None)
    if steps is None:
        steps = usual_steps(network, t_end) if mesh is None else [(len(shape) - 1) * 2**k for k in range(4)]
    counts = sorted({check_whole("Each of steps", count) for count in list_of("steps", steps)})
    levels: list[ConvergenceLevel] = []
    with series.within_budget(len(counts), "step sizes"):
        wanted, solution = _available(*problem, measures, series)
        interpolated = solution and isinstance(solution.table, GridValues) and "kolmogorov" in wanted
        path_steps = _PATH_STEPS / (3 if interpolated else 1)
        for count in counts:
            cells = np.interp(mesh_of(network, 1.0, count, None, None), _shares(shape), shape)
            most = max_paths or int(np.clip(path_steps / count, _FEWEST_PATHS, _MOST_PATHS))
            options = series.options(mesh=cells, epsilon=epsilon, rule=rule, paths=most, measures=wanted)
            for error in refine_weak_error(*problem, solution=solution, keep_samples=True, **options):
                if error.paths >= _FEWEST_PATHS and _settled(error, precision):
                    break
            levels.append(_level(error, precision, np.random.default_rng(options["seed"])))
            series.finished += 1
    notes = (*series.notes, *_doubts(levels, precision))
    return ConvergenceResult(observable, levels, solution.start if solution else None, series.seed, notes)


def _shares(mesh: Floats) -> Floats:
    return np.linspace(0, 1, len(mesh))


def usual_steps(network: Network, t_end: float) -> list[int]:
    """Doublings from the first power of 2 that is safely stable."""
    stable = t_end / stability_limit(network, t_end)
    first = math.ceil(math.log2(max(2 * stable, min(8 * stable, 32), 4)))
    return [2 ** (first + k) for k in range(5 if first < 9 else 4)]


def _available(
    network: Network, observable: str, t_end: float, measures: Any, series: RunSeries
) -> tuple[set[str], ValueFunction | None]:
    wanted = {check_choice("A measure", name, MEASURES) for name in list_of("measures", measures)}
    if (reason := Quantity(network, observable, t_end).why_no_dual) and "dual" in wanted:
        wanted.remove("dual")
        series.notes.append(reason)
    solution = None
    if wanted & {"true", "kolmogorov"}:
        try:
            solution = value_function(
                network, observable, t_end, max_work=_LATTICE_WORK, progress=series.pulse
            )
        except (TooLarge, ModelError) as refusal:
            wanted -= {"true", "kolmogorov"}
            series.notes.append(f"The true and kolmogorov measures are left out. {refusal}")
    if not wanted:
        raise ModelError(f"No measure is left: add half_step. {' '.join(series.notes)}")
    return wanted, solution


def _settled(error: WeakErrorResult, precision: float) -> bool:
    """The noise of "true" does not shrink with the step, so it counts only when it is alone."""
    found = [error.dual, error.half_step, error.kolmogorov]
    return all(e.half_width <= precision * abs(e.mean) for e in (found if any(found) else [error.true]) if e)


def _level(error: WeakErrorResult, precision: float, random: np.random.Generator) -> ConvergenceLevel:
    samples = error.samples
    efficiency = {
        f"{above}/{below}": bootstrap_ratio(samples[above], samples[below], random)
        for above, below in INDICES
        if above in samples and below in samples
    }
    variance = None
    if "half_step" in samples:
        squares = (samples["half_step"] - samples["half_step"].mean()) ** 2
        variance = Moments.of({"squares": squares * error.paths / (error.paths - 1)}).estimate("squares")
    steps, settled = np.diff(error.mesh), _settled(error, precision)
    return ConvergenceLevel(
        len(steps), float(steps.max()), replace(error, samples={}), efficiency, variance, settled
    )


def _doubts(levels: list[ConvergenceLevel], precision: float) -> list[str]:
    doubts = []
    if short := [str(level.steps) for level in levels if not level.settled]:
        doubts.append(
            f"At {', '.join(short)} steps the paths ran out before every interval was within "
            f"{precision:.0%} of its mean. Raise max_paths."
        )
    if unreliable := [level for level in levels if not level.error.reliable]:
        counts = ", ".join(str(level.steps) for level in unreliable)
        last = unreliable[-1]
        doubts.append(f"Not reliable at {counts} steps. At {last.steps}: {last.error.warnings[0]}")
    return doubts
