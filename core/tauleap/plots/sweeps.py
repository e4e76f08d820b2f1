"""Figures of a sweep."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np

from tauleap.plots.marks import Figures, dots, figure, line, magnitudes, positive, whiskers
from tauleap.plots.palette import GREY, PALETTE, colour
from tauleap.results import MEASURES

if TYPE_CHECKING:
    import holoviews as hv
    import xarray as xr


def sweep_figures(sweep: xr.Dataset) -> Figures:
    """Against the longest axis, or the step if it has three points; a line for each setting of the others."""
    axes = [str(name) for name in sweep["value"].dims]
    across = "steps" if sweep.sizes["steps"] > 2 else max(axes, key=lambda name: sweep.sizes[name])
    others = [name for name in axes if name != across]
    settings = itertools.product(*(range(sweep.sizes[name]) for name in others))
    count = math.prod(sweep.sizes[name] for name in others)
    some = f", first {len(PALETTE)} of {count:,} settings" if count > len(PALETTE) else ""
    measure = next((name for name in MEASURES if name in sweep and sweep[name].notnull().any()), None)
    errors: list[hv.Element] = []
    costs: list[hv.Element] = []
    values = []
    xlabel = {"steps": "step τ", "epsilon": "ε"}.get(across, across)
    for k, setting in enumerate(itertools.islice(settings, len(PALETTE))):
        row = sweep.isel(dict(zip(others, setting, strict=True))).sortby(across)
        label = ", ".join(_setting(name, float(row[name])) for name in others if sweep.sizes[name] > 1)
        x = row["tau" if across == "steps" else across].values
        x = np.where(np.isfinite(x), x, np.nan)
        mean, width = row["value"].values, row["value_half_width"].values
        values += [line(x, mean, colour(k), label), whiskers(x, mean - width, mean + width, colour(k))]
        values.append(dots(x, mean, colour(k), label))
        if measure:
            error, doubted = (
                (row[measure].values, row[f"{measure}_half_width"].values),
                ~row["reliable"].values,
            )
            for marks, position in ((errors, x), (costs, row["work_current"].values)):
                marks += magnitudes(position, *error, colour(k), label)
                if (rings := doubted & np.isfinite(error[0])).any():
                    sizes = positive(np.abs(error[0][rings]))
                    marks.append(dots(position[rings], sizes, GREY, "not reliable", size=16, fill_alpha=0))
    places = sweep[across].values
    logx = across in ("steps", "epsilon") or bool(0 < 20 * places.min() < places.max())
    found = figure(f"Value{some}", values, xlabel, f"E[{sweep.attrs['observable']}] by the leap", logx=logx)
    if measure:
        ylabel = f"|error| by {measure}"
        found |= figure(f"Error{some}", errors, xlabel, ylabel, logx=logx, logy=True)
        found |= figure(f"Error against work{some}", costs, "steps per path", ylabel, logx=True, logy=True)
    return found


def _setting(name: str, value: float) -> str:
    if name == "epsilon":
        return f"ε = {value:g}" if value < math.inf else "no leap rule"
    return f"{name} = {value:g}"
