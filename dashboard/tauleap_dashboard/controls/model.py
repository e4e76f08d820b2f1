"""The controls that choose, edit and interpret the model."""

from __future__ import annotations

from typing import Any, cast

from bokeh.models import CustomJS
from bokeh.models.widgets.inputs import TextAreaInput

import tauleap
from tauleap.model import MOST_PLAIN_BYTES
from tauleap_dashboard.controls.widgets import Form, column, row
from tauleap_dashboard.opening import AUTOMATIC_SIZE, Opener
from tauleap_dashboard.wording import UNIT_TITLES
from tauleap_dashboard.words import read_positive, typed

OWN_MODEL = "your model"
_WITHOUT_A_SIZE: dict[str, dict[str, Any]] = {
    "written": {},
    "auto": AUTOMATIC_SIZE,
    "as_counts": {"as_counts": True},
}
# The text is sent once the typing pauses.
SEND_ON_PAUSE = """
clearTimeout(editor.pause)
editor.pause = setTimeout(() => { editor.value = editor.value_input }, 300)
"""


class ModelControls:
    def __init__(self, form: Form, opener: Opener) -> None:
        self._state, self._opener = form.state, opener
        self._shown = -1
        self._network = form.select(
            "Network",
            "A network from the gallery. Edit its text below to make it your own.",
            {},
            self._choose,
        )
        explanation = "One reaction to a line, such as  A + B => C; k*A*B.  It runs as you type."
        self._editor = TextAreaInput(
            title="Model: edit it, or drop a file",
            max_length=MOST_PLAIN_BYTES,
            **{**form.styled(explanation), "sizing_mode": "stretch_both"},
        )
        self._editor.js_on_change("value_input", CustomJS(args={"editor": self._editor}, code=SEND_ON_PAUSE))
        form.listen(self._editor, "Editor", lambda _: self._read())
        self._units = form.select(
            "Units",
            "How the model's numbers become molecule counts. "
            "An automatic size suits most models that were written for an ODE solver.",
            UNIT_TITLES,
            lambda _: self._read(),
        )
        self._size = form.box(
            "Size",
            "The volume in litres, or the molecules per unit of the model.",
            lambda _: self._read(),
            "inline",
        )
        self.roots = {
            "network": column(self._network),
            "editor": self._editor,
            "units": row(self._units, self._size, shares=(1.6, 1)),
        }

    def show(self) -> None:
        state = self._state
        experiment = state.setup.experiment
        names = [*tauleap.gallery(), *([OWN_MODEL] if experiment.model else [])]
        self._network.update(options=names, value=OWN_MODEL if experiment.model else experiment.network)
        if self._opener.openings != self._shown:  # never while the visitor types
            self._shown = self._opener.openings
            self._editor.value = state.draft or experiment.model or state.setup.written.text
            kind, size = next(iter(self._opener.units.items()), ("written", True))
            if size == "auto":
                kind, size = "auto", True
            self._units.value, self._size.value = kind, "" if size is True else typed(cast(float, size))
            self._size.visible = size is not True

    def _choose(self, name: str) -> None:
        if name != OWN_MODEL:
            self._opener.open_gallery(name)

    def _read(self) -> None:
        kind = self._units.value
        self._size.visible = kind in ("volume", "system_size")
        if self._size.visible and not self._size.value:
            return
        units = {kind: read_positive(self._size.value)} if self._size.visible else _WITHOUT_A_SIZE[kind]
        self._opener.edit(self._editor.value, units)
