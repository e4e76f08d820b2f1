"""`sweep`: the leap's error and work over a grid of steps, ε and model values."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from tauleap.error import check_measures, measure_error
from tauleap.exceptions import BudgetExceeded, Explanation, ModelError
from tauleap.execution import MAX_STEPS, Executor, Progress, Pulse, RunOptions, run_each
from tauleap.model import Network, Problem
from tauleap.results import MEASURE_INTERVALS, MEASURES
from tauleap.simulation import DEFAULT_RULE, Stepping, select_leap

if TYPE_CHECKING:
    import xarray as xr

MOST_POINTS = 100_000
_WORKS = ("current", "optimal", "uniform", "exact")


@dataclass(frozen=True)
class Grid:
    """What a sweep varies. A single number stands for a list of one."""

    steps: Iterable[int] | int | None = None
    epsilon: Iterable[float | None] | float | None = None
    values: Mapping[str, Iterable[float]] | None = None
    rule: str = DEFAULT_RULE
    method: str = "leap"


@dataclass(frozen=True)
class _Points:
    problem: Problem
    axes: dict[str, list[Any]]  # steps, epsilon, then the model's values
    rule: str
    method: str
    paths: int
    measures: list[str]
    options: RunOptions  # of one point

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def __call__(self, point: int, _: int, pulse: Pulse) -> dict[str, object]:
        place, asked = np.unravel_index(point, self.shape), self.problem
        steps, epsilon, *values = (axis[k] for axis, k in zip(self.axes.values(), place, strict=True))
        try:
            network = _varied(asked.network, *zip(list(self.axes)[2:], values, strict=True))
            problem, stepping = (
                Problem.of(network, asked.g.text, asked.t_end),
                Stepping(steps, None, epsilon, self.rule),
            )
            options = replace(self.options, progress=lambda *_: pulse())
            error = measure_error(problem, stepping, self.paths, self.measures, options, self.method)
        except (BudgetExceeded, ModelError) as stop:
            if point == 0 and isinstance(stop, ModelError):
                raise
            return {"done": True, "warnings": str(stop)}
        doubts = "\n".join(Explanation(doubt).without_options() for doubt in error.warnings)
        found = {"done": True, "reliable": error.reliable, "warnings": doubts}
        for name in ("value", *MEASURES, *_bias_column(self.measures, self.axes)):
            if estimate := getattr(error, name):
                found |= {name: estimate.mean, f"{name}_half_width": estimate.half_width}
        return found | {
            f"work_{name}": steps for name in _WORKS if (steps := getattr(error.work, name)) is not None
        }


def _bias_column(measures: list[str], varied: Collection[str]) -> list[str]:
    """A model's own value of that name goes first."""
    return ["bias"] if measures and {"bias", "bias_half_width"}.isdisjoint(varied) else []


@lru_cache(maxsize=64)
def _varied(network: Network, *values: tuple[str, float]) -> Network:
    """The same object for the same values, so that points which differ in their steps share a tape."""
    return network.with_values(**dict(values)) if values else network


def _axis(name: str, given: object) -> list[Any]:
    axis = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not axis:
        raise ModelError(f"{name} is empty.", "Give at least one value.")
    return axis


def refine_sweep(
    problem: Problem, grid: Grid, paths: int, measures: Iterable[str], options: RunOptions
) -> Iterator[xr.Dataset]:
    """`sweep`, after each point. It is one dataset, filled in place; `done` tells how far."""
    import xarray as xr

    t_end, values, rule = problem.t_end, grid.values, grid.rule
    wanted = sorted(check_measures(measures, grid.method), key=MEASURES.index)
    columns = [f"{name}{part}" for name in ("value", *wanted) for part in ("", "_half_width")]
    columns += [f"work_{name}" for name in _WORKS]
    axes = {"steps": _axis("steps", grid.steps), "epsilon": _axis("epsilon", grid.epsilon)}
    cells = [len(Stepping(n, None, axes["epsilon"][0]).mesh_for(problem)) - 1 for n in axes["steps"]]
    for share in axes["epsilon"]:
        select_leap(grid.method).of(problem, Stepping(axes["steps"][0], None, share, rule))
    if not isinstance(values, Mapping | None):
        raise ModelError('values must map names to lists, as in {"k": [1, 2, 4]}.')
    for name, given in (values or {}).items():
        if name in (*axes, *columns, "tau", "done", "reliable", "warnings"):
            raise ModelError(f"{name} is a name that the sweep's result uses.", "Rename it in the model.")
        axes[name] = _axis(name, given)
        for value in axes[name]:
            problem.network.with_values(**{name: value})
    columns += [f"{name}{part}" for name in _bias_column(wanted, axes) for part in ("", "_half_width")]
    job = _Points(
        problem, axes, rule, grid.method, paths, wanted, RunOptions(options.seed, max_steps=options.max_steps)
    )
    if (points := math.prod(job.shape)) > MOST_POINTS:
        raise BudgetExceeded(
            f"The grid has {points:,} points, and the limit is {MOST_POINTS:,}.", "Use fewer values."
        )

    tables: dict[str, np.ndarray] = {name: np.full(job.shape, np.nan) for name in columns}
    tables |= {"reliable": np.zeros(job.shape, bool), "done": np.zeros(job.shape, bool)}
    tables["warnings"] = np.full(job.shape, "", object)
    coords: dict[str, Any] = axes | {
        "steps": cells,
        "epsilon": [math.inf if share is None else float(share) for share in axes["epsilon"]],
    }
    coords["tau"] = ("steps", t_end / np.array(coords["steps"]))
    attrs = {"observable": problem.g.text, "t_end": t_end, "rule": rule, "paths": paths, "seed": options.seed}
    attrs |= {"method": grid.method, "intervals": MEASURE_INTERVALS}
    result = xr.Dataset({name: (tuple(axes), table) for name, table in tables.items()}, coords, attrs)
    for point, found in enumerate(run_each(job, points, options)):
        for name, entry in found.items():
            result[name].values.flat[point] = entry
        yield result


