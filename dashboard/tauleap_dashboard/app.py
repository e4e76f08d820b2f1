"""One visitor's page: the state, the controls that change it and the view that shows it."""

from __future__ import annotations

import base64
import functools
import sys
from collections.abc import Callable, Sequence
from typing import Any

import panel as pn

from tauleap_dashboard.actions import Actions
from tauleap_dashboard.controller import ViewController
from tauleap_dashboard.controls.model import ModelControls
from tauleap_dashboard.controls.molecules import MoleculesControl
from tauleap_dashboard.controls.options import ViewControls
from tauleap_dashboard.controls.run import RunControls, examples, ruler
from tauleap_dashboard.controls.species import SpeciesPicker
from tauleap_dashboard.controls.teacher import Teacher
from tauleap_dashboard.controls.values import ValueControls
from tauleap_dashboard.controls.widgets import Form
from tauleap_dashboard.lesson import find_lessons
from tauleap_dashboard.opening import Opener
from tauleap_dashboard.page import asset
from tauleap_dashboard.page.channel import PageChannel
from tauleap_dashboard.page.markup import join, notice, problem
from tauleap_dashboard.presets import OPENING, gallery_setup
from tauleap_dashboard.serving.host import Host, open_host
from tauleap_dashboard.serving.jobs import JobQueue, JobStatus
from tauleap_dashboard.serving.session import BrowserSession
from tauleap_dashboard.sharing.exports import EXPORTS, Exporter
from tauleap_dashboard.sharing.links import read_fields, write_attachments, write_settings
from tauleap_dashboard.state import SWITCHES, State
from tauleap_dashboard.views import VIEWS
from tauleap_dashboard.views.base import CARDS


def create_app(arguments: Sequence[str] | None = None) -> pn.Template:
    """The page for the session that is starting. `arguments` are the server's options."""
    pn.extension("mathjax")
    host = open_host(tuple(sys.argv[1:] if arguments is None else arguments))
    session = BrowserSession(pn.state.curdoc)
    if not host.tabs.admit(session):
        return _page("full.html", most=host.tabs.most)
    return Visit(host, session).template()


@functools.cache
def _layout(name: str) -> Any:
    return pn.Template(asset(name)).template  # compiled once


def _page(name: str, **variables: Any) -> pn.Template:
    template = pn.Template(_layout(name), location=False)
    icon = "data:image/svg+xml;base64," + base64.b64encode(asset("icon.svg").encode()).decode()
    for variable, value in {"app_favicon": icon, **variables}.items():
        template.add_variable(variable, value)
    return template


class Visit:
    def __init__(self, host: Host, session: BrowserSession) -> None:
        self._state = state = State(setup=gallery_setup(OPENING))
        self._host, self._session = host, session
        self._channel = PageChannel(session.document)
        self._attached: tuple[Any, ...] = ()
        self._address: dict[str, str] = {}
        self._controller = ViewController(state, self._queue, host.memory)
        opener = Opener(state, self._queue)
        exporter = Exporter(state, self._queue, self._channel.download)

        self._form = form = Form(state)
        self._teacher = Teacher(form, opener, find_lessons(host.lessons))
        self._values, picker = ValueControls(form), SpeciesPicker(form)
        # These follow the state alone. The next two also follow what the runs find.
        self._controls: list[Any] = [
            ModelControls(form, opener, self._queue),
            RunControls(form),
            self._values,
            picker,
            self._teacher,
        ]
        self._options, self._molecules = ViewControls(form), MoleculesControl(form, opener)

        others = {"pick": picker.pick, "dial": self._values.bring_up}
        actions = Actions(state, self._controller, opener, self._teacher, exporter, others)
        self._channel.listen(self._publishing(actions), self._publishing(form.enter))
        actions.open_link(read_fields(session.fields))
        state.param.watch(self._follow, ["setup", "display", "pinned", "draft", "problems", "original"])
        self._follow()

    def template(self) -> pn.Template:
        self._session.add_roots({**self._teacher.roots, **self._channel.roots})
        return _page(
            "page.html",
            style=asset("page.css") + asset("controls.css"),
            dark=self._state.display.dark,
            views=VIEWS,
            exports=EXPORTS,
            cards=CARDS,
        )

    def _queue(self, receive: Callable[[JobStatus], None]) -> JobQueue:
        return self._session.job_queue(self._host, self._publishing(receive))

    def _publishing(self, handle: Callable[..., None]) -> Callable[..., None]:
        """All that one request or one report changes goes to the page in one message."""

        def handle_and_publish(*arguments: Any) -> None:
            try:
                handle(*arguments)
            finally:
                self._publish()

        return handle_and_publish

    def _follow(self, *_: object) -> None:
        state, experiment = self._state, self._state.setup.experiment
        self._controller.follow()
        for controls in self._controls:
            controls.show()
        attached = experiment.model, experiment.mesh, state.pinned, state.draft, state.original
        if attached != self._attached:
            self._attached = attached
            self._address["attachments"] = write_attachments(experiment, *attached[2:])
        self._address["settings"] = write_settings(experiment, state.display)

    def _publish(self) -> None:
        if not (self._channel.is_heard and self._session.is_open()):
            return
        state, controller = self._state, self._controller
        outline, experiment = controller.outline, state.setup.experiment
        self._options.show(getattr(controller.result, "tolerance", None))
        self._molecules.show(outline)
        problems = [problem(name, text, dismissible=True) for name, text in state.problems.items()]
        parts = controller, *self._controls, self._options, self._molecules
        slots = {
            **{name: html for part in parts for name, html in part.slots.items()},
            "ruler": ruler(outline, experiment),
            "examples": examples(outline, state.setup),
            "assumed": notice(state.assumed),
            "problems": join([*problems, problem("Run", controller.problem) if controller.problem else ""]),
        }
        flags = {
            **{name: getattr(state.display, name) for name in ("view", "step", "revealed", *SWITCHES)},
            "method": experiment.method,
            "teaching": self._teacher.teaching,
            "reading": state.reading,
            "brought": self._values.brought,
            "phase": controller.phase,
            "fraction": round(controller.fraction, 2),
            "run": controller.runs,
            "answered": self._channel.answered,
        }
        self._channel.show(
            slots=slots,
            flags=flags,
            values=self._form.values,
            figures={"text": controller.view.figures},
            drawn=controller.view.drawn,
            address=self._address,
        )
