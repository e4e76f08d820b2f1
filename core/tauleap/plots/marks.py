"""The few marks that every figure is made of, in one style."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from tauleap.exceptions import excerpt
from tauleap.kernels import Floats
from tauleap.plots.palette import GREY

if TYPE_CHECKING:
    import holoviews as hv

Figures = dict[str, "hv.Overlay"]  # by title
MOST_POINTS = 2000
_HEIGHT = 340
_LEGEND_ROW = 26
_BAR_REACH = 0.35


def _holoviews() -> ModuleType:
    """Imported on first use, since that takes a second or two."""
    import holoviews

    if "bokeh" not in holoviews.Store.renderers:
        holoviews.extension("bokeh")
    return holoviews


def _styled(element: hv.Element, **options: object) -> hv.Element:
    return element.opts(backend="bokeh", **options)


def line(x: ArrayLike, y: ArrayLike, colour: str, label: str = "", **options: object) -> hv.Element:
    x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
    if len(x) > MOST_POINTS:  # dense at the start too, for a logarithmic axis
        even, early = np.linspace(1, len(x), MOST_POINTS // 2), np.geomspace(1, len(x), MOST_POINTS // 2)
        kept = np.union1d(even.round(), early.round()).astype(int) - 1
        x, y = x[kept], y[kept]
    return _styled(
        _holoviews().Curve((x, y), label=excerpt(label)), **{"color": colour, "line_width": 2} | options
    )


def guide(x: ArrayLike, y: ArrayLike, label: str = "", colour: str = GREY) -> hv.Element:
    """A prediction or a reference, dashed."""
    return line(x, y, colour, label, line_dash="dashed", line_width=1.5)


def dots(x: ArrayLike, y: ArrayLike, colour: str, label: str = "", **options: object) -> hv.Element:
    points = _holoviews().Scatter((np.asarray(x, float), np.asarray(y, float)), label=excerpt(label))
    return _styled(points, **{"color": colour, "size": 7, "tools": ["hover"]} | options)


def whiskers(x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, **options: object) -> hv.Element:
    """Vertical intervals."""
    gaps = np.full(np.shape(x), np.nan)
    ends = np.column_stack([x, x, gaps]).ravel(), np.column_stack([low, high, gaps]).ravel()
    return _styled(_holoviews().Curve(ends), color=colour, line_width=1.5, **options)


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, label: str = "") -> hv.Element:
    area = _holoviews().Area((x, low, high), vdims=["y", "y2"], label=excerpt(label))
    return _styled(area, color=colour, alpha=0.22, line_alpha=0)


def bars(places: Floats, heights: Floats, colour: str, label: str) -> hv.Element:
    """From 0, each most of a unit wide."""
    corners = places - _BAR_REACH, np.minimum(heights, 0), places + _BAR_REACH, np.maximum(heights, 0)
    return _styled(
        _holoviews().Rectangles(corners, label=label), color=colour, line_alpha=0, show_legend=True
    )


def magnitudes(
    x: ArrayLike, means: ArrayLike, half_widths: ArrayLike, colour: str, label: str, **options: object
) -> list[hv.Element]:
    """|mean| for a logarithmic axis. A mean whose interval holds 0 is only an upper bound, drawn as ▽."""
    x, sizes, widths = np.asarray(x, float), np.abs(np.asarray(means, float)), np.asarray(half_widths, float)
    clear = sizes > widths
    vague = ~clear & (sizes + widths > 0) & np.isfinite(widths)
    marks = []
    if clear.any():
        low = np.maximum(sizes - widths, sizes / 10)
        marks.append(line(x[clear], sizes[clear], colour, label, line_width=1.5))
        marks.append(whiskers(x[clear], low[clear], (sizes + widths)[clear], colour))
        marks.append(dots(x[clear], sizes[clear], colour, label, **options))
    if vague.any():
        hollow = {"marker": "inverted_triangle", "fill_alpha": 0, "size": 8}
        marks.append(dots(x[vague], (sizes + widths)[vague], colour, "" if marks else label, **hollow))
    return marks


def positive(values: ArrayLike) -> Floats:
    """With gaps where a logarithmic axis has no place."""
    values = np.asarray(values, float)
    return np.where((values > 0) & np.isfinite(values), values, np.nan)


def figure(title: str, marks: Sequence[hv.Element], xlabel: str, ylabel: str, **options: object) -> Figures:
    """One entry of a result's figures."""
    if not any(np.isfinite(mark.dimension_values(1)).any() for mark in marks):
        marks = [_styled(_holoviews().Text(0, 0, "Nothing differs from 0 here."), color=GREY)]
        options = {"xaxis": None, "yaxis": None, "show_grid": False}
    labels = {mark.label for mark in marks if mark.label}
    columns = 3 if max(map(len, labels), default=0) <= 12 else 2
    usual = {
        "title": title.replace("{", "{{").replace("}", "}}"),
        "xlabel": excerpt(xlabel),
        "ylabel": excerpt(ylabel, 40),
        "responsive": True,
        "height": _HEIGHT + _LEGEND_ROW * -(-len(labels) // columns),
        "show_grid": True,
        "show_legend": bool(labels),
        "legend_position": "bottom",
        "legend_cols": columns,
        "legend_opts": {
            "border_line_alpha": 0,
            "padding": 0,
            "margin": 2,
            "spacing": 8,
            "label_text_font_size": "9pt",
        },
        "padding": 0.06,
        "shared_axes": False,
        "active_tools": [],
        "toolbar": "above",
        "backend_opts": {"plot.toolbar.autohide": True, "plot.toolbar.logo": None},
    }
    for k, axis in enumerate("xy"):
        if f"{axis}ticks" not in options:
            values = np.concatenate([mark.dimension_values(k) for mark in marks])
            usual |= _axis(axis, values, bool(options.get(f"log{axis}")))
    return {title: _styled(_holoviews().Overlay(list(marks)), **usual | options)}


def _axis(axis: str, values: Floats, logarithmic: bool) -> dict[str, object]:
    """Plain numbers. A logarithmic axis spans a factor of 4 at least, so that what is constant looks it."""
    plain: dict[str, object] = {f"{axis}formatter": "%.10g"}
    if not logarithmic:
        return plain
    powers = np.log10(values[(values > 0) & np.isfinite(values)])
    low, high = (powers.min(), powers.max()) if len(powers) else (0.0, 0.0)
    margin = max(0.06 * (high - low), 0.3 - (high - low) / 2)
    limits: dict[str, object] = {f"{axis}lim": (10 ** (low - margin), 10 ** (high + margin))}
    if high - low > 2.2:
        return limits
    decades = range(int(low) - 2, int(high) + 3)
    return limits | plain | {f"{axis}ticks": [float(f"{lead}e{k}") for k in decades for lead in (1, 2, 5)]}


def arrange(figures: Iterable[hv.Overlay], columns: int, width: int) -> hv.Layout:
    fixed = [_styled(figure, responsive=False, width=width) for figure in figures]
    return _styled(_holoviews().Layout(fixed).cols(columns), shared_axes=False)
