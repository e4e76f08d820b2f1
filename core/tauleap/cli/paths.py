"""The command that samples paths."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

import tauleap
from tauleap.cli.context import CommandContext
from tauleap.cli.output import CommandOutput, csv_lines
from tauleap.exceptions import Explanation, ModelError, excerpt
from tauleap.formats import read_path_ends
from tauleap.model import Network
from tauleap.results import Table
from tauleap.simulation import STOP_COORDINATE, STOPPED_COORDINATE, column_name

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS = 21
_MOST_COLUMNS = 8
_WITHOUT_STEPS = ("ssa", "ode")


def simulate(context: CommandContext) -> CommandOutput:
    """Sample paths of a network, exactly or by leaping."""
    problem = context.problem()
    network, keywords = (
        problem["network"],
        context.given("method steps mesh epsilon rule paths max_steps times dt until"),
    )
    if keywords.get("method", "ssa") not in _WITHOUT_STEPS:
        keywords |= context.leap()
    if "jumps" in keywords.get("times", ()):
        if len(keywords["times"]) > 1:
            raise ModelError("--times takes either numbers or the word jumps.")
        keywords["times"] = "jumps"
    if context.options.start:
        keywords["start"] = _earlier_paths(context.read(context.options.start), network)
    if (asked := context.options.variables) is not None:
        # Commas separate names, but not the arguments of a function.
        parts = [part for text in asked for part in ([text] if {*text} & {*'("'} else text.split(","))]
        keywords["variables"] = [part.strip() for part in parts if part.strip()] or True
    runs = tauleap.simulate(network, problem["t_end"], **keywords, **context.running())
    told = {Explanation(note).without_options() for note in context.notes}
    context.notes += [
        line
        for line in runs.attrs["warnings"].splitlines()
        if line not in told and runs.attrs["method"] == "implicit"
    ]
    return CommandOutput(
        lambda: _summary(network, runs, context.telling_species),
        lambda: {
            **runs.attrs,
            "warnings": runs.attrs["warnings"].splitlines(),
            **_arrays(runs),
            "variables": _variables(network, runs),
        },
        lambda: csv_lines(["path", "time", *map(str, runs), *_stops(runs)], _rows(runs)),
    )


def _earlier_paths(content: bytes, network: Network) -> xr.Dataset:
    import xarray as xr

    columns = [column_name(name, ("path", "time")) for name in (*network.species, *network.reported)]
    ends = read_path_ends(content, dict.fromkeys([*columns, STOP_COORDINATE]))
    runs = xr.Dataset({name: ("path", values) for name, values in ends.items()})
    return runs.set_coords(
        [name for name in ("time", STOP_COORDINATE) if name in ends and name not in columns]
    )


def _stops(runs: xr.Dataset) -> dict[str, np.ndarray]:
    """Of each path, if there was a condition to stop at."""
    return {
        name: runs[name].values
        for name in (STOP_COORDINATE, STOPPED_COORDINATE)
        if STOPPED_COORDINATE in runs.coords
    }


def _counts(runs: xr.Dataset) -> dict[str, np.ndarray]:
    return {str(name): runs.variables[name].values for name in runs}  # runs[name] looks at every species


def _variables(network: Network, runs: xr.Dataset) -> list[str]:
    """The columns that are not species. They come last."""
    return list(map(str, runs))[len(network.species) :]


def _arrays(runs: xr.Dataset) -> dict[str, object]:
    counts = _counts(runs)
    means = {} if "jump" in runs.dims else {"mean": {name: values.mean(0) for name, values in counts.items()}}
    return {
        "paths": runs.sizes["path"],
        "time": runs["time"].values,
        **means,
        "counts": counts,
        **_stops(runs),
    }


def _rows(runs: xr.Dataset) -> Iterator[tuple[object, ...]]:
    columns, stops = list(_counts(runs).values()), _stops(runs)
    for path, times in enumerate(np.broadcast_to(runs["time"].values, columns[0].shape)):
        length = int(np.argmax(times == times[-1])) + 1  # a short path of jumps repeats its end
        for row in zip(times[:length].tolist(), *(c[path, :length].tolist() for c in columns), strict=True):
            yield (
                path,
                *row,
                *(values[path].item() * 1 for values in stops.values()),
            )  # a truth is written as 0 or 1


def _columns(network: Network, runs: xr.Dataset, telling: Sequence[str]) -> list[str]:
    """All of them if they fit, and otherwise those most likely to be wanted."""
    every = list(map(str, runs))
    variables = _variables(network, runs)[: max(_MOST_COLUMNS // 2, _MOST_COLUMNS - len(network.species))]
    asked = _variables(network, runs)[len(network.reported) :][: _MOST_COLUMNS - 1]
    wanted = dict.fromkeys(
        [*asked, *network.plotted, *telling[: _MOST_COLUMNS // 2], *variables, *telling, *every]
    )
    kept = [name for name in wanted if name in runs.variables and name not in runs.dims][:_MOST_COLUMNS]
    return [name for name in every if name in kept]


def _summary(network: Network, runs: xr.Dataset, telling: Sequence[str]) -> Table:
    paths, columns, attrs = runs.sizes["path"], _columns(network, runs, telling), runs.attrs
    times = np.atleast_2d(runs["time"].values)[0]
    if "jump" in runs.dims and paths > 1:
        shown = np.array([0, len(times) - 1])  # only there do the paths share a time
    else:
        shown = (
            np.arange(len(times))
            if len(times) <= _MOST_ROWS
            else np.linspace(0, len(times) - 1, 11).astype(int)
        )

    def cell(values: np.ndarray) -> str:
        if paths > 1:
            return f"{values.mean():.7g} ({values.std(ddof=1):.3g})"
        return f"{values[0]:.7g}" if values.dtype.kind == "f" else str(values[0])

    rows = [[f"{times[i]:.6g}", *(cell(runs[s].values[:, i]) for s in columns)] for i in shown]
    what = f"mean (standard deviation) of {paths:,} paths" if paths > 1 else "one path"
    notes = [
        f"Per path: {attrs['steps']:,.0f} steps, {attrs['events']:,.0f} events, {attrs['halvings']:.3g} halvings."
    ]
    if stops := _stops(runs):
        when = stops[STOP_COORDINATE][stops[STOPPED_COORDINATE]]
        mean = f", at time {when.mean():.6g}" + (" on average" if len(when) > 1 else "") if len(when) else ""
        notes.append(
            f"{len(when):,} of {paths:,} stopped{mean}. A path keeps its counts once it has stopped."
        )
    if len(shown) < len(times) or len(columns) < len(runs):
        notes.append("This is a selection: --output FILE or --json gives every time and column.")
    title = f"{excerpt(network.name)} by {attrs['method']}, seed {attrs['seed']}: {what}"
    return Table(title, ["time", *columns], rows, notes)
