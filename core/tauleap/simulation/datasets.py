"""Paths as a labelled dataset, with the model's rules and groups beside the species."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tauleap.exceptions import ModelError
from tauleap.formulas import TIME, Expr, evaluate, names, symbol, walk
from tauleap.kernels import Floats, Indices
from tauleap.model import Network, dynamics_of, parse_observable

if TYPE_CHECKING:
    import xarray as xr

Arrays = Mapping[str, np.ndarray]
Maker = Callable[[Arrays, Floats, dict[str, Any]], "xr.Dataset"]

STOP_COORDINATE, STOPPED_COORDINATE = "stop_time", "stopped"
_ENTRIES_AT_ONCE = 4_000_000  # of intermediate values, which would otherwise dwarf the result
_MOST_KEPT_TIMES = 10_000


class _Reporting(NamedTuple):
    sums: dict[str, tuple[Indices, Floats]]  # species and weights
    formulas: dict[str, Expr]
    reads: set[str]
    width: int  # the intermediate values at one time of one path


def with_variables(network: Network, variables: bool | str | Sequence[str]) -> Network:
    """The network whose results hold these too. True stands for all that its rules define."""
    if variables is None or isinstance(variables, bool):
        return _with_reported(network, tuple(network.derived)) if variables else network
    listed = [variables] if isinstance(variables, str) else variables
    if not (isinstance(listed, Collection) and all(isinstance(text, str) for text in listed)):
        raise ModelError(f"variables must be True, or a list of names or formulas, not {variables!r:.60}.")
    return _with_reported(network, tuple(listed))


@lru_cache(maxsize=16)  # so that a second call finds its tape
def _with_reported(network: Network, texts: tuple[str, ...]) -> Network:
    new = [
        text for text in dict.fromkeys(texts) if text not in network.initial and text not in network.reported
    ]
    formulas = {
        text: parse_observable(network, text, "The variable")
        for text in new
        if text not in network.derived and text not in network.parameters
    }
    return (
        replace(network, derived={**network.derived, **formulas}, reported=(*network.reported, *new))
        if new
        else network
    )


@lru_cache(maxsize=16)
def _reporting(network: Network) -> _Reporting:
    dynamics, sums, written = dynamics_of(network), {}, {}
    for name in network.reported:
        formula = network.derived.get(name) or symbol(name)
        if found := dynamics.long_sum(formula, network.initial):
            sums[name] = found
        else:
            written[name] = formula
    formulas = dynamics.bind(list(written.values()))
    width = max([len(walk(formulas)), *(len(species) for species, _ in sums.values())])
    return _Reporting(sums, dict(zip(written, formulas, strict=True)), names(*formulas) - {TIME.name}, width)


def _reported(network: Network, counts: np.ndarray, others: Floats, times: Floats) -> dict[str, Floats]:
    reporting, index = _reporting(network), dynamics_of(network).index
    shape = counts.shape[1:]
    size, times = shape[0] * shape[1], np.broadcast_to(times, shape).ravel()
    counts, others = counts.reshape(len(counts), size), others.reshape(len(others), size)
    found = {name: np.empty(size) for name in network.reported}
    step = max(_ENTRIES_AT_ONCE // reporting.width, 1)
    for part in (slice(first, first + step) for first in range(0, size, step)):
        for name, (species, weights) in reporting.sums.items():
            found[name][part] = np.einsum("i,ij->j", weights, counts[species, part])
        values: dict[str, Any] = {TIME.name: times[part]}
        for name in reporting.reads:
            i = index[name]
            values[name] = counts[i, part].astype(float) if i < len(counts) else others[i - len(counts), part]
        columns = evaluate(list(reporting.formulas.values()), values)
        for name, column in zip(reporting.formulas, columns, strict=True):
            found[name][part] = column
    return {name: column.reshape(shape) for name, column in found.items()}


def dataset_of(
    network: Network,
    counts: np.ndarray,
    others: Floats,
    times: Floats,
    attrs: dict[str, Any],
    stops: Floats | None = None,
) -> xr.Dataset:
    """The species and the other variables are (variable, path, time). `times` may differ by path.

    `stops` has the time at which each path stopped, or NaN, if there was a condition to stop at.
    """
    data = dict(zip(network.initial, counts, strict=True))
    if network.reported:
        clock = (
            times if stops is None else np.fmin(times, stops[:, None])
        )  # a rule that reads the time stops too
        data |= _reported(network, counts, others, clock)
    dims = _dims(times)
    if not {"time", *dims}.isdisjoint(data):
        data = {column_name(name, dims): values for name, values in data.items()}
    make = _quickest() if data and times.ndim == 1 and len(times) <= _MOST_KEPT_TIMES else _by_constructor
    runs, dynamics = make(data, times, attrs), dynamics_of(network)
    # What `start=` needs beside the columns: the parameters that events or draws have set.
    coordinates: dict[str, tuple[object, ...]] = {
        column_name(name, dims): (dims, values, {"initial": network.parameters[name]})
        for name, values in zip(dynamics.variables[len(counts) :], others, strict=False)
        if not (name.startswith("<") or name in network.reported)
    }
    if stops is not None:
        if taken := sorted({STOP_COORDINATE, STOPPED_COORDINATE} & {*data, *coordinates}):
            raise ModelError(
                f"The model has a {taken[0]} of its own, which until needs as a name.", "Rename it."
            )
        stopped = ~np.isnan(stops)
        coordinates[STOP_COORDINATE] = "path", np.where(stopped, stops, attrs["t_end"])
        coordinates[STOPPED_COORDINATE] = "path", stopped
    return runs.assign_coords(coordinates) if coordinates else runs


def column_name(name: str, dims: Collection[object]) -> str:
    """A species may not take the name of an axis."""
    return f"{name}_" if name == "time" or name in dims else name


def _dims(times: Floats) -> tuple[str, str]:
    return "path", "time" if times.ndim == 1 else "jump"


def _by_constructor(data: Arrays, times: Floats, attrs: dict[str, Any]) -> xr.Dataset:
    import xarray as xr

    dims = _dims(times)
    variables = {name: (dims, values) for name, values in data.items()}
    return xr.Dataset(variables, coords={"time": (dims[-times.ndim :], times)}, attrs=attrs)


def _unchecked(data: Arrays, times: Floats, attrs: dict[str, Any]) -> xr.Dataset:
    """The constructor's checks and alignment take a millisecond, which is longer than many a path."""
    import xarray as xr

    dims, (axis, index) = _dims(times), _time_axis(times.tobytes())
    variables = {name: xr.Variable(dims, values, fastpath=True) for name, values in data.items()}
    sizes = dict(zip(dims, next(iter(data.values())).shape, strict=True))
    variables["time"] = axis.copy(deep=False)
    return xr.Dataset._construct_direct(variables, {"time"}, sizes, attrs, {"time": index})


@lru_cache(maxsize=8)
def _time_axis(times: bytes) -> tuple[xr.Variable, xr.Index]:
    empty = _by_constructor({}, np.frombuffer(times), {})
    return empty.variables["time"], empty.xindexes["time"]


@cache
def _quickest() -> Maker:
    """The short cut is no public part of xarray, so it is used only if this version gives the same by it."""
    import xarray as xr

    example = {"X": np.arange(6).reshape(2, 3)}, np.arange(3.0), {"seed": 1}
    with suppress(Exception):
        xr.testing.assert_identical(_unchecked(*example), _by_constructor(*example))
        return _unchecked
    return _by_constructor
