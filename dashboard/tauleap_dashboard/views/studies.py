"""Views of the library's studies, drawn with the figures that a notebook gets from `tauleap.plots`."""

from __future__ import annotations

import threading
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bokeh.document import Document

import tauleap
from tauleap_dashboard.page.figures import serialised
from tauleap_dashboard.page.markup import table, verdict
from tauleap_dashboard.serving.jobs import JobContext
from tauleap_dashboard.views.base import CARDS, Request, Rows, View
from tauleap_dashboard.views.live_run import check_size
from tauleap_dashboard.views.look import Look

COMPARISONS = {
    "none": "nothing more",
    "langevin": "the Langevin equation",
    "naive-negative": "a naive leap that goes negative",
    "naive-clip": "a naive leap that clips at 0",
    "naive-redraw": "a naive leap that redraws",
}
STUDY_SECONDS = 20
StudyResult = tauleap.ConvergenceResult | tauleap.DistributionResult | tauleap.ScalingResult
_HOLOVIEWS = threading.Lock()  # its options live in one store for all threads


class Rendered(NamedTuple):
    titles: list[str]
    figures: str


@dataclass(frozen=True)
class Study:
    result: StudyResult
    # Rendering is slow, so the job does it once, for the look of that moment.
    rendered: dict[Look, Rendered] = field(default_factory=dict)


def _render(result: StudyResult, look: Look) -> Rendered:
    import holoviews as hv

    from tauleap.plots import figures

    with _HOLOVIEWS:
        # Without a document of its own, HoloViews writes to whichever visitor's the event loop is serving.
        renderer = hv.renderer("bokeh").instance(mode="server")
        drawn = dict(list(figures(result).items())[: CARDS - 1])
        plots = [look.restyle(renderer.get_plot(figure, doc=Document()).state) for figure in drawn.values()]
        return Rendered(list(drawn), serialised(dict(enumerate(plots))))


class StudyView(View):
    waiting = f"The figures appear when the study ends, within about {STUDY_SECONDS} s."

    def __init__(self, look: Look, change: Callable[..., None]) -> None:
        super().__init__(look, change)
        self.card(0, self.title, self.help, wide=True)

    @staticmethod
    @abstractmethod
    def study(request: Request, context: JobContext) -> StudyResult: ...

    @classmethod
    def compute(cls, request: Request, context: JobContext) -> Iterator[Study]:
        result = request.memory.recall((cls.title, cls.inputs(request)), lambda: cls.study(request, context))
        look = Look.of(request.display)
        yield Study(result, {look: _render(result, look)})

    def draw(self, study: Study) -> None:
        titles, self.figures = study.rendered.get(self.look) or _render(study.result, self.look)
        summary = study.result.table()
        self.slots = {"headline": verdict("plain", summary.title, self.help, *summary.notes)}
        for index, title in enumerate(titles):
            self.card(index, title, self.help, wide=len(titles) == 1)
        last = len(titles)
        self.card(last, "In numbers", "Export saves this table as CSV.", wide=last < CARDS - 1)
        self.slots[f"text{last}"] = table(summary.header, summary.rows)

    @staticmethod
    def rows(study: Study) -> Rows:
        summary = study.result.table()
        return [summary.header, *summary.rows]


def _sampling(request: Request, context: JobContext) -> dict[str, Any]:
    return {"seed": request.setup.experiment.seed, **context.keywords_within(STUDY_SECONDS)}


class ConvergenceView(StudyView):
    title = "Convergence"
    help = "Each measure of the error against the step size. A slope of 1 is first order."

    @staticmethod
    def inputs(request: Request) -> Any:
        experiment = request.setup.experiment
        return request.question, experiment.epsilon, experiment.rule, experiment.method, experiment.seed

    @staticmethod
    def study(request: Request, context: JobContext) -> StudyResult:
        experiment = request.setup.experiment
        return tauleap.convergence(
            *request.arguments,
            epsilon=experiment.epsilon,
            rule=experiment.rule,
            method=experiment.method,
            **_sampling(request, context),
        )


class DistributionView(StudyView):
    title = "Distribution"
    help = "The law of the observable at T: by the leap, by exact paths, and from the lattice where that is cheap."

    @staticmethod
    def inputs(request: Request) -> Any:
        return request.setup.experiment, request.display.compare

    @staticmethod
    def study(request: Request, context: JobContext) -> StudyResult:
        experiment, compare = request.setup.experiment, request.display.compare
        check_size(request.setup, experiment.paths, context)
        methods = [experiment.method, "ssa", *([] if compare == "none" else [compare])]
        options: dict[str, Any] = {**experiment.leap(), **_sampling(request, context)}
        return tauleap.distribution(*request.arguments, paths=experiment.paths, methods=methods, **options)


class ScalingView(StudyView):
    title = "Scaling"
    help = "Relative error and work as the number of molecules grows, beside what the theory predicts."

    @staticmethod
    def inputs(request: Request) -> Any:
        experiment = request.setup.experiment
        return request.question, experiment.seed, experiment.method, request.display.constant_density

    @staticmethod
    def study(request: Request, context: JobContext) -> StudyResult:
        return tauleap.scaling(
            *request.arguments,
            constant_density=request.display.constant_density,
            method=request.setup.experiment.method,
            **_sampling(request, context),
        )
