"""The Live view: paths, error density, step sizes and work, redrawn as a slider moves."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d, LinearAxis, Range1d

from tauleap.simulation import Trace
from tauleap_dashboard.page.markup import Html, button, join, key, placeholder, tag
from tauleap_dashboard.views import live_run, live_text
from tauleap_dashboard.views.base import Request, View
from tauleap_dashboard.views.curves import Curve, Lines, Span, explain_on_hover, fit_decades
from tauleap_dashboard.views.live_columns import columns_shown
from tauleap_dashboard.views.live_run import LiveRun
from tauleap_dashboard.views.look import Look
from tauleap_dashboard.words import steps_of

MOST_REACTIONS = 6
MOST_MARKS = 600
NO_DUAL = "The error density comes from the dual."
VARIABLES = "variables"  # the name of their axis


class _PathLines:
    """The paths of one method: its species on the left axis, and its variables on the right."""

    def __init__(self, plot: Any, look: Look, weight: float, method: str, **style: Any) -> None:
        self._look, self._method = look, method
        self.species = Lines(plot, look, weight, f"{method} paths", **style)
        self.variables = Lines(plot, look, weight, f"{method} variables", VARIABLES, **style)

    def show(self, run: LiveRun, traces: Sequence[Trace], span: Span) -> None:
        columns = columns_shown(run.setup)
        for lines, of_variables in ((self.species, False), (self.variables, True)):
            lines.show(
                [
                    (
                        f"{column.name}, {self._method}",
                        self._look.colour(column.colour),
                        span.path(trace.times, trace.counts[:, column.position]),
                    )
                    for column in columns
                    if column.is_variable == of_variables
                    for trace in traces
                ]
            )


class LiveView(View):
    title = "Live"
    help = "Paths, the leap's error, where it is made and what a better mesh would save."
    compute = staticmethod(live_run.compute)
    rows = staticmethod(live_text.rows)

    @staticmethod
    def inputs(request: Request) -> Any:
        return request.setup.experiment, request.pinned

    def __init__(self, look: Look, change: Callable[..., None]) -> None:
        super().__init__(look, change)
        self._drawn: dict[str, tuple[Any, ...]] = {}
        self._span = Span(0, 0)
        self._can_propose = True
        self._times = Range1d(start=1e-4, end=1)
        paths = look.time_figure(self._times, "molecules")
        # A variable, such as a volume, may be far smaller than the counts, so it has an axis of its own.
        paths.extra_y_ranges = {VARIABLES: DataRange1d()}
        self._variable_axis = LinearAxis(y_range_name=VARIABLES, axis_label="variables", visible=False)
        paths.add_layout(self._variable_axis, "right")
        look.dress_axis(self._variable_axis)
        self._exacts = _PathLines(paths, look, 3, "exact", line_alpha=0.22)
        self._pinned_leaps = _PathLines(paths, look, 1, "pinned", line_dash="dotted")
        self._leaps = _PathLines(paths, look, 0.8, "leap")
        self._halved = ColumnDataSource({"x": [], "y": []}, name="halved steps")
        paths.scatter(
            "x", "y", source=self._halved, marker="x", size=5 * look.stroke, color=look.ink, line_width=1.5
        )
        methods = self._exacts, self._pinned_leaps, self._leaps
        paths.y_range.renderers = [lines.species.renderer for lines in methods]
        paths.extra_y_ranges[VARIABLES].renderers = [lines.variables.renderer for lines in methods]
        explain_on_hover(paths, "molecules", self._leaps.species, self._exacts.species)
        explain_on_hover(paths, "value", self._leaps.variables, self._exacts.variables)

        density = look.time_figure(
            self._times, "error density ρ", y_axis_type="log", y_range=Range1d(start=1, end=10)
        )
        self._pinned_density = Lines(density, look, line_dash="dotted")
        self._density = Lines(density, look, name="density")
        explain_on_hover(density, "ρ", self._density)

        steps = look.time_figure(
            self._times, "step size", y_axis_type="log", y_range=Range1d(start=1, end=10)
        )
        self._pinned_steps = Lines(steps, look, line_dash="dotted")
        self._steps = Lines(steps, look, 1.3, name="step sizes")
        explain_on_hover(steps, "step", self._steps)

        self.figures = {0: paths, 1: density, 2: steps}
        self.card(0, "Paths", "The first three leap paths, over three exact ones.", self.time_switch())
        self.card(
            1, "Error density", "Where the error is made: a step τ at time t adds about ρ(t) τ² to the error."
        )

    def follow(self, request: Request) -> None:
        use = button(
            "Use this mesh",
            "use_mesh",
            "Run again on the proposed mesh",
            class_="primary",
            disabled=not self._can_propose,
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

    def status(self, run: LiveRun) -> str:
        return f"{run.error.paths:,} of {run.setup.experiment.paths:,} paths"

    def draw(self, run: LiveRun) -> None:
        meshes = [run.error.mesh, *([] if run.proposed_mesh is None else [run.proposed_mesh])]
        # A refinement keeps the axis of its first batch, and so need not send the paths again.
        if self._is_new("span", run.leaps) and (span := Span.of(meshes, self.look.log_time)) != self._span:
            self._span = span
            span.fit(self._times)
        self._draw_paths(run)
        if self._is_new("error", run.error, run.pinned):
            self._draw_density(run)
            self._draw_steps(run)
        self.slots["headline"] = live_text.headline(run)
        self.slots["text3"] = live_text.work_table(run, self.look)

    def _is_new(self, part: str, *sources: Any) -> bool:
        """Whether this part was last drawn from other objects. Each redraw is a message to the browser."""
        before, self._drawn[part] = self._drawn.get(part), sources
        return before is None or any(map(operator.is_not, before, sources))

    def _draw_paths(self, run: LiveRun) -> None:
        columns = columns_shown(run.setup)
        species = [column.position for column in columns if not column.is_variable]
        self._variable_axis.visible = len(species) < len(columns)
        if self._is_new("leaps", run.leaps):
            self._leaps.show(run, run.leaps, self._span)
            marks = [(t.times[t.halved], t.counts[t.halved, i]) for t in run.leaps for i in species]
            marks = marks or [(np.empty(0), np.empty(0))]
            times, counts = (np.concatenate(part) for part in zip(*marks, strict=True))
            stride = len(times) // MOST_MARKS + 1
            if len(times) or len(self._halved.data["x"]):
                self._halved.data = {
                    "x": np.maximum(times[::stride], self._span.start),
                    "y": counts[::stride],
                }
        many = len(columns) < run.leaps[0].counts.shape[1]  # then the observable decides which are shown
        if self._is_new("exacts", run.exacts, self._span, many and run.leaps):
            self._exacts.show(run, run.exacts or [], self._span)
        if self._is_new("pinned", run.pinned, self._span):
            self._pinned_leaps.show(run.pinned or run, run.pinned.leaps[:1] if run.pinned else [], self._span)
        soft = self.look.soft
        keys = [
            key(f"{c.name} (right axis)" if c.is_variable else c.name, self.look.colour(c.colour))
            for c in columns
        ]
        keys += [
            key("leap", soft),
            key("exact" if run.exacts != [] else "exact (too many events)", soft, "broad"),
        ]
        keys += [key("halved step", self.look.ink, "cross"), *self._pin_key(run)]
        self.slots["key0"] = join(keys)

    def _draw_density(self, run: LiveRun) -> None:
        lines, pinned = [], []
        if run.error.density is not None:
            mesh, density = run.error.mesh, run.error.density.values
            reactions = run.setup.network.reactions
            leading = np.sort(np.argsort(-(np.diff(mesh) ** 2 @ density), kind="stable")[:MOST_REACTIONS])
            lines = [
                (
                    reactions[j].equation,
                    self.look.reaction_colour(place),
                    self._span.cells(mesh, density[:, j]),
                )
                for place, j in enumerate(leading)
            ]
            if len(reactions) > 1:
                lines.insert(0, ("all", self.look.ink, self._span.cells(mesh, density.sum(axis=1))))
        if run.pinned and (before := run.pinned.error).density is not None:
            pinned = [
                ("pinned", self.look.soft, self._span.cells(before.mesh, before.density.values.sum(axis=1)))
            ]
        self._density.show(lines)
        self._pinned_density.show(pinned)
        # The axis follows the total, with room below it for the lesser reactions.
        totals = [curve for *_, curve in lines[:1] + pinned]
        room = [(times, heights / 100) for times, heights in totals] if len(lines) > 1 else []
        fit_decades(self.figures[1].y_range, totals + room, 8)
        self.slots["key1"] = join([*(key(label, colour) for label, colour, _ in lines), *self._pin_key(run)])
        positive = any((curve[1] > 0).any() for *_, curve in lines)
        nothing = placeholder(
            "The density is 0 throughout: the leap makes no first-order error in this observable."
        )
        self.slots["text1"] = (
            Html() if positive else nothing if lines else placeholder(f"{NO_DUAL} {run.why_no_dual}")
        )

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
        self._steps.show(lines)
        self._pinned_steps.show(pinned)
        fit_decades(self.figures[2].y_range, [curve for *_, curve in lines + pinned], 12)
        keys = [*(key(label, colour) for label, colour, _ in lines), *self._pin_key(run)]
        self._can_propose = proposed is not None
        if not self._can_propose:
            keys.append(tag("span", "no proposal without the dual", title=run.why_no_dual))
        self.slots["key2"] = join(keys)

    def _steps_taken(self, run: LiveRun) -> Curve | None:
        """By the first path, if a rule, a halving or a switch made them differ from the mesh."""
        trace = run.leaps[0]
        return self._span.cells(*trace.step_sizes()) if trace.steps[-1] >= len(run.error.mesh) else None

    def _pin_key(self, run: LiveRun) -> list[Html]:
        return [key("pinned", self.look.soft, "dotted")] if run.pinned else []
