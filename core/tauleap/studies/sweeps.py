"""`sweep`: the leap's error and work over a grid of steps, ε and model values."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tauleap.error import MEASURES, Quantity, measures_of, weak_error
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import Progress, Pulse, Resources, run_each
from tauleap.model import MAX_STEPS, Network, check_network, check_positive, seed_of
from tauleap.simulation import DEFAULT_RULE, Leap, mesh_of

if TYPE_CHECKING:
    import xarray as xr

MOST_POINTS = 100_000
_WORKS = ("current", "optimal", "uniform", "exact")


@dataclass(frozen=True)
class _Points:
    network: Network
    observable: str
    t_end: float
    axes: dict[str, list[Any]]  # steps, epsilon, then the model's values
    options: dict[str, Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def __call__(self, point: int, _: int, pulse: Pulse) -> dict[str, Any]:
        place = np.unravel_index(point, self.shape)
        steps, epsilon, *values = (axis[k] for axis, k in zip(self.axes.values(), place, strict=True))
        try:
            network = (
                self.network.with_values(**dict(zip(list(self.axes)[2:], values, strict=True)))
                if values
                else self.network
            )
            stepping = {"steps": steps, "epsilon": epsilon, "workers": 1, "progress": lambda *_: pulse()}
            error = weak_error(network, self.observable, self.t_end, **stepping, **self.options)
        except (BudgetExceeded, ModelError) as stop:
            if point == 0 and isinstance(stop, ModelError):
                raise
            return {"done": True, "warnings": str(stop)}
        found = {"done": True, "reliable": error.reliable, "warnings": "\n".join(error.warnings)}
        for name in ("value", *MEASURES):
            if estimate := getattr(error, name):
                found |= {name: estimate.mean, f"{name}_half_width": estimate.half_width}
        return found | {
            f"work_{name}": steps for name in _WORKS if (steps := getattr(error.work, name)) is not None
        }


def _axis(name: str, given: Any) -> list[Any]:
    axis = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not axis:
        raise ModelError(f"{name} is empty. Give at least one value.")
    return axis


def refine_sweep(
    network: Network,
    observable: str,
    t_end: float,
    *,
    steps: Any,
    epsilon: Any,
    values: Any,
    rule: Any,
    paths: Any,
    measures: Any,
    seed: Any,
    max_steps: Any,
    **running: Any,
) -> Iterator[xr.Dataset]:
    """`sweep`, after each point. It is one dataset, filled in place; `done` tells how far."""
    import xarray as xr

    network, t_end = check_network(network), check_positive("t_end", t_end)
    Quantity(network, observable, t_end)
    wanted = sorted(measures_of(measures), key=MEASURES.index)
    columns = [f"{name}{part}" for name in ("value", *wanted) for part in ("", "_half_width")]
    columns += [f"work_{name}" for name in _WORKS]
    axes = {"steps": _axis("steps", steps), "epsilon": _axis("epsilon", epsilon)}
    cells = [len(mesh_of(network, t_end, n, None, axes["epsilon"][0])) - 1 for n in axes["steps"]]
    for share in axes["epsilon"]:
        Leap.of(network, mesh_of(network, t_end, axes["steps"][0], None, share), share, rule)
    if not isinstance(values, Mapping | None):
        raise ModelError('values must map names to lists, as in {"k": [1, 2, 4]}.')
    for name, given in (values or {}).items():
        if name in (*axes, *columns, "tau", "done", "reliable", "warnings"):
            raise ModelError(f"{name} is a name that the sweep's result uses. Rename it in the model.")
        axes[name] = _axis(name, given)
        for value in axes[name]:
            network.with_values(**{name: value})
    seed = seed_of(seed)
    options = {"rule": rule, "paths": paths, "measures": wanted, "seed": seed, "max_steps": max_steps}
    job = _Points(network, observable, t_end, axes, options)
    if (points := math.prod(job.shape)) > MOST_POINTS:
        raise BudgetExceeded(
            f"The grid has {points:,} points, and the limit is {MOST_POINTS:,}. Use fewer values."
        )

    tables: dict[str, Any] = {name: np.full(job.shape, np.nan) for name in columns}
    tables |= {"reliable": np.zeros(job.shape, bool), "done": np.zeros(job.shape, bool)}
    tables["warnings"] = np.full(job.shape, "", object)
    coords: dict[str, Any] = axes | {
        "steps": cells,
        "epsilon": [math.inf if share is None else float(share) for share in axes["epsilon"]],
    }
    coords["tau"] = ("steps", t_end / np.array(coords["steps"]))
    attrs = {"observable": observable, "t_end": t_end, "rule": rule, "paths": paths, "seed": seed}
    result = xr.Dataset({name: (tuple(axes), table) for name, table in tables.items()}, coords, attrs)
    for point, found in enumerate(run_each(job, points, Resources.of(**running))):
        for name, entry in found.items():
            result[name].values.flat[point] = entry
        yield result


def sweep(
    network: Network,
    observable: str,
    t_end: float,
    *,
    steps: Iterable[int] | int | None = None,
    epsilon: Iterable[float | None] | float | None = None,
    values: Mapping[str, Iterable[float]] | None = None,
    rule: str = DEFAULT_RULE,
    paths: int = 256,
    measures: Iterable[str] = ("dual",),
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress | bool | None = None,
    max_steps: int = MAX_STEPS,
    max_seconds: float | None = None,
) -> xr.Dataset:
    """`weak_error` at every combination of `steps`, `epsilon` and the lists in `values`, with one seed.

    An `epsilon` of None, for no leap rule, has the coordinate inf. A point that fails or is over
    its budget holds NaN, is not `reliable`, and has the reason in `warnings`.
    """
    grid = {"steps": steps, "epsilon": epsilon, "values": values}
    each = {"rule": rule, "paths": paths, "measures": measures, "seed": seed, "max_steps": max_steps}
    running = {"workers": workers, "executor": executor, "progress": progress, "max_seconds": max_seconds}
    options: dict[str, Any] = grid | each | running
    return deque(refine_sweep(network, observable, t_end, **options), maxlen=1)[0]
