"""What the page's plain buttons do. Each names an action and carries a value as text."""

from __future__ import annotations

import base64
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from param.parameterized import batch_call_watchers

from tauleap import ModelError
from tauleap.exceptions import Explanation
from tauleap.model import MOST_PLAIN_BYTES
from tauleap_dashboard.controller import ViewController
from tauleap_dashboard.controls.teacher import Teacher
from tauleap_dashboard.opening import Opener
from tauleap_dashboard.sharing.exports import Exporter
from tauleap_dashboard.sharing.links import Link, read_query
from tauleap_dashboard.state import SWITCHES, State
from tauleap_dashboard.views import VIEWS
from tauleap_dashboard.views.live_run import LiveRun
from tauleap_dashboard.words import read_number


class Actions:
    def __init__(
        self, state: State, controller: ViewController, opener: Opener, teacher: Teacher, exporter: Exporter
    ) -> None:
        self._state, self._controller, self._opener, self._teacher = state, controller, opener, teacher
        self._by_name: dict[str, Callable[[str], object]] = {
            "view": self._view,
            "toggle": self._toggle,
            "stop": lambda _: controller.stop(),
            "rerun": lambda _: controller.rerun(),
            "pin": self._pin,
            "unpin": lambda _: state.param.update(pinned=None),
            "use_mesh": self._use_mesh,
            "uniform_mesh": lambda _: state.change(mesh=None),
            "try": self._try,
            "export": lambda name: exporter.start(
                name, controller.request, controller.shown, controller.result
            ),
            "open_link": lambda query: self.open_link(read_query(query)),
            "open_file": lambda text: opener.open_file(base64.b64decode(text)),
            "automatic_size": lambda _: opener.use_automatic_size(),
            "refuse_file": self._refuse_file,
            "dismiss": lambda name: state.complain(name, ""),
            **teacher.actions,
        }

    def __call__(self, action: str, value: str) -> None:
        try:
            self._by_name[action](value)
        except ModelError as fault:
            self._state.complain("Not done", Explanation(fault))

    def open_link(self, link: Link) -> None:
        """A link that names a lesson but no settings takes the lesson's."""
        self._opener.open_link(link)
        lesson = link.display.get("lesson")
        if lesson and not (link.settings and self._teacher.has(lesson)):
            self._teacher.go(lesson, link.display.get("step", 1), link.display.get("revealed", False))

    def _view(self, name: str) -> None:
        if name in VIEWS:
            self._state.show(view=name)

    def _toggle(self, name: str) -> None:
        if name in SWITCHES:
            self._state.show(**{name: not getattr(self._state.display, name)})

    def _pin(self, _: str) -> None:
        if isinstance(run := self._controller.result, LiveRun):
            self._state.pinned = replace(run.setup.experiment, paths=run.error.paths)

    def _use_mesh(self, _: str) -> None:
        mesh = getattr(self._controller.result, "proposed_mesh", None)
        if mesh is not None:
            # The Tolerance view adapts its mesh for a leap with no rule.
            rule = {} if isinstance(self._controller.result, LiveRun) else {"epsilon": None}
            self._run_live(mesh=mesh.tolist(), **rule)

    def _try(self, setting: str) -> None:
        steps, epsilon = map(read_number, setting.split())
        self._run_live(steps=steps, epsilon=epsilon)

    def _run_live(self, **changes: Any) -> None:
        with batch_call_watchers(self._state):
            self._state.change(**changes)
            self._state.show(view="live")

    def _refuse_file(self, name: str) -> None:
        self._state.complain(
            "File", f"{name} is over the limit of {MOST_PLAIN_BYTES // 10**6} MB. Use a smaller model."
        )