def sweep(
    network: Network,
    observable: str,
    t_end: float,
    *,
    method: str = "leap",
    steps: Iterable[int] | int | None = None,
    epsilon: Iterable[float | None] | float | None = None,
    values: Mapping[str, Iterable[float]] | None = None,
    rule: str = DEFAULT_RULE,
    paths: int = 256,
    measures: Iterable[str] = ("dual",),
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
    max_steps: int = MAX_STEPS,
    max_seconds: float | None = None,
) -> xr.Dataset:
    """Run `weak_error` at every point of a grid of steps, ε and model values.

    Use it to see how error and work trade off. All points share one seed, so neighbours compare well.

    Parameters
    ----------
    network : Network
        From `load` or `parse`.
    observable : str
        A formula g of the species, such as "X1 + X2", "X^2" or "X > 250".
    t_end : float
        The final time T, at which g is read.
    method : str
        "leap", or "implicit" for a stiff network. See `simulate`.
    steps : int or list of int, optional
        The numbers of equal steps.
    epsilon : float or list, optional
        The values of ε for the leap rule. None stands for no rule, and gets the coordinate inf.
    values : dict, optional
        For each parameter or initial count to vary, the list of its values.
    rule : str
        The leap rule: "gillespie-petzold", "cao-gillespie-petzold" or "exit-probability".
    paths : int
        How many paths to average over at each point.
    measures : list of str
        Any of "dual", "half_step", "kolmogorov" and "true". `weak_error` says which to use.
    seed : int, optional
        Makes the result repeatable. Without it a fresh one is drawn, and reported with the result.
    workers : int, optional
        The number of threads; by default all cores. The result does not depend on it.
    executor : Executor, optional
        A Dask client or a `concurrent.futures` executor, to run the paths on.
    progress : bool or callable, optional
        True shows a bar. A function is called often with (done, total); if it raises, the run stops.
    max_steps : int
        The most steps or events that one path may take.
    max_seconds : float, optional
        The longest that the run may take. Compiling does not count.

    Returns
    -------
    xarray.Dataset
        Over (steps, epsilon, and each name in `values`): `value` and each measure, each with a
        `_half_width`; `work_current`, `work_optimal`, `work_uniform` and `work_exact`; `reliable` and
        `warnings`. A measure's half-width is its sampling noise alone; that of `bias`, the best figure for
        the error, also covers how far the figure itself is off. A point that fails holds NaN, and has the
        reason in `warnings`.

    Raises
    ------
    ModelError
        If an argument is bad.
    BudgetExceeded
        If the grid has over 100,000 points, or the time runs out. On a single worker, the points that are
        left when the time runs out hold NaN instead.

    Examples
    --------
    >>> import tauleap
    >>> decay = tauleap.parse("X => ; X; X = 1000")
    >>> grid = tauleap.sweep(decay, "X", 1.0, steps=[10, 20], seed=1)
    >>> grid["dual"].round().values.ravel().tolist()  # half the step, half the error
    [19.0, 9.0]
    """
    problem, grid = Problem.of(network, observable, t_end), Grid(steps, epsilon, values, rule, method)
    options = RunOptions.of(seed, workers, executor, progress, max_seconds, max_steps)
    return deque(refine_sweep(problem, grid, paths, measures, options), maxlen=1)[0]
