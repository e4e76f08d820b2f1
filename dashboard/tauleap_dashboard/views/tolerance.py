"""The Tolerance view: the mesh adapts round by round, and the interval closes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, Range1d

from tauleap.model import Problem
from tauleap.results import AdviceResult
from tauleap.simulation import Stepping
from tauleap_dashboard.page.figures import extent, packed
from tauleap_dashboard.page.markup import (
    Html,
    button,
    join,
    key,
    placeholder,
    table,
    tag,
    tile,
    try_button,
    verdict,
    with_interval,
)
from tauleap_dashboard.views import tolerance_run
from tauleap_dashboard.views.base import LOG_TIME, Request, Rows, View
from tauleap_dashboard.views.curves import Span, add_lines, decades, explain_on_hover, lines_data, log_range
from tauleap_dashboard.views.live_text import PROPOSED, mean_of
from tauleap_dashboard.views.look import Look
from tauleap_dashboard.views.routes import how_found, route
from tauleap_dashboard.views.tolerance_run import ToleranceRun
from tauleap_dashboard.words import count, short, steps_of

MOST_INTERVALS = 40


class ToleranceView(View):
    title = "Tolerance"
    help = "The mean to a half-width of your choice, covering the leap's error and the sampling error."
    compute = staticmethod(tolerance_run.compute)

    @staticmethod
    def inputs(request: Request) -> Any:
        experiment = request.setup.experiment
        return (
            request.question,
            experiment.rule,
            experiment.method,
            experiment.seed,
            request.display.tolerance,
        )

    @staticmethod
    def build(look: Look) -> dict[int, Any]:
        steps = look.time_figure(
            Range1d(start=1e-4, end=1, name="times"), "step size", **log_range("step range")
        )
        earlier = add_lines(steps, look, "earlier meshes", 0.7, line_alpha=0.55)
        explain_on_hover(steps, "step", earlier, add_lines(steps, look, "adapted mesh", 1.3))
        paths = Range1d(start=10, end=100, name="path range")
        closing = look.figure("paths", "mean", x_axis_type="log", x_range=paths)
        add_lines(closing, look, "bounds", line_dash="dashed")
        intervals = ColumnDataSource({"paths": [], "low": [], "mean": [], "high": []}, name="intervals")
        style = {"source": intervals, "color": look.colour(0)}
        closing.varea("paths", "low", "high", alpha=0.12, **style)
        closing.segment("paths", "low", "paths", "high", line_width=look.stroke, **style)
        closing.scatter("paths", "mean", size=4 * look.stroke, **style)
        return {0: steps, 1: closing}

    @staticmethod
    def script(request: Request) -> str:
        (_, observable, t_end), atol = request.arguments, request.display.tolerance
        tolerance = f"atol={atol!r}" if atol else "rtol=0.001"
        seed = request.setup.experiment.seed
        return f"print(tauleap.estimate(network, {observable!r}, {t_end!r}, {tolerance}, seed={seed}))\n"

    def __init__(self, look: Look, change: Callable[..., None]) -> None:
        super().__init__(look, change)
        self._has_mesh = False
        self.card(1, "The interval closes", "Each bar holds the true mean at least 95 times in 100.")
        self.card(2, "How the error and the work divide", "The mean from paths is the sum of these levels.")
        self.card(3, "In another simulator", "The cheapest plain leaps whose bias is under the tolerance.")

    def follow(self, request: Request) -> None:
        none = not self._has_mesh
        buttons = [
            LOG_TIME,
            button(
                "CSV", "export", "Download the mesh. Drop the file here to load it.", "mesh", disabled=none
            ),
            button("Use this mesh", "use_mesh", "Run the Live view on it", class_="primary", disabled=none),
        ]
        self.card(
            0,
            "The mesh adapts",
            "Round by round, toward a plain leap with a bias under the tolerance.",
            *buttons,
        )

    def status(self, run: ToleranceRun) -> str:
        if run.answered and not (run.advice or run.no_advice):
            return "checking τ and ε"
        return f"{run.sampled[-1].paths:,} paths" if run.sampled else ""

    def draw(self, run: ToleranceRun) -> None:
        self._draw_rounds(run)
        self._draw_intervals(run)
        self.slots["headline"] = _headline(run)
        levels = (run.sampled or run.answers)[-1].table()
        solved = placeholder(f"The answer came from {route(run.answers[-1].method)}. No sample adds to it.")
        self.slots["text1"] = Html() if levels.rows else solved
        self.slots["text2"] = table(levels.header, levels.rows) if levels.rows else self.slots["text1"]
        waiting = run.no_advice or "Once the answer is in, trial runs look for a uniform τ and an ε."
        self.slots["text3"] = _advice(run, run.advice) if run.advice else placeholder(waiting)

    def _draw_rounds(self, run: ToleranceRun) -> None:
        self.slots["text0"] = Html() if run.rounds else placeholder(run.no_mesh)
        lines = []
        if run.rounds:
            span = Span.of([each.mesh for each in run.rounds], self.look.log_time)
            self.drawn["times"] = extent(span.start, span.end)
            for number, each in enumerate(run.rounds, 1):
                bias = f", bias {short(each.bias.mean, 2)}" if each.bias else ""
                colour = self.look.colour(PROPOSED) if each is run.rounds[-1] else self.look.soft
                label = f"round {number}: {steps_of(each.mesh)}{bias}"
                lines.append((label, colour, span.cells(each.mesh, np.diff(each.mesh))))
        self._has_mesh = bool(lines)
        self.drawn |= {"earlier meshes": lines_data(lines[:-1]), "adapted mesh": lines_data(lines[-1:])}
        self.drawn["step range"] = decades([curve for *_, curve in lines], 12)
        unfinished = [tag("span", "⚠ not finished", title=run.no_mesh)] if lines and run.no_mesh else []
        self.slots["key0"] = join([*unfinished, *(key(label, colour) for label, colour, _ in lines[-4:])])

    def _draw_intervals(self, run: ToleranceRun) -> None:
        known = [(a.paths, a.mean, a.half_width) for a in run.sampled if np.isfinite(a.half_width)]
        paths, means, widths = np.array(known[-MOST_INTERVALS:]).reshape(-1, 3).T
        columns = {"paths": paths, "low": means - widths, "mean": means, "high": means + widths}
        self.drawn["intervals"] = {"data": {name: packed(values) for name, values in columns.items()}}
        ends = np.array([paths[0] / 1.5, paths[-1] * 1.5] if known else [10, 100])
        self.drawn["path range"] = extent(*ends)
        keys = [key("95% interval", self.look.colour(0)), key("the tolerance", self.look.soft, "dashed")]
        if known and not run.answers[-1].levels:
            keys.append(tag("span", f"By {route(run.sampled[-1].method)}, for comparison."))
        if run.answered and len(set(paths)) == 1 and run.sampled[-1].converged:
            keys.append(tag("span", "The first paths sufficed: try a smaller tolerance."))
        self.slots["key1"] = join(keys)
        bounds = [means[-1] - run.tolerance, means[-1] + run.tolerance] if known else []
        self.drawn["bounds"] = lines_data(
            [("tolerance", self.look.soft, (ends, np.full(2, bound))) for bound in bounds]
        )

    @staticmethod
    def rows(run: ToleranceRun) -> Rows:
        answer = run.answers[-1]
        rows: list[list[Any]] = [
            ["quantity", "value", "half-width", "steps per path"],
            [f"mean of {answer.observable} by {route(answer.method)}", answer.mean, answer.half_width, None],
            ["bound on the bias", answer.bias, None, None],
            ["converged", answer.converged, None, None],
        ]
        for name, setting in (
            (("uniform tau", run.advice.uniform), ("epsilon", run.advice.epsilon)) if run.advice else ()
        ):
            if setting:
                rows.append(
                    [
                        name if setting.verified else f"{name} (not verified)",
                        setting.value,
                        None,
                        setting.steps,
                    ]
                )
                rows.append([f"bias at this {name}", setting.bias.mean, setting.bias.half_width, None])
        return rows


def _headline(run: ToleranceRun) -> Html:
    answer, asked = run.answers[-1], f"± {short(run.tolerance)}"
    if answer.converged:
        outcome = verdict("good", f"Within {asked}", how_found([answer.method]), *answer.warnings)
    elif run.answered:
        outcome = verdict("warn", f"Not within {asked}", how_found([answer.method]), *answer.warnings)
    else:
        outcome = verdict("plain", f"Not yet within {asked}", f"Closing in by {route(answer.method)}.")
    mean = mean_of(run.setup)
    bounded = "bounded by finer levels." if answer.levels else "bounded by the method's own checks."
    return join(
        [
            tile(mean, with_interval(answer.mean, answer.half_width), "± bias and sampling error", "at 95%."),
            tile("Bias, at most", short(answer.bias, 2), "what correction leaves", bounded),
            tile(
                "Sampling error",
                short(answer.sampling, 2),
                f"{answer.paths:,} paths",
                "after variance reduction.",
            ),
            outcome,
        ]
    )


def _advice(run: ToleranceRun, advice: AdviceResult) -> Html:
    t_end = run.setup.experiment.t_end
    problem = Problem.of(run.setup.network, advice.reference.observable, t_end)
    rows = []
    for name, setting in (("Uniform τ", advice.uniform), ("ε", advice.epsilon)):
        if setting is None:
            rows.append([name, "beyond the budget", "", "", ""])
            continue
        if name == "ε":
            trial = try_button(len(Stepping(epsilon=setting.value).mesh_for(problem)) - 1, setting.value)
        else:
            trial = try_button(round(t_end / setting.value), None)
        bias = with_interval(setting.bias.mean, setting.bias.half_width)
        checked = "✓ passed" if setting.verified else "⚠ not shown"
        rows.append([f"{name} = {short(setting.value)}", count(setting.steps), bias, checked, trial])
    note = f"Each was checked by a run at that setting: its whole interval must lie within ± {short(advice.atol)}."
    return join([table(["setting", "steps per path", "measured bias", "check", ""], rows), tag("p", note)])
