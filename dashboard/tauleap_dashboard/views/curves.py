"""Functions of time, cut down to what a screen can show, and the data sources that carry them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool, Range1d
from bokeh.models.glyphs import MultiLine, Patches

from tauleap_dashboard.page.figures import extent, packed
from tauleap_dashboard.views.look import Look

POINTS = 400  # about one to a pixel
_MARGIN = 0.08  # decades, between a curve and the edge
_HIGHEST_DECADE = 300  # that a float holds, with room for padding
Curve = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Span:
    """The stretch of time on show."""

    start: float
    end: float

    @classmethod
    def of(cls, meshes: Sequence[np.ndarray], log: bool) -> Span:
        end = float(meshes[0][-1])
        if not log:
            return cls(0.0, end)
        # Whole decades, and at least four, so that the axis holds still during a drag.
        first = min(mesh[1] for mesh in meshes) / end
        return cls(end * 10.0 ** max(min(math.floor(math.log10(first)), -4), -9), end)

    def visible(self, times: np.ndarray) -> np.ndarray:
        """The positions of the times worth drawing, with the first and last."""
        if len(times) <= POINTS:
            return np.arange(len(times))
        is_kept = np.zeros(len(times) + 1, bool)
        is_kept[np.searchsorted(times, self._grid)] = is_kept[0] = is_kept[-2] = True
        return np.flatnonzero(is_kept[:-1])

    @cached_property
    def _grid(self) -> np.ndarray:
        return (np.geomspace if self.start else np.linspace)(self.start, self.end, POINTS)

    def paths(self, times: np.ndarray, counts: np.ndarray, columns: Sequence[int]) -> list[Curve]:
        """Counts that hold from each time to the next."""
        kept = self.visible(times)
        corners, heights = self._stairs(times[kept], counts[kept][:, columns].T)
        return [(corners, each) for each in heights]

    def cells(self, mesh: np.ndarray, values: np.ndarray) -> Curve:
        """One value, or a column of them, for each cell of a mesh. Cells too narrow to see are averaged."""
        kept = self.visible(mesh)
        ends = mesh[kept]
        means = np.add.reduceat(values * np.diff(mesh), kept[:-1], axis=-1) / np.diff(ends)
        return np.repeat(np.maximum(ends, self.start), 2)[1:-1], np.repeat(means, 2, axis=-1)

    def _stairs(self, times: np.ndarray, values: np.ndarray) -> Curve:
        return np.repeat(np.maximum(times, self.start), 2)[1:], np.repeat(values, 2, axis=-1)[..., :-1]


Line = tuple[str, str, Curve]  # a label, a colour and a curve


def _source(name: str) -> ColumnDataSource:
    return ColumnDataSource({"xs": [], "ys": [], "colour": [], "label": []}, name=name)


def add_lines(
    plot: Any, look: Look, name: str, weight: float = 1.0, axis: str = "default", **style: Any
) -> Any:
    """Room for labelled curves in one style. `lines_data` fills it, under this name."""
    glyph = MultiLine(xs="xs", ys="ys", line_color="colour", line_width=weight * look.stroke, **style)
    return plot.add_glyph(_source(name), glyph, y_range_name=axis)


def add_bands(plot: Any, name: str, alpha: float) -> Any:
    """The same for closed curves, which are filled."""
    glyph = Patches(xs="xs", ys="ys", fill_color="colour", fill_alpha=alpha, line_color=None)
    return plot.add_glyph(_source(name), glyph)


def _precision(heights: np.ndarray) -> str:
    """Single floats halve the message, and hold every count up to 2²⁴."""
    return "f4" if 1e-20 < np.abs(heights).max(initial=0) < 2**24 else "f8"


def lines_data(lines: Sequence[Line]) -> dict[str, Any]:
    return {
        "data": {
            "xs": [packed(curve[0], "f4") for _, _, curve in lines],
            "ys": [packed(curve[1], _precision(curve[1])) for _, _, curve in lines],
            "colour": [colour for _, colour, _ in lines],
            "label": [label for label, _, _ in lines],
        }
    }


def explain_on_hover(plot: Any, value: str, *renderers: Any) -> None:
    tips = [("", "@label"), ("time", "$snap_x"), (value, "$snap_y")]
    plot.add_tools(HoverTool(renderers=list(renderers), tooltips=tips, visible=False, limit=2))


def log_range(name: str) -> dict[str, Any]:
    """The options of a figure whose vertical axis is logarithmic, and is set by `decades` under this name."""
    return {"y_axis_type": "log", "y_range": Range1d(start=1, end=10, name=name)}


def decades(curves: Sequence[Curve], most_decades: int) -> dict[str, float]:
    """A logarithmic axis that fits the curves, cutting off dips toward zero."""
    values = np.concatenate([[], *(heights for _, heights in curves)])
    values = values[np.isfinite(values) & (values > 0)]
    if not len(values):
        return extent(1, 10)
    top = min(math.ceil(2 * (math.log10(values.max()) + _MARGIN)) / 2, _HIGHEST_DECADE)
    bottom = max(
        math.floor(2 * (math.log10(values.min()) - _MARGIN)) / 2, top - most_decades, -_HIGHEST_DECADE
    )
    padding = max(2.1 - (top - bottom), 0) / 2  # under two decades, Bokeh's ticks crowd together
    return extent(10.0 ** (bottom - padding), 10.0 ** (top + padding))


def below_the_axis(lines: Sequence[Line], axis: Mapping[str, float]) -> list[Line]:
    """A 0 has no place on a logarithmic axis, so there a curve leaves through the bottom."""
    return [(label, colour, (x, np.maximum(y, axis["start"] / 10))) for label, colour, (x, y) in lines]
