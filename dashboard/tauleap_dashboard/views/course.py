"""The Time course view: means over time, each with its interval and the spread of the paths around it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh.models import Range1d

import tauleap
from tauleap import TimeCourseResult
from tauleap.error import known_mean_field
from tauleap.estimators import one_of_each_kind
from tauleap.exceptions import Explanation
from tauleap.kernels import LANES
from tauleap_dashboard.page.figures import extent
from tauleap_dashboard.page.markup import Html, join, key, placeholder, tile, verdict, with_interval
from tauleap_dashboard.serving.jobs import JobContext
from tauleap_dashboard.state import Setup
from tauleap_dashboard.views.base import LOG_COUNTS, LOG_TIME, SPECIES_MENU, Request, Rows, View
from tauleap_dashboard.views.curves import (
    Line,
    add_bands,
    add_lines,
    below_the_axis,
    decades,
    explain_on_hover,
    lines_data,
    log_range,
)
from tauleap_dashboard.views.live_columns import columns_shown
from tauleap_dashboard.views.live_run import event_work
from tauleap_dashboard.views.live_text import mean_of
from tauleap_dashboard.views.look import Look
from tauleap_dashboard.views.routes import how_found
from tauleap_dashboard.words import rounded, short

TIMES = 100  # enough for the few periods that `suggest` shows of an oscillator
_DECADES = 4  # of a logarithmic time axis
_ROUGH, _ROUGH_SECONDS = 0.1, 2.0  # the relative tolerance of a first look, and its time
_FINE, _FINE_SECONDS = 0.01, 8.0  # of the largest mean: about two pixels
_CHEAP_PATH = 1e7  # work, in about nanoseconds, at which hundreds fit in that time
_PARTS = ("observable", "species")  # a card each


@dataclass(frozen=True)
class Courses:
    setup: Setup
    titles: tuple[str, ...]  # of the species
    found: tuple[TimeCourseResult, ...]  # of as many parts as are known
    is_final: bool = False


def _times(request: Request) -> np.ndarray:
    t_end = request.setup.experiment.t_end
    if request.display.log_time:
        return np.geomspace(t_end / 10**_DECADES, t_end, TIMES)
    return np.linspace(0, t_end, TIMES + 1)


def _asked(request: Request) -> tuple[list[str], list[str]]:
    columns = columns_shown(request.setup, request.display.species)
    return [request.setup.experiment.observable], [column.name for column in columns]


def _exact_paths_are_cheap(setup: Setup) -> bool:
    events = known_mean_field(setup.network, setup.experiment.t_end).firings.sum()
    return bool(events * event_work(setup.network, LANES) < _CHEAP_PATH)


def _largest(course: TimeCourseResult) -> float:
    return float(np.nan_to_num(np.abs(course.mean.values), posinf=0).max())


def _accuracy(course: TimeCourseResult) -> float:
    """The widest interval, as a share of the largest mean."""
    return float(
        np.nan_to_num(course.half_width.values, nan=np.inf, posinf=np.inf).max() / (_largest(course) or 1)
    )


class CourseView(View):
    title = "Time course"
    help = (
        "The exact mean over time, with its 95% interval and the spread of single paths. No step size enters."
    )

    @staticmethod
    def inputs(request: Request) -> Any:
        return request.question, _asked(request), request.display.log_time, request.setup.experiment.seed

    @staticmethod
    def compute(request: Request, context: JobContext) -> Iterator[Courses]:
        setup, asked = request.setup, _asked(request)
        titles = tuple(column.title for column in columns_shown(setup, request.display.species))

        def course(names: Sequence[str], seconds: float, **accuracy: Any) -> TimeCourseResult:
            options = {"seed": setup.experiment.seed, **accuracy, **context.keywords_within(seconds)}
            return tauleap.time_course(setup.network, names, _times(request), **options)

        found = []
        for names in asked:
            found.append(course(names, _ROUGH_SECONDS, rtol=_ROUGH))
            yield Courses(setup, titles, tuple(found))
        for part, names in enumerate(asked):
            rough = found[part]
            # Where the noise is strong, a few seconds are better spent on exact paths than on choosing a route.
            method = "ssa" if _accuracy(rough) > _ROUGH and _exact_paths_are_cheap(setup) else "auto"
            atol = rounded(_FINE * _largest(rough), 2) or _FINE
            fine = course(names, _FINE_SECONDS, atol=atol, sd=True, method=method)
            found[part] = fine if _accuracy(fine) <= max(_accuracy(rough), 2 * _FINE) else rough
            yield Courses(setup, titles, tuple(found), part == len(asked) - 1)

    @staticmethod
    def script(request: Request) -> str:
        names = list(dict.fromkeys(name for part in _asked(request) for name in part))
        t_end, seed = request.setup.experiment.t_end, request.setup.experiment.seed
        return (
            f"times = [{t_end!r} * k / {TIMES} for k in range({TIMES + 1})]\n"
            f"print(tauleap.time_course(network, {names!r}, times, rtol={_FINE}, sd=True, seed={seed}))\n"
        )

    @staticmethod
    def build(look: Look) -> dict[int, Any]:
        times, figures = Range1d(start=1e-4, end=1, name="times"), {}
        for card, part in enumerate(_PARTS):
            axis = log_range("count range") if look.log_counts and part == "species" else {}
            plot = figures[card] = look.time_figure(times, "mean", **axis)
            add_bands(plot, f"{part} spread", 0.15)
            add_bands(plot, f"{part} interval", 0.45)
            explain_on_hover(plot, "mean", add_lines(plot, look, f"{part} means"))
        return figures

    def __init__(self, look: Look, change: Callable[..., None]) -> None:
        super().__init__(look, change)
        self.card(
            0, "The observable", "Its mean, with each time in turn as the final one.", LOG_TIME, wide=True
        )
        self.card(1, "Species", "The mean of each.", SPECIES_MENU, LOG_COUNTS, wide=True)

    def status(self, courses: Courses) -> str:
        return "" if courses.is_final else "a first look"

    def draw(self, courses: Courses) -> None:
        times = courses.found[0].mean["time"].values
        self.drawn["times"] = extent(times[0], times[-1])
        titles = [courses.setup.experiment.observable], courses.titles
        colours = [self.look.ink], [self.look.colour(place) for place in range(len(courses.titles))]
        for card, course in enumerate(courses.found):
            self._draw_part(card, course, list(zip(titles[card], colours[card], strict=True)))
        self.slots["text1"] = Html() if courses.found[1:] else placeholder(self.waiting)
        self.slots["headline"] = _headline(courses)

    def _draw_part(self, card: int, course: TimeCourseResult, labels: list[tuple[str, str]]) -> None:
        times, means = course.mean["time"].values, course.mean.values

        def bands(widths: np.ndarray) -> list[Line]:
            known = np.isfinite(means + widths)
            return [
                (
                    *label,
                    (np.r_[times[at], times[at][::-1]], np.r_[(mean - width)[at], (mean + width)[at][::-1]]),
                )
                for label, mean, width, at in zip(labels, means, widths, known, strict=True)
                if at.any()
            ]

        layers = {
            "means": [(*label, (times, mean)) for label, mean in zip(labels, means, strict=True)],
            "interval": bands(course.half_width.values),
            "spread": [] if course.sd is None else bands(course.sd.values),
        }
        if self.look.log_counts and _PARTS[card] == "species":
            axis = self.drawn["count range"] = decades([curve for *_, curve in layers["means"]], 6)
            layers = {name: below_the_axis(lines, axis) for name, lines in layers.items()}
        self.drawn |= {f"{_PARTS[card]} {name}": lines_data(lines) for name, lines in layers.items()}
        keys = [*(key(*label) for label in labels), key("95% interval of the mean", self.look.soft, "broad")]
        spread = key("± one standard deviation of the paths", self.look.soft, "broad faint")
        self.slots[f"key{card}"] = join([*keys, spread if layers["spread"] else ""])

    @staticmethod
    def rows(courses: Courses) -> Rows:
        fields = ("mean", "half_width", "sd", "sd_half_width", "converged", "method")
        rows: list[list[Any]] = [["observable", "time", *fields]]
        for course in courses.found:
            names, times = course.mean["observable"].values.tolist(), course.mean["time"].values
            tables = [
                None if (table := getattr(course, field)) is None else table.values.tolist()
                for field in fields
            ]
            rows += [
                [names[i], times[k], *(table and table[i][k] for table in tables)]
                for i, k in np.ndindex(course.mean.shape)
            ]
        return rows


def _headline(courses: Courses) -> Html:
    own = courses.found[0]
    last = with_interval(own.mean.values[0, -1], own.half_width.values[0, -1])
    tiles = [tile(mean_of(courses.setup), last, "± bias and sampling error", "at 95%.")]
    if own.sd is not None:
        tiles.append(
            tile("Spread at T", short(own.sd.values[0, -1]), "one standard deviation", "between paths.")
        )
    routes = how_found(method for course in courses.found for method in course.method.values.ravel())
    # Those with a remedy say that the time ran out, which the title shows.
    notes = [note for course in courses.found for note in course.warnings if not Explanation(note).remedies]
    notes = ["At some of the times:", *one_of_each_kind(notes)] if notes else []
    accuracy = max(map(_accuracy, courses.found))
    if not courses.is_final:
        outcome = verdict("plain", "Closing in", routes, curable=False)
    elif accuracy <= 2 * _FINE:
        title = f"Within {max(accuracy, _FINE):.0%} of the largest mean"
        outcome = verdict("good", title, routes, *notes, curable=False)
    else:
        title = f"Only within {accuracy:.0%} of the largest mean" if accuracy < 1 else "Not well known"
        outcome = verdict("warn", title, routes, *notes, curable=False)
    return join([*tiles, outcome])
