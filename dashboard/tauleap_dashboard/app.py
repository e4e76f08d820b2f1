"""One visitor's page: the state, the controls that change it and the stage that shows it."""

from __future__ import annotations

import base64
import functools
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import panel as pn
import param

from tauleap import ModelError
from tauleap.model.limits import MOST_BYTES
from tauleap_dashboard.controls.model import ModelControls
from tauleap_dashboard.controls.options import ViewControls
from tauleap_dashboard.controls.run import RunControls, ruler
from tauleap_dashboard.controls.teacher import Teacher
from tauleap_dashboard.controls.values import ValueControls
from tauleap_dashboard.controls.widgets import Form
from tauleap_dashboard.lesson import find_lessons
from tauleap_dashboard.opening import Opener
from tauleap_dashboard.page import asset
from tauleap_dashboard.page.bridge import Bridge
from tauleap_dashboard.page.markup import Html, button, join, tag
from tauleap_dashboard.presets import OPENING, gallery_setup
from tauleap_dashboard.serving.host import Host, open_host
from tauleap_dashboard.serving.runner import Report, Turn
from tauleap_dashboard.serving.session import Session
from tauleap_dashboard.sharing.exports import EXPORTS
from tauleap_dashboard.sharing.links import Link, read_fields, read_query, write_attachments, write_settings
from tauleap_dashboard.stage import Stage
from tauleap_dashboard.state import State
from tauleap_dashboard.views import VIEWS
from tauleap_dashboard.views.base import CARDS
from tauleap_dashboard.words import read_number

SWITCHES = ("log_time", "dark", "projector")


def create_app(arguments: Sequence[str] | None = None) -> pn.Template:
    """The page for the session that is starting. `arguments` are the server's options."""
    pn.extension("mathjax")
    host = open_host(tuple(sys.argv[1:] if arguments is None else arguments))
    return Visit(host, Session(pn.state.curdoc)).template()


class Visit:
    def __init__(self, host: Host, session: Session) -> None:
        self.state = state = State(setup=gallery_setup(OPENING))
        make_runner = functools.partial(session.runner, host)
        self.stage = Stage(state, make_runner, self._show_progress)
        self._opener = Opener(state, make_runner)
        self._exporter = make_runner(self._download)
        self._form = Form(state)
        self._teacher = Teacher(self._form, self._opener, find_lessons(host.lessons))
        self._options = ViewControls(self._form)
        self._controls: list[Any] = [
            ModelControls(self._form, self._opener),
            RunControls(self._form),
            ValueControls(self._form),
            self._teacher,
        ]
        self._bridge = Bridge(self._act)
        self._actions: dict[str, Callable[[str], None]] = {
            "view": lambda name: state.show(view=name) if name in VIEWS else None,
            "toggle": lambda name: (
                state.show(**{name: not getattr(state.display, name)}) if name in SWITCHES else None
            ),
            "stop": lambda _: self.stage.stop(),
            "rerun": lambda _: self.stage.run(),
            "pin": lambda _: state.param.update(pinned=self.stage.shown.setup.experiment),
            "unpin": lambda _: state.param.update(pinned=None),
            "use_mesh": lambda _: self._use_mesh(),
            "try": lambda both: self._try_live(
                steps=int(both.split()[0]), epsilon=read_number(both.split()[1])
            ),
            "uniform_mesh": lambda _: state.change(mesh=None),
            "export": self._export,
            "open_link": lambda query: self._open(read_query(query)),
            "open_file": lambda text: self._opener.open_file(base64.b64decode(text)),
            "refuse_file": lambda name: state.complain(
                "File", f"{name} is over the limit of {MOST_BYTES // 10**6} MB."
            ),
            "dismiss": lambda name: state.complain(name, ""),
            **self._teacher.actions,
        }
        self._open(read_fields(session.fields))
        state.param.watch(self._follow, ["setup", "display", "pinned", "draft", "problems"])
        self._follow()

    def template(self) -> pn.Template:
        roots = {"bridge": self._bridge}
        for part in (*self._controls, self._options, self.stage):
            roots |= part.roots
        template = pn.Template(asset("page.html"), items=roots, location=False)
        icon = base64.b64encode(asset("icon.svg").encode()).decode()
        variables = {
            "style": asset("page.css"),
            "app_favicon": f"data:image/svg+xml;base64,{icon}",
            "dark": str(self.state.display.dark).lower(),
            "views": VIEWS,
            "exports": EXPORTS,
            "cards": CARDS,
        }
        for name, value in variables.items():
            template.add_variable(name, value)
        pn.state.curdoc.title = "tauleap"
        return template

    def _act(self, action: str, value: str) -> None:
        try:
            self._actions[action](value)
        except ModelError as fault:
            self.state.complain("Not done", str(fault))

    def _open(self, link: Link) -> None:
        self._opener.open_link(link)
        if (lesson := link.display.get("lesson")) and not (link.settings and self._teacher.has(lesson)):
            self._teacher.go(lesson, link.display.get("step", 1))

    def _try_live(self, **changes: Any) -> None:
        with param.parameterized.batch_call_watchers(self.state):
            self.state.change(**changes)
            self.state.show(view="live")

    def _use_mesh(self) -> None:
        mesh = getattr(self.stage.result, "proposed_mesh", None)
        if mesh is not None:
            self._try_live(mesh=mesh.tolist())

    def _export(self, name: str) -> None:
        if self.stage.result is None and name not in ("experiment", "script"):
            raise ModelError("There is nothing to export until the run has a result.")
        export, result = EXPORTS[name], self.stage.result
        request = self.stage.request if name in ("experiment", "script") else self.stage.shown

        def write(turn: Turn) -> Iterator[tuple[str, str]]:
            yield f"tauleap-{export.file_name}", export.write(request, result)

        self._exporter.start(write)

    def _download(self, report: Report) -> None:
        self.state.complain("Export", report.problem)
        if report.phase == "done":
            self._bridge.download(*report.result)

    def _follow(self, *_: object) -> None:
        self.stage.follow()
        with self._form.writing():
            for controls in self._controls:
                controls.show()
        self._show_progress()

    def _show_progress(self) -> None:
        state, stage = self.state, self.stage
        with self._form.writing():
            self._options.show(getattr(stage.result, "tolerance", None))
        network, experiment = state.setup.network, state.setup.experiment
        problems = {**state.problems, "Run": stage.problem}
        slots = {
            **stage.slots,
            **self._teacher.slots,
            "about": join(tag("p", text) for text in (*network.notes, network.description) if text),
            "ruler": ruler(stage.stability_limit, experiment.t_end),
            "problems": join(_problem(name, text) for name, text in problems.items() if text),
        }
        flags = {
            **{name: getattr(state.display, name) for name in ("view", *SWITCHES)},
            "teaching": self._teacher.teaching,
            "options": self._options.offered,
            "phase": stage.phase,
            "fraction": round(stage.fraction, 2),
            "run": stage.runs,
            "current": stage.current,
        }
        self._bridge.param.update(
            content={"slots": slots, "flags": flags},
            settings=write_settings(experiment, state.display),
            attachments=write_attachments(experiment, state.pinned, state.draft),
        )


def _problem(name: str, text: str) -> Html:
    # A failed run's message stays until a run succeeds.
    dismiss = "" if name == "Run" else button("Dismiss", "dismiss", "Hide this message", name)
    return tag("div", tag("div", tag("b", f"{name}: "), text), dismiss, class_="problem")
