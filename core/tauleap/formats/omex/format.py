"""COMBINE archives as a format: one model, with the final time and the plotted species of its SED-ML."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from tauleap.exceptions import ModelError, excerpt, listing
from tauleap.formats.base import Format, Source
from tauleap.formats.decoding import ZIP_START, decode
from tauleap.formats.omex.archive import Archive
from tauleap.formats.omex.changes import Changed, apply_changes, describe
from tauleap.formats.omex.sedml import TimeCourse, time_courses
from tauleap.model import Draft

Reader = Callable[[str | bytes], Draft]


def archive_format(read_model: Reader) -> Format:
    """`read_model` reads the model within, in any other format."""
    return Format((".omex",), lambda source: source.content[:4] == ZIP_START, partial(_read, read_model))


def _read(read_model: Reader, source: Source) -> Draft:
    assert not isinstance(source.content, str)
    archive = Archive(bytes(source.content))
    if not archive.models:
        raise ModelError(
            "The file is a zip archive with no SBML, BioNetGen or Antimony model in it.",
            "If it is a document or a spreadsheet, save it as plain text.",
            "If it holds a model of another kind, export that as SBML.",
        )
    choice = _Choice(archive)
    content = archive.read(choice.model)
    try:
        changed = _changed(content, choice.course, choice.model in archive.files_of("sbml"))
        draft = read_model(changed.text or content)
    except ModelError as fault:
        raise type(fault)(
            f"In the archive's {excerpt(choice.model)}: {fault.cause}", *fault.remedies
        ) from None
    draft.cautions += choice.cautions
    draft.notes += choice.notes
    if changed.made:
        draft.notes.append(f"As the SED-ML asks, the model was changed: {listing(changed.made)}.")
    if changed.left:
        draft.cautions.append(f"These changes in the SED-ML were not applied: {listing(changed.left)}.")
    if choice.course:
        _adopt(choice.course, draft)
    return draft


class _Choice:
    """Which model is read, and for which time course, if any. A master wins; otherwise the first does."""

    def __init__(self, archive: Archive) -> None:
        self.notes: list[str] = []
        self.cautions: list[str] = []
        models = archive.models
        courses = [
            (file, course) for file in archive.files_of("sedML") for course in self._courses(archive, file)
        ]
        self.model, self.course = models[0], None
        is_settled = self.model in archive.masters and not archive.masters & {file for file, _ in courses}
        allowed = models[:1] if is_settled else models
        # A SED-ML often calls its model by an address, or by a name that the file no longer has.
        located = [(archive.find(c.source, file), file, c) for file, c in courses]
        usable = [each for each in located if each[0] in allowed or not each[0]]
        usable.sort(key=lambda each: (each[1] not in archive.masters, not each[0]))
        if usable:
            model, file, self.course = usable[0]
            self.model = model or self.model
            among = f", one of {len(courses):,} time courses" if len(courses) > 1 else ""
            self.notes.append(
                f"The defaults come from the task {excerpt(self.course.task)} in {excerpt(file)}{among}."
            )
            if not model:
                (self.cautions if len(models) > 1 else self.notes).append(
                    f"The SED-ML is for “{excerpt(self.course.source)}”, which is not in the archive. "
                    f"It was taken to mean {excerpt(self.model)}."
                )
        elif archive.files_of("sedML") and not self.cautions:
            self.notes.append("The SED-ML has no time course of this model, so it gives no final time.")
        if others := [name for name in models if name != self.model]:
            self.notes.append(
                f"{excerpt(self.model)} was read. The archive also has {listing(others)}: unpack it to open those."
            )

    def _courses(self, archive: Archive, file: str) -> list[TimeCourse]:
        try:
            return time_courses(archive.read_description(file))
        except ModelError as fault:
            self.cautions.append(f"The SED-ML in {excerpt(file)} was not used. {fault.cause}")
            return []


def _changed(content: bytes, course: TimeCourse | None, is_sbml: bool) -> Changed:
    """Its text is empty where the content stays as it is."""
    changes = course.changes if course else []
    if changes and is_sbml:
        return apply_changes(decode(content), changes)
    return Changed("", [], [describe(change) for change in changes])


def _adopt(course: TimeCourse, draft: Draft) -> None:
    draft.t_end = course.end - course.start
    if course.start:
        draft.cautions.append(
            f"The SED-ML runs from time {course.start:g} to {course.end:g}. Here time starts at 0, and the run is "
            "as long. That matters only if the model reads the time."
        )
    if course.is_repeated:
        draft.cautions.append(
            f"The SED-ML's task {excerpt(course.task)} repeats a run, perhaps with other values each time. "
            "Those values were not applied."
        )
    varying = {
        *draft.rules,
        *draft.rates,
        *(name for switch in draft.switches for name in switch.assignments),
    }
    if plotted := [
        name for name in dict.fromkeys(course.plotted) if name in draft.species or name in varying
    ]:
        moving = [n for n in plotted if n in draft.species and (n in varying or not draft.species[n].fixed)]
        draft.plotted = plotted
        draft.observable = (moving or [name for name in plotted if name in varying] or plotted)[0]
