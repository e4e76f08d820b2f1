"""Functions of time, cut down to what a screen can show, and the data sources that carry them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool, Range1d
from bokeh.models.glyphs import MultiLine

from tauleap_dashboard.views.look import Look

POINTS = 400  # about one to a pixel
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

    def fit(self, axis: Range1d) -> None:
        if (axis.reset_start, axis.reset_end) != (self.start, self.end):
            axis.update(start=self.start, end=self.end, reset_start=self.start, reset_end=self.end)

    def visible(self, times: np.ndarray) -> np.ndarray:
        """The positions of the times worth drawing, with the first and last."""
        if len(times) <= POINTS:
            return np.arange(len(times))
        grid = (np.geomspace if self.start else np.linspace)(self.start, self.end, POINTS)
        return np.unique(np.r_[0, np.searchsorted(times, grid).clip(0, len(times) - 1), len(times) - 1])

    def path(self, times: np.ndarray, values: np.ndarray) -> Curve:
        """A count that holds from each time to the next."""
        kept = self.visible(times)
        return self._stairs(times[kept], values[kept])

    def cells(self, mesh: np.ndarray, values: np.ndarray) -> Curve:
        """One value for each cell of a mesh. Cells too narrow to see are averaged."""
        kept = self.visible(mesh)
        means = np.add.reduceat(values * np.diff(mesh), kept[:-1]) / np.diff(mesh[kept])
        times, heights = self._stairs(mesh[kept], np.r_[means, means[-1]])
        return times[:-1], heights[:-1]

    def _stairs(self, times: np.ndarray, values: np.ndarray) -> Curve:
        return np.repeat(np.maximum(times, self.start), 2)[1:], np.repeat(values, 2)[:-1]


class Lines:
    """Labelled curves in one style on one figure."""

    def __init__(
        self,
        plot: Any,
        look: Look,
        weight: float = 1.0,
        name: str | None = None,
        axis: str = "default",
        **style: Any,
    ) -> None:
        self.source = ColumnDataSource({"xs": [], "ys": [], "colour": [], "label": []}, name=name)
        glyph = MultiLine(xs="xs", ys="ys", line_color="colour", line_width=weight * look.stroke, **style)
        self.renderer = plot.add_glyph(self.source, glyph, y_range_name=axis)

    def show(self, lines: Sequence[tuple[str, str, Curve]]) -> None:
        """Each line is a label, a colour and a curve."""
        if lines or self.source.data["xs"]:
            self.source.data = {
                "xs": [curve[0].astype("f4") for _, _, curve in lines],
                "ys": [curve[1].astype("f8") for _, _, curve in lines],
                "colour": [colour for _, colour, _ in lines],
                "label": [label for label, _, _ in lines],
            }


def explain_on_hover(plot: Any, value: str, *lines: Lines) -> None:
    tips = [("", "@label"), ("time", "$snap_x"), (value, "$snap_y")]
    plot.add_tools(
        HoverTool(renderers=[each.renderer for each in lines], tooltips=tips, visible=False, limit=2)
    )


def fit_decades(axis: Range1d, curves: Sequence[Curve], most_decades: int) -> None:
    """Fit a logarithmic axis to the curves, cutting off dips toward zero."""
    values = np.concatenate([[], *(heights for _, heights in curves)])
    values = values[np.isfinite(values) & (values > 0)]
    if len(values):
        top = math.ceil(2 * math.log10(values.max() * 1.2)) / 2
        bottom = max(math.floor(2 * math.log10(values.min() / 1.2)) / 2, top - most_decades)
        padding = max(2.1 - (top - bottom), 0) / 2  # under two decades, Bokeh's ticks crowd together
        start, end = 10.0 ** (bottom - padding), 10.0 ** (top + padding)
        axis.update(start=start, end=end, reset_start=start, reset_end=end)
