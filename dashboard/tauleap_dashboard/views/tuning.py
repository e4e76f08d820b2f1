"""The Tuning view: error and work over τ × ε. A click sets the sliders."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from bokeh.core.properties import value
from bokeh.models import ColumnDataSource, FixedTicker, HoverTool, Range1d
from bokeh.palettes import Blues256, Oranges256

from tauleap.error import stability_limit
from tauleap.model import Problem
from tauleap.simulation import LEAPS
from tauleap.studies import Grid, refine_sweep
from tauleap_dashboard.page.figures import extent, report_taps
from tauleap_dashboard.page.markup import (
    Html,
    join,
    placeholder,
    table,
    tag,
    try_button,
    verdict,
    with_interval,
)
from tauleap_dashboard.serving.jobs import JobContext
from tauleap_dashboard.views.base import Request, Rows, View
from tauleap_dashboard.views.live_run import most_steps
from tauleap_dashboard.views.look import FONT, Look
from tauleap_dashboard.words import count, short, typed

COLUMNS = 8  # each with half the step of the next
EPSILONS = (0.003, 0.01, 0.03, 0.1, 0.3, None)
MOST_PATHS = 64
FINEST = 2**14
_MAPS = ("error", "work")
BLANK = "#d5d9e0"
MAX_STEPS = 200_000  # of one path: a cell that needs more is left blank


class Cell(NamedTuple):
    steps: int
    epsilon: float | None
    error: float
    half_width: float  # it covers the estimate's own error, and is infinite where nothing bounds that
    work: float
    reliable: bool
    warnings: str

    @property
    def is_known(self) -> bool:
        """Its error may be known from finer steps, though the usual estimate is not reliable."""
        return self.half_width < math.inf

    @property
    def worst(self) -> float:
        return abs(self.error) + self.half_width

    @property
    def is_lost_in_noise(self) -> bool:
        return abs(self.error) < self.half_width < math.inf

    @property
    def size(self) -> float:
        return self.worst if self.is_lost_in_noise else abs(self.error)


@dataclass(frozen=True)
class TuningMap:
    t_end: float
    steps: list[int]  # from left to right
    epsilons: tuple[float | None, ...]  # from the bottom up
    paths: int
    cells: list[Cell]  # those done


class TuningView(View):
    title = "Tuning"
    help = (
        "The error and the work for each step size τ and leap tolerance ε. Click a cell to set the sliders."
    )

    @staticmethod
    def inputs(request: Request) -> Any:
        experiment = request.setup.experiment
        return (
            request.question,
            experiment.rule,
            experiment.method,
            experiment.seed,
            min(experiment.paths, MOST_PATHS),
        )

    @staticmethod
    def compute(request: Request, context: JobContext) -> Iterator[TuningMap]:
        key = ("tuning", TuningView.inputs(request))
        found = request.memory.peek(key)
        if found is None:
            for found in _fill(request, context):
                yield found
        yield request.memory.put(key, found)

    @staticmethod
    def build(look: Look) -> dict[int, Any]:
        cells = ColumnDataSource(_columns(TuningMap(1, [], EPSILONS, 0, [])), name="tuning map")
        chosen = ColumnDataSource({"x": [], "y": []}, name="chosen cell")
        return {card: _heat_map(look, name, cells, chosen) for card, name in enumerate(_MAPS)}

    def __init__(self, look: Look, change: Callable[..., None]) -> None:
        super().__init__(look, change)
        self._map: TuningMap | None = None
        self.card(0, "Size of the leap error", "As the Live view estimates it. Darker is larger.")
        self.card(1, "Steps per path", "The steps really taken. Darker is more.")
        self.card(
            2,
            "Best buys",
            "The trusted cells that no other beats on both work and the largest error that they may have.",
            wide=True,
        )
        self.slots["key0"] = self.slots["key1"] = tag(
            "span", "hatched, with ?: the estimate is not to be trusted"
        )

    def tap(self, x: float, y: float) -> None:
        if self._map and 0 <= round(x) < COLUMNS and 0 <= round(y) < len(self._map.epsilons):
            self.change(steps=self._map.steps[round(x)], epsilon=self._map.epsilons[round(y)])

    def follow(self, request: Request) -> None:
        experiment, tuning = request.setup.experiment, self._map
        place: dict[str, list[int]] = {"x": [], "y": []}
        if (
            tuning
            and not experiment.mesh
            and experiment.steps in tuning.steps
            and experiment.epsilon in tuning.epsilons
        ):
            place = {
                "x": [tuning.steps.index(experiment.steps)],
                "y": [tuning.epsilons.index(experiment.epsilon)],
            }
        self.drawn["chosen cell"] = {"data": place}

    def status(self, tuning: TuningMap) -> str:
        return f"{len(tuning.cells)} of {COLUMNS * len(tuning.epsilons)} cells, {tuning.paths} paths each"

    def draw(self, tuning: TuningMap) -> None:
        self._map = tuning
        self.drawn["tuning map"] = {"data": _columns(tuning)}
        labels = {
            "τ": [short(tuning.t_end / n, 2) for n in tuning.steps],
            "ε": list(map(typed, tuning.epsilons)),
        }
        for name in _MAPS:
            self.drawn[f"{name} rows"] = extent(-0.5, len(tuning.epsilons) - 0.5)
            for axis, texts in labels.items():
                self.drawn[f"{name} {axis} axis"] = {"major_label_overrides": {"map": list(enumerate(texts))}}
        blank = (
            f"A cell with a dash failed, or needs over {MAX_STEPS:,} steps a path: point at it to see why."
        )
        notes = [blank] if any(math.isnan(cell.work) for cell in tuning.cells) else []
        self.slots["headline"] = verdict("plain", "Tuning map", self.help, *notes)
        self.slots["text2"] = _best_buys(tuning)

    @staticmethod
    def rows(tuning: TuningMap) -> Rows:
        return [Cell._fields, *tuning.cells]


def _heat_map(look: Look, name: str, cells: ColumnDataSource, chosen: ColumnDataSource) -> Any:
    ranges = {
        "x_range": Range1d(start=-0.5, end=COLUMNS - 0.5),
        "y_range": Range1d(start=-0.5, end=len(EPSILONS) - 0.5, name=f"{name} rows"),
    }
    plot = look.figure("step size τ", "ε", tools="", **ranges)
    plot.grid.visible = False
    plot.xaxis.ticker = FixedTicker(ticks=list(range(COLUMNS)))
    plot.yaxis.ticker = FixedTicker(ticks=list(range(len(EPSILONS))))
    plot.xaxis.name, plot.yaxis.name = f"{name} τ axis", f"{name} ε axis"
    hatching = {"hatch_pattern": "hatch", "hatch_color": f"{name}_ink", "hatch_alpha": 0.15}
    tiles = plot.rect(
        "x", "y", 1, 1, source=cells, fill_color=f"{name}_fill", line_color=look.paper, **hatching
    )
    lettering = {
        **look.lettering(),
        "text_font": value(FONT),
        "text_color": f"{name}_ink",
        "text_align": "center",
        "text_baseline": "middle",
    }
    plot.text("x", "y", f"{name}_text", source=cells, **lettering)
    for colour, width in ((look.paper, 6), (look.ink, 3)):
        plot.rect("x", "y", 1, 1, source=chosen, fill_color=None, line_color=colour, line_width=width)
    tips = '<div style="max-width:24em"><b>@setting</b> @warnings</div>'
    plot.add_tools(HoverTool(renderers=[tiles], tooltips=tips, visible=False))
    report_taps(plot)
    return plot


def _fill(request: Request, context: JobContext) -> Iterator[TuningMap]:
    network, _, t_end = request.arguments
    experiment = request.setup.experiment
    most = min(FINEST, max(most_steps(network), 2 ** (COLUMNS - 1)))
    problem, is_explicit = Problem.of(*request.arguments), LEAPS[experiment.method].is_explicit
    limit, epsilons = stability_limit(network, t_end, is_explicit), EPSILONS if is_explicit else (None,)
    finest = 2 ** math.floor(math.log2(min(max(32 * t_end / limit, 512), most)))
    steps = [finest >> halvings for halvings in range(COLUMNS)]
    (measure,) = experiment.keywords(network)["measures"]
    paths = min(experiment.paths, MOST_PATHS)
    rising, falling = steps[::-1], epsilons[::-1]  # the cheap cells first
    options = replace(context.options(experiment.seed), max_steps=MAX_STEPS)
    sweep = refine_sweep(
        problem,
        Grid(rising, falling, rule=experiment.rule, method=experiment.method),
        paths,
        [measure],
        options,
    )
    names = ("bias", "bias_half_width", "work_current", "reliable", "warnings")
    for data in context.paced(sweep):
        tables = [data[name].values.tolist() for name in names]
        cells = [
            Cell(rising[i], falling[j], *(values[i][j] for values in tables))
            for i, j in np.argwhere(data["done"].values)
        ]
        yield TuningMap(t_end, steps, epsilons, paths, cells)


def _columns(tuning: TuningMap) -> dict[str, list[Any]]:
    cells = tuning.cells
    columns: dict[str, list[Any]] = {
        "x": [tuning.steps.index(cell.steps) for cell in cells],
        "y": [tuning.epsilons.index(cell.epsilon) for cell in cells],
        "hatch": [" " if cell.is_known else "/" for cell in cells],
        "setting": [f"{cell.steps:,} steps, ε {typed(cell.epsilon)}." for cell in cells],
        "warnings": [cell.warnings for cell in cells],
        "error_text": [_error_text(cell) for cell in cells],
        "work_text": [count(cell.work) for cell in cells],
    }
    for name, palette in (("error", Oranges256), ("work", Blues256)):
        sizes = np.array([cell.size if name == "error" else cell.work for cell in cells])
        # An estimate that is not to be trusted gets no colour, and does not stretch the scale.
        known = (
            np.isfinite(sizes)
            & (sizes > 0)
            & np.array([cell.is_known or name == "work" for cell in cells], bool)
        )
        depth = np.zeros(len(cells))
        if known.any():
            logs = np.log(sizes[known])
            depth[known] = (logs - logs.min()) / max(np.ptp(logs), 1)
        columns[f"{name}_fill"] = np.where(
            known, np.take(palette, (240 - 210 * depth).astype(int)), BLANK
        ).tolist()
        columns[f"{name}_ink"] = ["#ffffff" if share > 0.65 else "#1b2330" for share in depth]
    return columns


def _error_text(cell: Cell) -> str:
    doubt = "" if cell.is_known or math.isnan(cell.work) else "?"
    return f"{'<' if cell.is_lost_in_noise else ''}{short(cell.size, 2)}{doubt}"


def _best_buys(tuning: TuningMap) -> Html:
    best, known = list[Cell](), [cell for cell in tuning.cells if cell.is_known]
    for cell in sorted(known, key=lambda cell: (round(cell.work), cell.worst)):
        if not best or cell.worst < 0.8 * best[-1].worst:
            best.append(cell)
    # Where the leap is too far off for its own estimate, a cell is no buy, but a dearer one must still beat it.
    best = [cell for cell in best if cell.reliable]
    if not best:
        return placeholder("No cell can be trusted yet.")
    rows = [
        [
            f"τ = {short(tuning.t_end / cell.steps, 2)} ({cell.steps:,} steps), ε {typed(cell.epsilon)}",
            with_interval(cell.error, cell.half_width),
            count(cell.work),
            try_button(cell.steps, cell.epsilon),
        ]
        for cell in best
    ]
    return join([table(["setting", "leap error", "steps per path", ""], rows)])
