"""Figures of simulated paths and of the weak error of one run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from tauleap.plots.marks import MOST_POINTS, Figures, band, dots, figure, guide, line, positive, whiskers
from tauleap.plots.palette import INK, MEASURE_COLOURS, PALETTE, colour
from tauleap.results import MEASURES, WeakErrorResult
from tauleap.simulation import STOP_COORDINATE, STOPPED_COORDINATE

if TYPE_CHECKING:
    import xarray as xr

_MOST_PATHS = 5
_PATHS_FOR_A_BAND = 20


def path_figures(runs: xr.Dataset, **axes: object) -> Figures:
    """Real-valued variables have a scale of their own, so they are drawn apart from whole counts."""
    counts = [name for name in runs if runs.variables[name].dtype.kind != "f"]
    if len(counts) in (0, len(runs)):
        return _paths_and_bands(runs, "", "count" if counts else "value", axes) | _stop_figure(runs)
    variables = _paths_and_bands(runs.drop_vars(counts), " of the variables", "value", axes)
    return _paths_and_bands(runs[counts], "", "count", axes) | variables | _stop_figure(runs)


def _stop_figure(runs: xr.Dataset) -> Figures:
    if STOPPED_COORDINATE not in runs.coords or runs.sizes["path"] < _PATHS_FOR_A_BAND:
        return {}
    stops, times = np.sort(runs[STOP_COORDINATE].values[runs[STOPPED_COORDINATE].values]), runs["time"].values
    shares = np.arange(len(stops) + 1) / runs.sizes["path"]
    ends = [min(times.min(), *stops[:1], np.inf), *stops, max(times.max(), *stops[-1:], 0)]
    curve = line(ends, np.append(shares, shares[-1]), INK, interpolation="steps-post")
    return figure("When the paths stopped", [curve], "time", "share that has stopped")


def _paths_and_bands(runs: xr.Dataset, of_what: str, label: str, axes: Mapping[str, object]) -> Figures:
    """A few paths of the first columns, and, given many paths on a grid, their mean and middle 90%."""
    species = [str(name) for name in runs.data_vars][: len(PALETTE)]
    some = of_what
    if len(species) < len(runs):
        some += f", {len(species)} of {len(runs)}" + ("" if of_what else " species")
    jumps = "jump" in runs.dims
    style = {"line_width": 1.2, "alpha": 0.8, "interpolation": "steps-post" if jumps else "linear"}
    marks = []
    for i, name in enumerate(species):
        for p in range(min(runs.sizes["path"], _MOST_PATHS)):
            path = runs[name].isel(path=p)
            counts = positive(path) if axes.get("logy") else path
            marks.append(line(path["time"], counts, colour(i), name, **style))
    found = figure(f"Paths{some}", marks, "time", label, **axes)
    if jumps or runs.sizes["path"] < _PATHS_FOR_A_BAND:
        return found
    runs, marks = runs.isel(time=slice(None, None, runs.sizes["time"] // MOST_POINTS + 1)), []
    for i, name in enumerate(species):
        low, high = np.quantile(runs[name], [0.05, 0.95], axis=0)
        marks += [
            band(runs["time"].values, low, high, colour(i)),
            line(runs["time"], runs[name].mean("path"), colour(i), name),
        ]
    return found | figure(f"Mean and middle 90%{some}", marks, "time", label, **axes)


def error_figures(error: WeakErrorResult) -> Figures:
    measures = [name for name in MEASURES if getattr(error, name)]
    if error.bias and error.bias.half_width < np.inf and error.bias_from != "true":
        measures.append("bias")
    marks = [guide([-0.5, len(measures) - 0.5], 0.0)]
    for k, name in enumerate(measures):
        found, shade = getattr(error, name), MEASURE_COLOURS.get(name, INK)
        low, high = found.mean - found.half_width, found.mean + found.half_width
        marks += [whiskers([k], [low], [high], shade), dots([k], [found.mean], shade, size=9)]
    title = "Error of the leap" if error.reliable else "Error of the leap: not reliable"
    ticks = {"xticks": list(enumerate(measures))} if measures else {}
    drawn = figure(
        title,
        marks,
        "measure (bars: noise alone, but for the bias)",
        f"error in E[{error.observable}]",
        **ticks,
    )
    return drawn | density_figure(error) | step_figure([("", error)])


def density_figure(error: WeakErrorResult) -> Figures:
    density = error.true_density if error.density is None else error.density
    if density is None:
        return {}
    middles = (error.mesh[:-1] + error.mesh[1:]) / 2
    largest = np.sort(np.argsort(-density.values.T @ np.diff(error.mesh))[: len(PALETTE) - 2])
    marks = [
        line(middles, positive(density[:, j]), colour(j), str(density["reaction"].values[j]), line_width=1.2)
        for j in largest
    ]
    if density.sizes["reaction"] > 1:
        marks.append(line(middles, positive(density.sum("reaction")), INK, "all"))
    if error.density is not None and error.true_density is not None:
        marks.append(guide(middles, positive(error.true_density.sum("reaction")), "all, from the true u"))
    return figure("Error density", marks, "time", "ρ", logx=_is_front_loaded(error), logy=True)


def step_figure(errors: Sequence[tuple[str, WeakErrorResult]]) -> Figures:
    """The mesh of the first run, and the one that each run proposes. Each comes with an end for its label."""
    first = errors[0][1]
    if first.proposed_mesh is None:
        return {}
    meshes = [("current", first.mesh), *((f"proposed{end}", error.proposed_mesh) for end, error in errors)]
    marks = [
        line((mesh[:-1] + mesh[1:]) / 2, np.diff(mesh), colour(k - 1) if k else INK, label)
        for k, (label, mesh) in enumerate(meshes)
        if mesh is not None
    ]
    return figure("Step size", marks, "time", "step τ", logx=_is_front_loaded(first), logy=True)


def _is_front_loaded(error: WeakErrorResult) -> bool:
    """Whether a fifth of the proposed steps fall in the first fiftieth of the time."""
    mesh = error.proposed_mesh
    return mesh is not None and bool(mesh[len(mesh) // 5 + 1] < mesh[-1] / 50)
