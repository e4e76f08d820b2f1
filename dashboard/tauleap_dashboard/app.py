"""One visitor's page: the state, the controls that change it and the view that shows it."""

from __future__ import annotations

import base64
import functools
import sys
from collections.abc import Sequence
from typing import Any

import panel as pn

from tauleap.exceptions import excerpt
from tauleap_dashboard.actions import Actions
from tauleap_dashboard.controller import ViewController
from tauleap_dashboard.controls.model import ModelControls
from tauleap_dashboard.controls.options import ViewControls
from tauleap_dashboard.controls.run import RunControls, ruler
from tauleap_dashboard.controls.teacher import Teacher
from tauleap_dashboard.controls.values import ValueControls
from tauleap_dashboard.controls.widgets import Form
from tauleap_dashboard.lesson import find_lessons
from tauleap_dashboard.opening import Opener
from tauleap_dashboard.page import asset
from tauleap_dashboard.page.channel import PageChannel
from tauleap_dashboard.page.markup import join, problem, tag
from tauleap_dashboard.presets import OPENING, gallery_setup
from tauleap_dashboard.serving.host import Host, open_host
from tauleap_dashboard.serving.session import BrowserSession
from tauleap_dashboard.sharing.exports import EXPORTS, Exporter
from tauleap_dashboard.sharing.links import read_fields, write_attachments, write_settings
from tauleap_dashboard.state import SWITCHES, State
from tauleap_dashboard.views import VIEWS
from tauleap_dashboard.views.base import CARDS
from tauleap_dashboard.wording import for_the_page

LONGEST_TITLE = 120
UNTITLED = "model"  # the name that the library gives a model without one


def create_app(arguments: Sequence[str] | None = None) -> pn.Template:
    """The page for the session that is starting. `arguments` are the server's options."""
    pn.extension("mathjax")
    host = open_host(tuple(sys.argv[1:] if arguments is None else arguments))
    return Visit(host, BrowserSession(pn.state.curdoc)).template()


@functools.cache
def _layout() -> Any:
    return pn.Template(asset("page.html")).template  # compiled once


class Visit:
    def __init__(self, host: Host, session: BrowserSession) -> None:
        self._state = state = State(setup=gallery_setup(OPENING))
        self._session = session
        self._channel = PageChannel(session.document)
        self._attached: tuple[Any, ...] = ()
        make_queue = functools.partial(session.job_queue, host)
        self._controller = ViewController(state, make_queue, self._publish)
        opener = Opener(state, make_queue)
        exporter = Exporter(state, make_queue, self._channel.download)

        self._form = form = Form(state)
        self._teacher = Teacher(form, opener, find_lessons(host.lessons))
        self._options = ViewControls(form)
        self._controls: list[Any] = [
            ModelControls(form, opener),
            RunControls(form),
            ValueControls(form),
            self._teacher,
        ]

        actions = Actions(state, self._controller, opener, self._teacher, exporter)
        self._channel.on_action(actions)
        actions.open_link(read_fields(session.fields))
        state.param.watch(self._follow, ["setup", "display", "pinned", "draft", "problems"])
        self._follow()

    def template(self) -> pn.Template:
        parts = *self._controls, self._options, self._controller, self._channel
        self._session.add_roots({name: root for part in parts for name, root in part.roots.items()})
        template = pn.Template(_layout(), location=False)
        variables = {
            "style": asset("page.css"),
            "app_favicon": "data:image/svg+xml;base64,"
            + base64.b64encode(asset("icon.svg").encode()).decode(),
            "dark": self._state.display.dark,
            "views": VIEWS,
            "exports": EXPORTS,
            "cards": CARDS,
        }
        for name, value in variables.items():
            template.add_variable(name, value)
        return template

    def _follow(self, *_: object) -> None:
        state, experiment = self._state, self._state.setup.experiment
        self._controller.follow()
        with self._form.writing():
            for controls in self._controls:
                controls.show()
        if (attached := (experiment.model, experiment.mesh, state.pinned, state.draft)) != self._attached:
            self._attached = attached
            self._channel.attach(write_attachments(experiment, state.pinned, state.draft))
        self._publish()

    def _publish(self) -> None:
        """Send all that is not a Bokeh model, in one message."""
        state, controller = self._state, self._controller
        with self._form.writing():
            self._options.show(getattr(controller.result, "tolerance", None))
        network, experiment = state.setup.network, state.setup.experiment
        problems = [problem(name, text, dismissible=True) for name, text in state.problems.items()]
        has_title = experiment.model and network.name != UNTITLED
        title = tag("b", excerpt(network.name, LONGEST_TITLE)) if has_title else ""
        about = title, *map(for_the_page, network.notes), network.description
        slots = {
            **controller.slots,
            **self._teacher.slots,
            "about": join(tag("p", text) for text in about if text),
            "ruler": ruler(controller.stability_limit, experiment),
            "problems": join([*problems, problem("Run", controller.problem) if controller.problem else ""]),
        }
        flags = {
            **{name: getattr(state.display, name) for name in ("view", "step", "revealed", *SWITCHES)},
            "teaching": self._teacher.teaching,
            "options": self._options.offered,
            "phase": controller.phase,
            "fraction": round(controller.fraction, 2),
            "run": controller.runs,
        }
        self._channel.show(slots, flags, write_settings(experiment, state.display))
