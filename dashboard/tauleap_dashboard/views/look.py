"""Colours and sizes of the figures, to match page.css."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from bokeh.events import DoubleTap
from bokeh.models import CustomJS, CustomJSTickFormatter, LinearAxis, NoOverlap, Range1d
from bokeh.models.glyph import Glyph
from bokeh.plotting import figure

from tauleap.plots import INK, colour
from tauleap_dashboard.state import Display

# The palette's darkest colours, lightened for a dark ground.
_ON_DARK = {
    INK: "#e8ebf0",
    "#0072B2": "#3A9BDC",
    "#332288": "#9D8FF0",
    "#882255": "#D9669E",
    "#117733": "#5DBB7A",
}
_REACTION_POSITIONS = (4, 6, 3, 5, 8, 7)
FONT = "Helvetica, Arial, sans-serif"
_TICKS = """
const size = Math.abs(tick)
return size > 0 && (size < 1e-4 || size >= 1e8) ? tick.toExponential().replace(/(\\.\\d{3})\\d+/, "$1")
    : tick.toLocaleString("en", {maximumSignificantDigits: 8})
"""


@dataclass(frozen=True)
class Look:
    dark: bool = False
    projector: bool = False
    log_time: bool = False
    log_counts: bool = False

    @classmethod
    def of(cls, display: Display) -> Look:
        return cls(display.dark, display.projector, display.log_time, display.log_counts)

    @property
    def ink(self) -> str:
        return self.tone(INK)

    @property
    def soft(self) -> str:
        return "#a3adbd" if self.dark else "#566072"

    @property
    def paper(self) -> str:
        return "#1b202a" if self.dark else "#ffffff"

    @property
    def stroke(self) -> float:
        return 3.0 if self.projector else 1.75

    @property
    def type_size(self) -> str:
        return "16px" if self.projector else "12px"

    def tone(self, shade: str) -> str:
        return _ON_DARK.get(shade, shade) if self.dark else shade

    def colour(self, position: int) -> str:
        return self.tone(colour(position))

    def reaction_colour(self, place: int) -> str:
        """Not those of the first species, which stand in the next figure."""
        return self.colour(_REACTION_POSITIONS[place])

    def figure(self, x_label: str, y_label: str, **options: Any) -> Any:
        options = {"tools": "box_zoom", **options}
        return self.dress(figure(x_axis_label=x_label, y_axis_label=y_label, **options))

    def time_figure(self, times: Range1d, y_label: str, **options: Any) -> Any:
        scale = "log" if self.log_time else "linear"
        margin = 96 if self.projector else 72  # the same for all, so that their time axes line up
        options = {"x_range": times, "x_axis_type": scale, "min_border_left": margin, **options}
        return self.figure("time", y_label, tools="xbox_zoom", **options)

    def dress(self, plot: Any) -> Any:
        rule = "#323a48" if self.dark else "#e6e9ee"
        plot.update(
            sizing_mode="stretch_both",
            background_fill_color=self.paper,
            border_fill_color=self.paper,
            outline_line_color=None,
            toolbar_location=None,
            min_border_right=14,
            margin=0,
        )
        plot.js_on_event(DoubleTap, CustomJS(code="cb_obj.origin.reset.emit()"))
        for grid in plot.grid:
            grid.grid_line_color = rule
        for axis in plot.axis:
            self.dress_axis(axis)
        for legend in plot.legend:
            legend.update(spacing=7, padding=0, margin=2, glyph_height=12, label_height=12)
            legend.update(
                background_fill_color=self.paper, border_line_color=None, **self.lettering("label_")
            )
        return plot

    def dress_axis(self, axis: Any) -> None:
        axis.update(axis_line_color=self.soft, major_tick_line_color=self.soft, minor_tick_line_color=None)
        axis.update(
            major_tick_in=0, major_tick_out=4, axis_label_standoff=3, axis_label_text_font_style="normal"
        )
        axis.update(**self.lettering("major_label_"), **self.lettering("axis_label_"))
        axis.major_label_policy = NoOverlap()
        if isinstance(axis, LinearAxis):
            axis.update(formatter=CustomJSTickFormatter(code=_TICKS))

    def restyle(self, plot: Any) -> Any:
        """A figure that was drawn for a notebook."""
        plot.update(title=None, width=None, height=None, min_height=0, min_width=0, output_backend="canvas")
        for glyph in plot.select(Glyph):
            for name in ("line_color", "fill_color", "text_color"):
                if isinstance(shade := getattr(glyph, name, None), str):
                    setattr(glyph, name, self.tone(shade))
        plot.toolbar.active_scroll = None
        return self.dress(plot)

    def lettering(self, prefix: str = "") -> dict[str, str]:
        style = {"text_color": self.soft, "text_font_size": self.type_size, "text_font": FONT}
        return {prefix + name: value for name, value in style.items()}
