"""What the page's plain buttons do. Each names an action and carries a value as text."""

from __future__ import annotations

import base64
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from param.parameterized import batch_call_watchers

from tauleap import ModelError
from tauleap.exceptions import Explanation, Remedy
from tauleap.model import MOST_PLAIN_BYTES
from tauleap_dashboard.controller import ViewController
from tauleap_dashboard.controls.teacher import Teacher
from tauleap_dashboard.opening import Opener
from tauleap_dashboard.sharing.exports import Exporter
from tauleap_dashboard.sharing.links import Link, read_query
from tauleap_dashboard.state import SWITCHES, State
from tauleap_dashboard.views import VIEWS
from tauleap_dashboard.views.live_run import LiveRun, most_steps
from tauleap_dashboard.words import read_number, rounded, short

_STABLE_SHARE = 0.4  # of the stability limit: noisy paths meet stiffer states than the one that set it


class Actions:
    def __init__(
        self,
        state: State,
        controller: ViewController,
        opener: Opener,
        teacher: Teacher,
        exporter: Exporter,
        others: Mapping[str, Callable[[str], object]],
    ) -> None:
        self._state, self._controller, self._opener, self._teacher = state, controller, opener, teacher
        self._by_name: dict[str, Callable[[str], object]] = {
            "hello": lambda fragment: self.open_link(read_query(fragment)) if fragment else None,
            "view": self._view,
            "toggle": self._toggle,
            "stop": lambda _: controller.stop(),
            "rerun": lambda _: controller.rerun(),
            "pin": self._pin,
            "unpin": lambda _: state.param.update(pinned=None),
            "use_mesh": self._use_mesh,
            "uniform_mesh": lambda _: state.change(mesh=None),
            "try": self._try,
            "tap": lambda point: controller.view.tap(*map(float, point.split())),
            "apply": self._apply,
            "scale": self._scale,
            "stable_step": self._stable_step,
            "pick_only": lambda name: state.show(species=(name,)),
            "export": lambda name: exporter.start(
                name, controller.request, controller.shown, controller.result
            ),
            "open_link": lambda query: self.open_link(read_query(query)),
            "open_file": self._open_file,
            "units": self._units,
            "suggest": lambda _: opener.suggest(),
            "refuse_file": self._refuse_file,
            "dismiss": lambda name: state.complain(name, ""),
            "forget_assumed": lambda _: state.param.update(assumed=""),
            **teacher.actions,
            **others,
        }

    def __call__(self, action: str, value: str) -> None:
        try:
            with batch_call_watchers(self._state):
                self._state.complain("Not done", "")
                self._by_name[action](value)
        except ModelError as fault:
            self._state.complain("Not done", Explanation(fault))

    def open_link(self, link: Link) -> None:
        """A link that names a lesson but no settings takes the lesson's."""
        self._opener.open_link(link)
        lesson = link.display.get("lesson")
        if lesson and not (link.settings and self._teacher.has(lesson)):
            self._teacher.go(lesson, link.display.get("step", 1), link.display.get("revealed", False))

    def _open_file(self, sent: str) -> None:
        content, _, name = sent.partition(" ")
        self._opener.open_file(base64.b64decode(content), name)

    def _units(self, query: str) -> None:
        units = read_query(query).settings["units"]
        if units == self._opener.units:
            raise ModelError("The model is already read in that way.", "Try another number under Molecules.")
        self._opener.use_units(units)

    def _apply(self, query: str) -> None:
        """Some fields of a link. The other settings stay."""
        link = read_query(query)
        self._state.change(**link.settings)
        self._state.show(**link.display)
        if "observable" in link.settings:
            self._state.complain("Observable", "")

    def _scale(self, change: str) -> None:
        name, text = change.split()
        experiment, factor = self._state.setup.experiment, float(text)
        scaled = getattr(experiment, name) * factor
        if name == "steps" and experiment.mesh:  # keep its shape
            points = np.linspace(0, experiment.steps, max(round(scaled), 1) + 1)
            self._state.change(mesh=np.interp(points, range(experiment.steps + 1), experiment.mesh).tolist())
        else:
            self._state.change(**{name: scaled if name == "t_end" else max(round(scaled), 2)})

    def _stable_step(self, _: str) -> None:
        setup, outline = self._state.setup, self._controller.outline
        limit = outline.limits["leap"] if outline else math.nan
        wanted = setup.experiment.t_end / limit / _STABLE_SHARE if limit > 0 else 0
        steps = math.ceil(rounded(max(wanted, 2 * setup.experiment.steps), 2))
        if steps > (most := most_steps(setup.network)):
            raise ModelError(
                f"A stable explicit leap needs {short(steps, 2)} steps, and this page holds {most:,}.",
                Remedy("Choose {}.", "method", "implicit"),
                "Or ask for a shorter time.",
            )
        self._state.change(steps=steps)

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
        # The Tolerance view's advice is for the explicit leap.
        method = {"method": "leap"} if self._state.display.view == "tolerance" else {}
        self._run_live(steps=steps, epsilon=epsilon, **method)

    def _run_live(self, **changes: Any) -> None:
        self._state.change(**changes)
        self._state.show(view="live")

    def _refuse_file(self, name: str) -> None:
        self._state.complain(
            "File", f"{name} is over the limit of {MOST_PLAIN_BYTES // 10**6} MB. Use a smaller model."
        )
