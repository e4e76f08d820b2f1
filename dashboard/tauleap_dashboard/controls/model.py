"""The controls that choose, edit and interpret the model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import tauleap
from tauleap import Network
from tauleap.model import MOST_PLAIN_BYTES
from tauleap_dashboard.controls.about import about_slots
from tauleap_dashboard.controls.widgets import Form, row
from tauleap_dashboard.opening import Opener
from tauleap_dashboard.page.markup import Html
from tauleap_dashboard.readable import Readable, is_readable, readable
from tauleap_dashboard.serving.jobs import JobContext, JobStatus, MakeQueue
from tauleap_dashboard.wording import AUTOMATIC_SIZE, UNIT_TITLES
from tauleap_dashboard.words import read_positive, typed

OWN_MODEL = "your model"
_WITHOUT_A_SIZE: dict[str, Mapping[str, Any]] = {
    "written": {},
    "auto": AUTOMATIC_SIZE,
    "as_counts": {"as_counts": True},
}


class ModelControls:
    def __init__(self, form: Form, opener: Opener, make_queue: MakeQueue) -> None:
        self._form, self._state, self._opener = form, form.state, opener
        self._queue = make_queue(self._receive)
        self._written: Network | None = None
        self._openings = -1  # of the text in the editor
        self._units_shown: Mapping[str, Any] | None = None
        self._transcribed: Network | None = None  # the network whose readable text was asked for
        self._transcript: Readable | None = None  # that text, until it is edited
        self._editor = form.add(
            "textarea",
            "Editor",
            "One reaction to a line, such as  A + B => C; k*A*B.  It runs as you type.",
            self._edit,
            shown="",
            spellcheck="false",
            maxlength=str(MOST_PLAIN_BYTES),
            placeholder="Writing the reactions as text…",
        )
        self._units = form.select(
            "Units",
            "How the model's numbers become molecule counts. "
            "An automatic size suits most models that were written for an ODE solver.",
            UNIT_TITLES,
            lambda _: self._read_units(),
        )
        self._size = form.box(
            "Size",
            "The volume in litres, or the molecules per unit of the model.",
            lambda _: self._read_units(),
            class_="number",
        )
        self.slots: dict[str, Html] = {"editor": self._editor.html}

    def show(self) -> None:
        state = self._state
        experiment = state.setup.experiment
        if state.setup.written is not self._written:
            self._written = state.setup.written
            names = [*tauleap.gallery(), *([OWN_MODEL] if experiment.model else [])]
            self._network = self._form.select(
                "Network", "A network from the gallery.", dict(zip(names, names, strict=True)), self._choose
            )
            self.slots |= {
                "network": self._network.html,
                **about_slots(self._written, bool(experiment.model), state.display.file),
            }
        self._network.value = OWN_MODEL if experiment.model else experiment.network
        if self._opener.units is not self._units_shown:
            self._units_shown = self._opener.units
            kind, size = next(iter(self._units_shown.items()), ("written", True))
            self._units.value = "auto" if size == "auto" else kind
            self._size.value = "" if self._units.value in _WITHOUT_A_SIZE else typed(size)
        self._show_units()
        if state.display.editing:
            self._show_text()

    def _show_text(self) -> None:
        state, written = self._state, self._state.setup.written
        if self._opener.openings != self._openings:  # never while the visitor types
            self._openings, self._transcript, self._transcribed = self._opener.openings, None, None
            self._editor.value = state.draft or (written.text if is_readable(written.text) else "")
        if not state.draft and written is not self._transcribed:
            self._transcribed, units = written, state.setup.experiment.units

            def transcribe(context: JobContext) -> Iterator[tuple[Network, Readable]]:
                yield written, readable(written, units)

            if not is_readable(written.text):
                self._queue.start(transcribe)

    def _receive(self, report: JobStatus) -> None:
        if report.phase == "failed":  # so the file's own text must do
            self._editor.value = self._state.setup.written.text
        elif report.phase == "done" and report.result[0] is self._transcribed:
            self._transcript = report.result[1]
            self._editor.value = report.result[1].text

    def _show_units(self) -> None:
        has_size = self._units.value not in _WITHOUT_A_SIZE
        self.slots["units"] = row(self._units.html, self._size.html if has_size else "")

    def _choose(self, name: str) -> None:
        if name != OWN_MODEL:
            self._opener.open_gallery(name)

    def _edit(self, text: str) -> None:
        transcript, self._transcript = self._transcript, None
        self._opener.edit(text, transcript.units if transcript else self._opener.units)

    def _read_units(self) -> None:
        self._show_units()
        kind = self._units.value
        if kind in _WITHOUT_A_SIZE:
            self._opener.use_units(_WITHOUT_A_SIZE[kind])
        elif self._size.value:
            self._opener.use_units({kind: read_positive(self._size.value)})
