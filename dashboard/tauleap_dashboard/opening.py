"""Takes in what the visitor chooses, types, drops or follows. Models are read off the event loop."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any

import tauleap
from tauleap import ModelError, Network
from tauleap.exceptions import Explanation
from tauleap.experiment import Experiment
from tauleap.formats import decode, read_content, read_mesh
from tauleap_dashboard.presets import FAST_START, OPENING, gallery_name, gallery_setup, stable_steps
from tauleap_dashboard.serving.jobs import Job, JobContext, JobStatus, MakeQueue
from tauleap_dashboard.sharing.links import Link, read_experiment
from tauleap_dashboard.state import Display, Setup, State
from tauleap_dashboard.wording import for_the_page

Adoption = Callable[[], None]  # puts what was read into the state, on the event loop
AUTOMATIC_SIZE = {"system_size": "auto"}
# Every model has an arrow, a tag, an equals sign or a block. A table of times has none, outside its comments.
_MODEL_SIGNS = re.compile(r"^[^#\n]*[=<>→⇌]|^[ \t]*end[ \t]+(species|reactions?)\b", re.MULTILINE)


class Opener:
    def __init__(self, state: State, make_queue: MakeQueue) -> None:
        self.openings = 0  # how often the model's text has been replaced under the editor
        self.units: Mapping[str, Any] = {}  # that go with the editor's text
        self._refused: Link | None = None  # the file or link in the editor, which other units may yet open
        self._state = state
        self._queue = make_queue(self._receive)
        self._awaited: Job | None = None

    def open_gallery(self, name: str) -> None:
        self.open_link(Link({"network": name}, self._kept_display(), self._state.pinned))

    def open_link(self, link: Link) -> None:
        if link.settings.get("model") or link.settings.get("units"):
            self._read(lambda context: self._resolve(link, context.check))
        else:
            self._awaited = None
            self._resolve(link, lambda: None)()

    def open_file(self, data: bytes) -> None:
        display, pinned = self._kept_display(), self._state.pinned

        def read(context: JobContext) -> Adoption:
            try:
                text = decode(data)
            except ModelError:  # an archive, or else `read_content` refuses it too
                return self._open_model(
                    replace(_unpacked(data), display=display, pinned=pinned), context.check
                )
            if text.lstrip().startswith("{"):
                settings = asdict(read_experiment(text))
                return self._resolve(Link(settings, display, pinned, source="file"), context.check)
            if re.search(r"\d", text) and not _MODEL_SIGNS.search(text):
                mesh = read_mesh(text).tolist()
                return lambda: self._state.change(mesh=mesh)
            return self._open_model(Link({"model": text}, display, pinned, source="file"), context.check)

        self._read(read)

    def edit(self, text: str, units: Mapping[str, Any], by_button: bool = False) -> None:
        refused, display, pinned = self._refused, self._kept_display(), self._state.pinned

        def read(context: JobContext) -> Adoption:
            if refused and refused.settings["model"] == text:  # it opens on its own settings
                settings = {**refused.settings, "units": units}
                link = Link(settings, display, pinned, remarks=refused.remarks, source=refused.source)
                return self._open_model(link, context.check)
            try:
                written = tauleap.parse(text, **units)
            except ModelError as fault:
                return self._refusal(text, units, fault, typed=not by_button)
            return lambda: self._adopt_edit(written, units, typed=not by_button)

        self._read(read)

    def use_automatic_size(self) -> None:
        """For the model in the editor."""
        self.edit(self._state.draft or self._state.setup.written.text, AUTOMATIC_SIZE, by_button=True)

    def _open_model(self, link: Link, check: Callable[[], None]) -> Adoption:
        """A model that is refused goes to the editor, and the rest of the page stays."""
        text, units = link.settings["model"], link.settings.get("units", {})
        try:
            return self._apply(link, _own_setup(text, units, check, link.settings.get("t_end")))
        except ModelError as fault:
            return self._refusal(text, units, fault, typed=False, link=link)

    def _read(self, read: Callable[[JobContext], Adoption]) -> None:
        def job(context: JobContext) -> Iterator[Adoption]:
            yield read(context)

        self._awaited = job
        self._queue.start(job)

    def _receive(self, report: JobStatus) -> None:
        if report.job is self._awaited and report.phase != "running":
            self._state.complain("File", report.problem)
            if report.phase == "done":
                report.result()

    def _kept_display(self) -> dict[str, Any]:
        shown = asdict(self._state.display)
        return {name: value for name, value in shown.items() if name not in ("log_time", "tolerance")}

    def _resolve(self, link: Link, check: Callable[[], None]) -> Adoption:
        name, text = link.settings.get("network", ""), link.settings.get("model", "")
        units = link.settings.get("units", {})
        try:
            setup = gallery_setup(OPENING if text else name or OPENING)
            if text or units:
                setup = _own_setup(text or setup.written.text, units, check)
        except ModelError as fault:
            if text:  # its other settings wait for it
                link.draft, link.refusal = link.draft or text, Explanation(fault)
                return lambda: self._adopt(gallery_setup(OPENING), link)
            link.leave_out("network", fault)
            setup = gallery_setup(OPENING)
        return self._apply(link, setup)

    def _apply(self, link: Link, setup: Setup) -> Adoption:
        """Take from the link every field that is good."""
        settings = {n: value for n, value in link.settings.items() if n not in ("network", "model", "units")}
        for name, value in settings.pop("values", {}).items():
            try:
                setup = setup.with_value(name, value)
            except ModelError as fault:
                link.leave_out(f"set.{name}", fault)
        for name in sorted(settings, key=lambda name: name == "mesh"):  # a mesh overrides steps and T
            try:
                setup = setup.changed(**{name: settings[name]})
            except ModelError as fault:
                link.leave_out(name, fault)
        return lambda: self._adopt(setup, link)

    def _adopt(self, setup: Setup, link: Link) -> None:
        self.openings += 1
        self._refused = link if link.refusal else None
        self.units = link.settings.get("units", {}) if link.refusal else setup.experiment.units
        problems = {link.source.title(): "\n".join(link.problems), "Model": link.refusal}
        problems["Archive"] = "\n".join(for_the_page(r) for r in link.remarks if r not in setup.written.notes)
        self._state.param.update(
            setup=setup,
            display=Display(**{"log_time": setup.experiment.network in FAST_START, **link.display}),
            pinned=link.pinned,
            draft=link.draft,
            problems={name: text for name, text in problems.items() if text},
        )
        self._state.param.trigger("draft")  # the editor follows even if nothing else has changed
        if link.draft and not any(problems.values()):
            self.edit(link.draft, setup.experiment.units)

    def _adopt_edit(self, written: Network, units: Mapping[str, Any], typed: bool) -> None:
        """The settings stay, as far as they still make sense."""
        self.openings += not typed
        self._refused, self.units = None, units
        before = self._state.setup
        experiment = replace(
            before.experiment, **_source(written, units), values={}, observable=written.observable
        )
        setup = Setup(experiment, written, written)
        with contextlib.suppress(ModelError):
            setup = setup.changed(observable=before.experiment.observable)
        was, now = ({**network.parameters, **network.initial} for network in (before.written, written))
        for name, value in before.experiment.values.items():
            if was[name] == now.get(name):
                with contextlib.suppress(ModelError):
                    setup = setup.with_value(name, value)
        self._state.param.update(setup=setup, draft="", problems={})

    def _refusal(
        self, text: str, units: Mapping[str, Any], fault: ModelError, typed: bool, link: Link | None = None
    ) -> Adoption:
        problem = Explanation(fault)

        def keep_as_draft() -> None:
            self.openings += not typed
            self._refused, self.units = link, units
            self._state.param.update(draft=text, problems={**self._state.problems, "Model": problem})
            self._state.param.trigger(
                "draft"
            )  # the units follow even if the text and the problem are the same

        return keep_as_draft


def _unpacked(archive: bytes) -> Link:
    """An archive as settings: the text of its model, and the question that it asks of it."""
    draft = read_content(archive)
    asked = {"observable": draft.observable, "t_end": draft.t_end}
    settings = {"model": draft.text, **{name: value for name, value in asked.items() if value}}
    return Link(settings, remarks=[*draft.cautions, *draft.notes], source="file")


def _source(written: Network, units: Mapping[str, Any]) -> dict[str, Any]:
    name = gallery_name(written.text)
    return {"network": name, "model": "" if name else written.text, "units": units}


def _own_setup(
    text: str, units: Mapping[str, Any], check: Callable[[], None], t_end: float | None = None
) -> Setup:
    if not units and (name := gallery_name(text)):
        return gallery_setup(name)
    written = tauleap.parse(text, **units)
    steps = stable_steps(written, t_end or written.t_end, check)
    return Setup(
        Experiment(written.observable, written.t_end, steps=steps, **_source(written, units)),
        written,
        written,
    )
