"""`simulate`: paths of a network by any method, as a labelled dataset."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import Progress, Resources, Stream, run_blocks, stream_key
from tauleap.kernels import Floats, leap
from tauleap.model import (
    MAX_STEPS,
    Network,
    check_choice,
    check_network,
    check_positive,
    check_times,
    max_steps_of,
    seed_of,
)
from tauleap.simulation.compiler import Compiled
from tauleap.simulation.paths import LARGEST_RESULT, ExactPaths, LeapPaths
from tauleap.simulation.rules import DEFAULT_RULE
from tauleap.simulation.steppers.rate_equations import RateEquations
from tauleap.simulation.stepping import MOST_CELLS, mesh_of, paths_of
from tauleap.simulation.stops import warn_blocked
from tauleap.simulation.walk import Leap

if TYPE_CHECKING:
    import xarray as xr

_VARIANTS = {
    "leap": leap.BRIDGE,
    "langevin": leap.LANGEVIN,
    "naive-negative": leap.GO_NEGATIVE,
    "naive-clip": leap.CLIP,
    "naive-redraw": leap.REDRAW,
}
METHODS = ("ssa", "ode", *_VARIANTS)
_DEFAULT_TIMES = 101


def simulate(
    network: Network,
    t_end: float,
    *,
    method: str | None = None,
    steps: int | None = None,
    mesh: ArrayLike | None = None,
    epsilon: float | None = None,
    rule: str = DEFAULT_RULE,
    paths: int = 1,
    times: ArrayLike | Literal["jumps"] | None = None,
    dt: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress | bool | None = None,
    max_steps: int = MAX_STEPS,
    max_seconds: float | None = None,
) -> xr.Dataset:
    """Sample paths from time 0 to `t_end`: one variable per species, over (path, time).

    `method` is "ssa" (exact), "leap" (the Poisson bridge), "langevin" or "ode"; by default "leap" if
    `steps`, `mesh` or `epsilon` is given, else "ssa". "naive-negative", "naive-clip" and "naive-redraw"
    are for teaching: they show the bias that the bridge avoids.

    The output is at `times`, or every `dt`, or at 101 even times, and never changes a path's steps.
    `times="jumps"` records every jump of exact paths, over (path, jump); a shorter path repeats its end.
    `max_steps` bounds the steps or events of one path.
    """
    network, t_end = check_network(network), check_positive("t_end", t_end)
    stepped = not (steps is None and mesh is None and epsilon is None)
    method = check_choice("method", ("leap" if stepped else "ssa") if method is None else method, METHODS)
    seed, max_steps = seed_of(seed), max_steps_of(max_steps)
    resources = Resources.of(workers, executor, progress, max_seconds)
    attrs: dict[str, Any] = {"method": method, "seed": seed, "t_end": t_end}
    if isinstance(times, str) and times == "jumps":
        if method != "ssa" or dt is not None:
            raise ModelError('times="jumps" records exact paths: use method="ssa", and no dt.')
        job = ExactPaths.of(network, t_end, np.array([t_end]), stream_key(seed, Stream.PATHS), 1, max_steps)
        return _every_jump(job, paths_of(paths, 1), resources, attrs)

    grid = _output_times(t_end, times, dt)
    paths = paths_of(paths, 1)
    _check_size(network, paths * len(grid))
    sampler: ExactPaths | LeapPaths
    if method == "ode":
        equations = RateEquations(network, t_end)
        solution, taken = equations.at(grid, lambda: resources.report(0, paths))
        states = np.repeat(solution[:, None, :], paths, axis=1)
        return _dataset(
            equations.compiled, states, grid, attrs | _counters([taken, 0, 0], 1, network, equations.blocked)
        )
    if method == "ssa":
        sampler = ExactPaths.of(network, t_end, grid, stream_key(seed, Stream.PATHS), paths, max_steps)
        compiled = sampler.compiled
    else:
        cells = mesh_of(network, t_end, steps, mesh, epsilon)
        paths_of(paths, len(cells) - 1)
        purpose = "real" if _VARIANTS[method] >= leap.GO_NEGATIVE else "leap"
        scheme = Leap.of(
            network, cells, epsilon, rule, purpose, variant=_VARIANTS[method], max_steps=max_steps
        )
        sampler, compiled = LeapPaths(scheme, grid, seed), scheme.compiled

    species, variables = compiled.program.species, compiled.program.variables
    counts = np.empty((species, paths, len(grid)), float if method == "langevin" else np.int64)
    others = np.empty((variables - species if network.reported else 0, paths, len(grid)))
    tallies, blocked, done = np.zeros(3), set(), 0
    for block in run_blocks(sampler, paths, resources):
        rows = slice(done, done + block.states.shape[1])
        counts[:, rows] = block.states[:species]
        others[:, rows] = block.states[species : species + len(others)]
        tallies += block.tallies
        blocked |= block.blocked
        done = rows.stop
    attrs |= _counters(tallies, paths, network, blocked)
    if epsilon is not None and method != "ssa" and attrs["steps"] > 10 * attrs["events"] + 2 * len(cells):
        hint = 'The leap rule took far more steps than there were events: method="ssa" is quicker, and exact.'
        attrs["warnings"] = f"{attrs['warnings']}\n{hint}".strip()
    return _dataset(compiled, [*counts, *others], grid, attrs)


def _output_times(t_end: float, times: Any, dt: Any) -> Floats:
    if times is not None and dt is not None:
        raise ModelError("Give times or dt, not both.")
    if times is not None:
        return check_times("times", times, t_end)
    if dt is None:
        return np.linspace(0.0, t_end, _DEFAULT_TIMES)
    before_end = t_end / check_positive("dt", dt) * (1 - 1e-9)
    if before_end > MOST_CELLS:
        raise BudgetExceeded(f"dt = {dt:g} gives over {MOST_CELLS:,} output times. Use a larger one.")
    return np.append(np.arange(math.ceil(before_end)) * float(dt), t_end)


def _check_size(network: Network, points: int) -> None:
    size = 8 * points * max(len(network.species) + len(network.reported), 1)
    if size > LARGEST_RESULT:
        raise BudgetExceeded(
            f"The result would take {size / 1e9:,.1f} GB, and the limit is {LARGEST_RESULT / 1e9:g} GB. "
            "Ask for fewer paths or output times."
        )


def _counters(tallies: Any, paths: int, network: Network, blocked: set[int]) -> dict[str, Any]:
    means = {
        name: float(total) / paths
        for name, total in zip(("steps", "events", "halvings"), tallies, strict=True)
    }
    return means | {"warnings": "\n".join(warn_blocked(network, blocked))}


def _every_jump(job: ExactPaths, paths: int, resources: Resources, attrs: dict[str, Any]) -> xr.Dataset:
    compiled = job.compiled
    journals: list[Floats] = []
    tallies, blocked, longest = np.zeros(3), set(), 2
    for path in range(paths):
        _check_size(compiled.network, paths * longest)
        journal, block = job.every_jump(
            path, LARGEST_RESULT / paths, lambda: resources.report(len(journals), paths)
        )
        journals.append(journal)
        tallies += block.tallies
        blocked |= block.blocked
        longest = max(longest, len(journal))
    *states, times = np.stack(
        [np.pad(j.T, [(0, 0), (0, longest - len(j))], "edge") for j in journals], axis=1
    )
    species = compiled.program.species
    states[:species] = [counts.astype(np.int64) for counts in states[:species]]
    return _dataset(compiled, states, times, attrs | _counters(tallies, paths, compiled.network, blocked))


def _dataset(
    compiled: Compiled,
    states: Sequence[Any] | NDArray[Any],
    times: Floats,
    attrs: dict[str, Any],
) -> xr.Dataset:
    import xarray as xr

    network, dynamics = compiled.network, compiled.dynamics
    variables = dict(zip(network.species, states, strict=False))
    if network.reported:
        formulas = dynamics.bind([network.derived[name] for name in network.reported])
        values = dynamics.at(formulas, np.stack(list(states), axis=-1), times)
        variables |= dict(zip(network.reported, np.moveaxis(values, -1, 0), strict=True))
    dims = ("path", "time" if times.ndim == 1 else "jump")
    # A species may not take the name of an axis.
    data = {
        f"{name}_" if name in (*dims, "time") else name: (dims, values) for name, values in variables.items()
    }
    return xr.Dataset(data, coords={"time": (dims[-times.ndim :], times)}, attrs=attrs)
