"""The Live view: paths, error density, step sizes and work, redrawn as a slider moves."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d, LinearAxis, LinearScale, Range1d

from tauleap.results import density_table
from tauleap.simulation import Trace
from tauleap_dashboard.page.figures import extent, packed
from tauleap_dashboard.page.markup import Html, button, join, key, placeholder, tag
from tauleap_dashboard.views import live_run, live_text
from tauleap_dashboard.views.base import LOG_COUNTS, LOG_TIME, SPECIES_MENU, Request, View
from tauleap_dashboard.views.curves import (
    Curve,
    Line,
    Span,
    add_lines,
    below_the_axis,
    decades,
    explain_on_hover,
    lines_data,
    log_range,
)
from tauleap_dashboard.views.live_columns import PathColumn, columns_shown
from tauleap_dashboard.views.live_run import FirstPaths, LiveRun
from tauleap_dashboard.views.look import Look
from tauleap_dashboard.words import steps_of

MOST_REACTIONS = 6
MOST_MARKS = 600
LONGEST_EQUATION = 34  # characters, so that the key shows all six
NO_DUAL = "The error density comes from the dual."
VARIABLES = "variables"  # the name of their axis
_STROKES: dict[str, dict[str, Any]] = {
    "exact": {"weight": 3, "line_alpha": 0.22},
    "pinned": {"line_dash": "dotted"},
    "leap": {"weight": 0.8},
}


def _paths_figure(look: Look, times: Range1d) -> Any:
    plot = look.time_figure(times, "molecules", **(log_range("count range") if look.log_counts else {}))
    plot.yaxis.name = "count axis"
    plot.extra_y_ranges, plot.extra_y_scales = {VARIABLES: DataRange1d()}, {VARIABLES: LinearScale()}
    axis = LinearAxis(y_range_name=VARIABLES, axis_label="variables", visible=False, name="variable axis")
    plot.add_layout(axis, "right")
    look.dress_axis(axis)
    species = [add_lines(plot, look, f"{method} paths", **style) for method, style in _STROKES.items()]
    variables = [
        add_lines(plot, look, f"{method} variables", axis=VARIABLES, **style)
        for method, style in _STROKES.items()
    ]
    halved = ColumnDataSource({"x": [], "y": []}, name="halved steps")
    plot.scatter("x", "y", source=halved, marker="x", size=5 * look.stroke, color=look.ink, line_width=1.5)
    if not look.log_counts:
        plot.y_range.renderers = species
    plot.extra_y_ranges[VARIABLES].renderers = variables
    explain_on_hover(plot, "molecules", *species[::-2])
    explain_on_hover(plot, "value", *variables[::-2])
    return plot


class LiveView(View):
    title = "Live"
    help = "Paths, the leap's error, where it is made and what a better mesh would save."
    compute = staticmethod(live_run.compute)
    rows = staticmethod(live_text.rows)

    @staticmethod
    def inputs(request: Request) -> Any:
        return request.setup.experiment, request.pinned

    @staticmethod
    def build(look: Look) -> dict[int, Any]:
        times = Range1d(start=1e-4, end=1, name="times")
        density = look.time_figure(times, "error density ρ", **log_range("density range"))
        add_lines(density, look, "pinned density", line_dash="dotted")
        explain_on_hover(density, "ρ", add_lines(density, look, "density"))
        steps = look.time_figure(times, "step size", **log_range("step range"))
        add_lines(steps, look, "pinned steps", line_dash="dotted")
        explain_on_hover(steps, "step", add_lines(steps, look, "step sizes", 1.3))
        return {0: _paths_figure(look, times), 1: density, 2: steps}

    def __init__(self, look: Look, change: Callable[..., None]) -> None:
        super().__init__(look, change)
        self._run: LiveRun | FirstPaths | None = None
        self._sources: dict[str, tuple[Any, ...]] = {}
        self._lines: dict[str, list[Line]] = {}  # of the Paths panel, by data source
        self._columns: Sequence[PathColumn] = ()
        self._span = Span(0, 0)
        explanation = "The first three leap paths, over three exact ones."
        self.card(0, "Paths", explanation, SPECIES_MENU, LOG_COUNTS, LOG_TIME)
        self.card(
            1, "Error density", "Where the error is made: a step τ at time t adds about ρ(t) τ² to the error."
        )

    def follow(self, request: Request) -> None:
        if self._run:
            self._draw_paths(self._run, request.display.species)
        use = button(
            "Use this mesh",
            "use_mesh",
            "Run again on the proposed mesh",
            class_="primary",
            disabled=self._run is None or self._run.proposed_mesh is None,
        )
        back = button("Uniform", "uniform_mesh", "Return to as many equal steps")
        buttons = [back, use] if request.setup.experiment.mesh else [use]
        self.card(
            2, "Step size", "The proposed step is short where the density is high, and stable.", *buttons
        )
        pin = button(
            "Pin this run", "pin", "Keep this run in the plots and the table, to compare with the next"
        )
        buttons = [button("Unpin", "unpin", "Forget the pinned run"), pin] if request.pinned else [pin]
        self.card(3, "Work", "What one path costs, for the same level of error on each mesh.", *buttons)

    def status(self, run: LiveRun | FirstPaths) -> str:
        if isinstance(run, FirstPaths):
            return "estimating the error"
        return f"{run.error.paths:,} of {run.setup.experiment.paths:,} paths"

    def draw(self, run: LiveRun | FirstPaths) -> None:
        self._run, self.slots["text0"] = run, Html()
        experiment = run.setup.experiment
        mesh = (
            np.linspace(0, experiment.t_end, experiment.steps + 1)
            if isinstance(run, FirstPaths)
            else run.error.mesh
        )
        meshes = [mesh, *([] if run.proposed_mesh is None else [run.proposed_mesh])]
        # A refinement keeps the axis of its first batch, and so need not send the paths again.
        if self._is_new("span", run.leaps) and (span := Span.of(meshes, self.look.log_time)) != self._span:
            self._span = span
            self.drawn["times"] = extent(span.start, span.end)
        if isinstance(run, FirstPaths):
            self.slots = {
                name: html for name, html in self.slots.items() if name.startswith("head") or "0" in name
            }
            return
        self.slots["text2"] = Html()
        if self._is_new("error", run.error, run.pinned):
            self._draw_density(run)
            self._draw_steps(run)
        self.slots["headline"] = live_text.headline(run)
        self.slots["text3"] = live_text.work_table(run, self.look)

    def _is_new(self, part: str, *sources: Any) -> bool:
        """Whether this part was last drawn from other objects."""
        before, self._sources[part] = self._sources.get(part), sources
        return before is None or any(map(operator.is_not, before, sources))

    def _draw_paths(self, run: LiveRun | FirstPaths, picked: Sequence[str]) -> None:
        if (columns := columns_shown(run.setup, picked)) != self._columns:
            self._columns = columns
        stale = self._is_new("leaps", run.leaps, self._columns)
        if stale:
            self._trace("leap", self._columns, run.leaps)
            self._mark_halvings(run.leaps)
        if self._is_new("exacts", run.exacts, self._span, self._columns):
            stale = True
            self._trace("exact", self._columns, run.exacts or [])
        if self._is_new("pinned", run.pinned, self._span, self._columns):
            stale = True
            theirs = (
                columns_shown(run.pinned.setup, [column.name for column in columns]) if run.pinned else ()
            )
            self._trace("pinned", theirs, run.pinned.leaps[:1] if run.pinned else [])
        if stale:
            self._send_paths()
            self._draw_path_key(run)

    def _trace(self, method: str, columns: Sequence[PathColumn], traces: Sequence[Trace]) -> None:
        positions = [column.position for column in columns]
        curves = [self._span.paths(trace.times, trace.counts, positions) for trace in traces]
        for source, of_variables in ((f"{method} paths", False), (f"{method} {VARIABLES}", True)):
            self._lines[source] = [
                (f"{column.title}, {method}", self.look.colour(column.colour), of_one_path[place])
                for place, column in enumerate(columns)
                if column.is_on_the_right == of_variables
                for of_one_path in curves
            ]
            self.drawn[source] = lines_data(self._lines[source])

    def _send_paths(self) -> None:
        self.drawn["variable axis"] = {"visible": any(column.is_on_the_right for column in self._columns)}
        species = self._run.setup.network.initial if self._run else {}
        has_species = any(column.name in species for column in self._columns)
        self.drawn["count axis"] = {"axis_label": "molecules" if has_species else "value"}
        if self.look.log_counts:
            sources = [f"{method} paths" for method in _STROKES]
            axis = self.drawn["count range"] = decades([c for s in sources for *_, c in self._lines[s]], 16)
            self.drawn |= {
                source: lines_data(below_the_axis(self._lines[source], axis)) for source in sources
            }

    def _mark_halvings(self, leaps: Sequence[Trace]) -> None:
        species = [column.position for column in self._columns if not column.is_on_the_right]
        marks = [(t.times[t.halved], t.counts[t.halved, i]) for t in leaps for i in species]
        times, counts = (np.concatenate(part) for part in zip(*marks or [(np.empty(0),) * 2], strict=True))
        stride = len(times) // MOST_MARKS + 1
        places = {"x": np.maximum(times[::stride], self._span.start), "y": counts[::stride]}
        self.drawn["halved steps"] = {"data": {name: packed(values) for name, values in places.items()}}

    def _draw_path_key(self, run: LiveRun | FirstPaths) -> None:
        soft = self.look.soft
        keys = [
            key(f"{c.title} (right axis)" if c.is_on_the_right else c.title, self.look.colour(c.colour))
            for c in self._columns
        ]
        keys += [
            key("leap", soft),
            key("exact" if run.exacts != [] else "exact: too many events to draw", soft, "broad"),
        ]
        keys += [key("halved step", self.look.ink, "cross")] * any(trace.halved.any() for trace in run.leaps)
        self.slots["key0"] = join([*keys, *self._pin_key(run)])

    def _draw_density(self, run: LiveRun) -> None:
        lines, pinned = [], []
        if (density := density_table(run.error)) is not None:
            mesh = run.error.mesh
            leading = np.sort(np.argsort(-(np.diff(mesh) ** 2 @ density), kind="stable")[:MOST_REACTIONS])
            times, heights = self._span.cells(mesh, np.vstack([density.T[leading], density.sum(axis=1)]))
            lines = [
                (_channel(run, j), self.look.reaction_colour(place), (times, heights[place]))
                for place, j in enumerate(leading)
            ]
            if density.shape[1] > 1:
                lines.insert(0, ("all", self.look.ink, (times, heights[-1])))
        if run.pinned and (before := density_table(run.pinned.error)) is not None:
            pinned = [("pinned", self.look.soft, self._span.cells(run.pinned.error.mesh, before.sum(axis=1)))]
        # The axis follows the total, with room below it for the lesser reactions.
        totals = [curve for *_, curve in lines[:1] + pinned]
        room = [(times, heights / 100) for times, heights in totals] if len(lines) > 1 else []
        axis = self.drawn["density range"] = decades(totals + room, 8)
        self.drawn["density"] = lines_data(below_the_axis(lines, axis))
        self.drawn["pinned density"] = lines_data(below_the_axis(pinned, axis))
        positive = any((curve[1] > 0).any() for *_, curve in lines)
        keys = [key(label, colour, most=LONGEST_EQUATION) for label, colour, _ in lines]
        self.slots["key1"] = join([*keys, *self._pin_key(run)] if positive else [])
        self.slots["text1"] = Html() if positive else placeholder(_why_no_density(run))

    def _draw_steps(self, run: LiveRun) -> None:
        def sizes(mesh: np.ndarray) -> Curve:
            return self._span.cells(mesh, np.diff(mesh))

        error, proposed = run.error, run.proposed_mesh
        taken = self._steps_taken(run)
        colour = self.look.colour(0) if taken else self.look.ink
        lines = [(f"this mesh, {steps_of(error.mesh)}", colour, sizes(error.mesh))]
        if taken:
            lines.append((f"taken by one path, {run.leaps[0].steps[-1]:,.0f}", self.look.ink, taken))
        if proposed is not None:
            colour = self.look.colour(live_text.PROPOSED)
            lines.append((f"proposed, {steps_of(proposed)}", colour, sizes(proposed)))
        pinned = []
        if run.pinned:
            pinned = [
                ("pinned", self.look.soft, self._steps_taken(run.pinned) or sizes(run.pinned.error.mesh))
            ]
        self.drawn |= {"step sizes": lines_data(lines), "pinned steps": lines_data(pinned)}
        self.drawn["step range"] = decades([curve for *_, curve in lines + pinned], 12)
        keys = [*(key(label, colour) for label, colour, _ in lines), *self._pin_key(run)]
        if proposed is None:
            keys.append(tag("span", "no proposal without the dual", title=run.why_no_dual))
        self.slots["key2"] = join(keys)

    def _steps_taken(self, run: LiveRun) -> Curve | None:
        """By the first path, if a rule, a halving or a switch made them differ from the mesh."""
        trace = run.leaps[0]
        return self._span.cells(*trace.step_sizes()) if trace.steps[-1] >= len(run.error.mesh) else None

    def _pin_key(self, run: LiveRun | FirstPaths) -> list[Html]:
        return [key("pinned", self.look.soft, "dotted")] if run.pinned else []


def _channel(run: LiveRun, column: int) -> str:
    """After the reactions, the density has a column for each integral in the observable."""
    reactions = run.setup.network.reactions
    return reactions[column].equation if column < len(reactions) else "the integral"


def _why_no_density(run: LiveRun) -> str:
    if run.error.dual is None:
        return f"{NO_DUAL} {run.why_no_dual}"
    if not np.isfinite(run.error.dual.half_width):
        return f"{NO_DUAL} At this step size it grew without bound."
    return "The density is 0 throughout: the leap makes no first-order error in this observable."
