"""The files that a visitor can download."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from bokeh.resources import Resources
from jinja2 import Template

from tauleap import ModelError
from tauleap.formats import csv_cell, format_of, write_mesh
from tauleap_dashboard.page import asset
from tauleap_dashboard.serving.jobs import JobContext, JobStatus, MakeQueue
from tauleap_dashboard.sharing.links import display_fields, original_fields
from tauleap_dashboard.state import State
from tauleap_dashboard.views import VIEWS
from tauleap_dashboard.views.base import CARDS, Request, Rows
from tauleap_dashboard.views.live_run import LiveRun
from tauleap_dashboard.views.look import Look

_OF_THE_ROOM = ("dark", "projector", "editing", "lesson", "step", "revealed")  # no part of an experiment


@dataclass(frozen=True)
class Export:
    title: str
    help: str
    file_name: str
    write: Callable[[Request, Any], str | bytes]  # from the settings, and their result or the original file
    needs_result: bool = True


def _csv(rows: Rows) -> str:
    def cell(value: str | float | None) -> str:
        return "" if value is None else csv_cell(value) if isinstance(value, str) else repr(float(value))

    # The byte-order mark makes spreadsheets read the file as UTF-8.
    return "\ufeff" + "".join(",".join(map(cell, row)) + "\n" for row in rows)


def _table(request: Request, result: Any) -> str:
    return _csv(VIEWS[request.display.view].rows(result))


def _density(request: Request, result: Any) -> str:
    if not isinstance(result, LiveRun) or result.error.density is None:
        raise ModelError("There is no error density here.", "The Live view has one for a smooth observable.")
    density, mesh = result.error.density, result.error.mesh
    header = ["from", "to", *map(str, density["reaction"].values)]
    return _csv([header, *([*mesh[n : n + 2], *row] for n, row in enumerate(density.values))])


def _mesh(request: Request, result: Any) -> str:
    mesh = getattr(result, "proposed_mesh", None)
    if mesh is None:
        raise ModelError(
            "There is no mesh here.", "The Live and Tolerance views propose one for a smooth observable."
        )
    return write_mesh(mesh)


def _page(request: Request, result: Any) -> str:
    view = VIEWS[request.display.view](Look.of(request.display), lambda **changes: None)
    view.draw(result)
    view.follow(request)
    return Template(asset("standalone.html"), autoescape=True).render(
        title=view.title,
        style=asset("page.css"),
        bokeh=Resources("inline", components=["bokeh"]).render_js(),
        script=asset("figures.js"),
        figures=view.figures,
        drawn=view.drawn,
        slots=view.slots,
        cards=CARDS,
        dark=request.display.dark,
        experiment=request.setup.experiment,
        model=request.setup.written.text,
    )


def _experiment(request: Request, original: bytes) -> str:
    experiment = request.setup.experiment
    shown = {name: text for name, text in display_fields(request.display).items() if name not in _OF_THE_ROOM}
    return replace(experiment, display=shown | original_fields(original, experiment)).to_json()


def _script(request: Request, original: bytes) -> str:
    return request.setup.experiment.script() + VIEWS[request.display.view].script(request)


def _original(request: Request, original: bytes) -> str | bytes:
    return original or request.setup.written.text


EXPORTS = {
    "experiment": Export(
        "Experiment (JSON)",
        "The model and settings, to open here again or from the tauleap command",
        "experiment.json",
        _experiment,
        needs_result=False,
    ),
    "script": Export(
        "Python script",
        "A program that gives the Live view's numbers, and then asks this view's question",
        "experiment.py",
        _script,
        needs_result=False,
    ),
    "original": Export(
        "The original file",
        "The model as it was opened, before any edit",
        "model",
        _original,
        needs_result=False,
    ),
    "table": Export("Table (CSV)", "This view's numbers", "table.csv", _table),
    "density": Export("Error density (CSV)", "By mesh cell and reaction", "density.csv", _density),
    "mesh": Export("Proposed mesh (CSV)", "Drop it on the page to use it again", "mesh.csv", _mesh),
    "page": Export("This view (HTML)", "One file that opens anywhere, with no server", "view.html", _page),
}


class Exporter:
    """Writes files off the event loop, and hands them to `download`."""

    def __init__(self, state: State, make_queue: MakeQueue, download: Callable[[str, bytes], None]) -> None:
        self._state, self._download = state, download
        self._queue = make_queue(self._receive)

    def start(self, name: str, asked: Request, shown: Request | None, result: Any) -> None:
        """`shown` has the settings of `result`, which may be older than those `asked` for."""
        export, original = EXPORTS[name], self._state.original

        def write(context: JobContext) -> Iterator[tuple[str, bytes]]:
            request = shown if export.needs_result else asked
            if request is None:
                raise ModelError("There is nothing to export until the run has a result.")
            written = export.write(request, result if export.needs_result else original)
            content = written.encode(errors="replace") if isinstance(written, str) else written
            suffix = "" if "." in export.file_name else "".join(format_of(content).suffixes[:1])
            own_name = "" if "." in export.file_name else request.display.file
            yield own_name or f"tauleap-{export.file_name}{suffix}", content

        self._queue.start(write)

    def _receive(self, report: JobStatus) -> None:
        self._state.complain("Export", report.problem)
        if report.phase == "done":
            self._download(*report.result)
