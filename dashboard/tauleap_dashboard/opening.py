"""Takes in what the visitor chooses, types, drops or follows. Models are read off the event loop."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any

from param.parameterized import batch_call_watchers

from tauleap import ModelError, Network
from tauleap.exceptions import Explanation
from tauleap.experiment import Experiment
from tauleap.formats import decode, read_mesh
from tauleap_dashboard.names import values_of
from tauleap_dashboard.presets import (
    FAST_START,
    OPENING,
    carried_over,
    gallery_name,
    gallery_setup,
    given_setup,
    read_network,
)
from tauleap_dashboard.readable import is_readable
from tauleap_dashboard.serving.jobs import Job, JobContext, JobStatus, MakeQueue
from tauleap_dashboard.sharing.files import archive_link, experiment_link
from tauleap_dashboard.sharing.links import Link, read_fields
from tauleap_dashboard.state import Display, Setup, State
from tauleap_dashboard.story import size_of_a_unit, story_of, units_for
from tauleap_dashboard.wording import AUTOMATIC_SIZE, for_the_page

Adoption = Callable[[], object]  # puts what was read into the state, on the event loop
# Every model has an arrow, a tag, an equals sign or a block. A table of times has none, outside its comments.
_MODEL_SIGNS = re.compile(r"^[^#\n]*[=<>→⇌]|^[ \t]*end[ \t]+(species|reactions?)\b", re.MULTILINE)
# The fields of Display that another model does not inherit.
_OF_ONE_MODEL = ("log_time", "tolerance", "log_counts", "species", "file")


class Opener:
    def __init__(self, state: State, make_queue: MakeQueue) -> None:
        self.openings = 0  # how often the model's text has been replaced under the editor
        self.units: Mapping[str, Any] = {}  # that go with the draft, or else with the model
        self._refused: Link | None = None  # the file or link in the editor, which other units may yet open
        self._state = state
        self._queue = make_queue(self._receive)
        self._awaited: list[Job] = []
        self._control = "File"  # under which a failure of those jobs is reported

    def open_gallery(self, name: str) -> None:
        self.open_link(Link({"network": name}, self._kept_display(), self._state.pinned))

    def open_link(self, link: Link) -> None:
        if link.settings.get("model") or link.settings.get("units"):
            self._read(lambda context: self._resolve(link))
        else:
            self._awaited, self._state.reading = [], False
            self._resolve(link)()

    def open_file(self, data: bytes, name: str = "") -> None:
        kept = Link(
            {},
            self._kept_display() | read_fields([("file", name)]).display,
            self._state.pinned,
            source="file",
        )

        def read(context: JobContext) -> Adoption:
            try:
                text = decode(data)
            except ModelError:  # an archive, or else `read_content` refuses it too
                return self._open_model(archive_link(data, kept), context)
            if text.lstrip().startswith("{"):
                return self._resolve(experiment_link(Experiment.from_json(text), kept))
            if re.search(r"\d", text) and not _MODEL_SIGNS.search(text):
                mesh = read_mesh(text).tolist()
                return lambda: self._state.change(mesh=mesh)
            return self._open_model(replace(kept, settings={"model": text}, original=data), context)

        self._read(read)

    def edit(self, text: str, units: Mapping[str, Any], typed: bool = True) -> None:
        refused, before, self.units = self._refused, self._state.setup.written, units
        kept = Link({}, self._kept_display(), self._state.pinned, source="file")

        def read(context: JobContext) -> Adoption:
            if refused and refused.settings["model"] == text:  # it opens on its own settings
                settings = {**refused.settings, "units": units}
                link = replace(
                    refused, settings=settings, display=kept.display, draft="", refusal="", problems=[]
                )
                return self._open_model(link, context)
            try:
                is_pasted_file = typed and not is_readable(text)
                written = None if is_pasted_file else read_network(text, units)
            except ModelError as fault:
                return self._refusal(text, units, fault, typed)
            if written is None or (typed and _names(written).isdisjoint(_names(before))):  # another model
                return self._open_model(replace(kept, settings={"model": text}), context, bool(written))
            return lambda: self._adopt_edit(written, units, typed)

        self._read(read)

    def use_units(self, units: Mapping[str, Any]) -> None:
        """For the draft, or else the model."""
        self.edit(self._state.draft or self._state.setup.written.text, units, typed=False)

    def resize(self, size: float) -> None:
        """The same model and settings, with so many molecules in one unit of amount."""
        text, units = self._state.setup.written.text, {"system_size": size}

        def read(context: JobContext) -> Adoption:
            written = read_network(text, units)
            return lambda: self._adopt_size(written, units)

        self._read(read, "Molecules")

    def suggest(self) -> None:
        """Choose the settings afresh, for the model and values as they are now."""
        before = self._state.setup

        def read(context: JobContext) -> Adoption:
            story = story_of(before.network, before.experiment.units, {}, context)
            experiment = replace(story.setup.experiment, values=before.experiment.values)
            return lambda: self._state.param.update(
                setup=replace(before, experiment=experiment),
                display=replace(self._state.display, **story.display),
                assumed=story.assumed,
            )

        self._read(read)

    def _open_model(self, link: Link, context: JobContext, typed: bool = False) -> Adoption:
        """A model that is refused goes to the editor, and the rest of the page stays."""
        text, units = link.settings["model"], link.settings.get("units", {})
        try:
            if link.source != "file" or "steps" in link.settings or (not units and gallery_name(text)):
                return self._apply(link, given_setup(text, units, link.settings), typed)
            units = link.settings["units"] if "units" in link.settings else units_for(text)
            written = read_network(text, units)
            story = story_of(written, units, link.settings, context)
        except ModelError as fault:
            return self._refusal(text, units, fault, typed, link)
        link.display, link.assumed = {**story.display, **link.display}, story.assumed
        return self._apply(link, story.setup, typed)

    def _read(self, read: Callable[[JobContext], Adoption], control: str = "File") -> None:
        def job(context: JobContext) -> Iterator[Adoption]:
            yield read(context)

        is_drag = control == self._control == "Molecules"  # whose earlier positions are worth showing too
        self._awaited, self._control = [*self._awaited, job] if is_drag else [job], control
        self._state.reading = True
        self._queue.start(job)

    def _receive(self, report: JobStatus) -> None:
        if report.job in self._awaited and (report.result or report.phase != "running"):
            self._awaited = self._awaited[self._awaited.index(report.job) + 1 :]
            with batch_call_watchers(self._state):
                self._state.reading = bool(self._awaited)
                self._state.complain(self._control, report.problem)
                if report.result:
                    report.result()

    def _kept_display(self) -> dict[str, Any]:
        return {
            name: value for name, value in asdict(self._state.display).items() if name not in _OF_ONE_MODEL
        }

    def _resolve(self, link: Link) -> Adoption:
        name, text = link.settings.get("network", ""), link.settings.get("model", "")
        units = link.settings.get("units", {})
        try:
            setup = gallery_setup(OPENING if text else name or OPENING)
            if text or units:
                setup = given_setup(text or setup.written.text, units, link.settings)
        except ModelError as fault:
            if text:  # its other settings wait for it
                link.draft, link.refusal = link.draft or text, Explanation(fault)
                return lambda: self._adopt(gallery_setup(OPENING), link)
            link.leave_out("network", fault)
            setup = gallery_setup(OPENING)
        if units == AUTOMATIC_SIZE:
            link.assumed = f"Assumed: {size_of_a_unit(setup.written)}."
        return self._apply(link, setup)

    def _apply(self, link: Link, setup: Setup, typed: bool = False) -> Adoption:
        """Take from the link every field that is good."""
        settings = {n: value for n, value in link.settings.items() if n not in ("network", "model", "units")}
        for name, value in settings.pop("values", {}).items():
            try:
                setup = setup.with_value(name, value)
            except ModelError as fault:
                link.leave_out(f"set.{name}", fault)
        # The method decides whether there may be an ε, and a mesh overrides steps and T.
        for name in sorted(settings, key=lambda name: (name != "method", name == "mesh")):
            try:
                setup = setup.changed(**{name: settings[name]})
            except ModelError as fault:
                link.leave_out(name, fault)
        return lambda: self._adopt(setup, link, typed)

    def _adopt(self, setup: Setup, link: Link, typed: bool = False) -> None:
        self.openings += not typed
        self._refused = link if link.refusal else None
        self.units = link.settings.get("units", {}) if link.refusal else setup.experiment.units
        problems = {link.source.title(): "\n".join(link.problems), "Model": link.refusal}
        problems["Archive"] = "\n".join(for_the_page(r) for r in link.remarks if r not in setup.written.notes)
        usual = {"log_time": setup.experiment.network in FAST_START, "editing": bool(link.draft)}
        self._state.param.update(
            setup=setup,
            display=Display(**{**usual, **link.display}),
            pinned=link.pinned,
            draft=link.draft,
            original=link.original or setup.experiment.model.encode(errors="replace"),
            assumed=link.assumed,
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
        was, now = values_of(before.written), values_of(written)
        kept = {name: value for name, value in before.experiment.values.items() if was[name] == now.get(name)}
        setup = carried_over(before, written, units, kept)
        self._state.param.update(setup=setup, draft="", assumed="", problems={})

    def _adopt_size(self, written: Network, units: Mapping[str, Any]) -> None:
        before = self._state.setup
        growth = written.unit_size / before.written.unit_size
        values = {
            name: round(value * growth) if name in written.initial else value
            for name, value in before.experiment.values.items()
        }
        self.units = self.units if self._state.draft else units
        self._state.param.update(setup=carried_over(before, written, units, values), assumed="")

    def _refusal(
        self, text: str, units: Mapping[str, Any], fault: ModelError, typed: bool, link: Link | None = None
    ) -> Adoption:
        problem = Explanation(fault)

        def keep_as_draft() -> None:
            state = self._state
            self.openings += not typed
            self._refused, self.units = link, units
            state.param.update(
                draft=text,
                display=replace(state.display, editing=True),
                problems={**state.problems, "Model": problem},
            )
            state.param.trigger("draft")  # the units follow even if the text and the problem are the same

        return keep_as_draft


def _names(network: Network) -> set[str]:
    return {*network.species, *network.reported}
