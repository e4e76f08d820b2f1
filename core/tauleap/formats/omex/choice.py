"""Which model of an archive is read, and for which time course, if any."""

from __future__ import annotations

import posixpath
import re

from tauleap.exceptions import ModelError, excerpt, listing
from tauleap.formats.omex.archive import Archive
from tauleap.formats.omex.sedml import Sedml, TimeCourse

_LONGEST_ADDRESS = 300
_ABSOLUTE = re.compile(r"\w++:|[/\\~]")  # an address, or a path on its author's machine


class ModelChoice:
    """A master wins; otherwise the first does."""

    def __init__(self, archive: Archive) -> None:
        self.notes: list[str] = []
        self.cautions: list[str] = []
        self._archive, models = archive, archive.models
        sedmls = {file: sedml for file in archive.files_of("sedML") if (sedml := self._read(file))}
        if not models:
            raise _no_model([sedml.origin(model)[0] for sedml in sedmls.values() for model in sedml.models])
        courses = [(file, course) for file, sedml in sedmls.items() for course in sedml.time_courses()]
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
            if not archive.find_exactly(self.course.source, file):
                self._tell_of_guess(self.course, bool(model))
            if unused := [other for other in archive.files_of("sedML") if other != file and other in sedmls]:
                self.notes.append(f"The SED-ML in {listing(unused)} is not used.")
        elif sedmls:
            tasks = [task for sedml in sedmls.values() for task in sedml.tasks]
            self.notes.append(
                "The SED-ML has no time course of this model, so it gives no final time."
                + (f" Its tasks are not run, nor their changes applied: {listing(tasks)}." if tasks else "")
            )
        if others := [name for name in models if name != self.model]:
            self.notes.append(
                f"{excerpt(self.model)} was read. The archive also has {listing(others)}: unpack it to open those."
            )

    def _read(self, file: str) -> Sedml | None:
        try:
            return Sedml(self._archive.read_description(file))
        except ModelError as fault:
            self.cautions.append(f"The SED-ML in {excerpt(file)} was not used. {fault.cause}")
            return None

    def _tell_of_guess(self, course: TimeCourse, has_its_name: bool) -> None:
        source = course.source.replace("\\", "/")
        rivals = self._archive.namesakes(source) if has_its_name else self._archive.models
        # A folder within the archive, such as v2/, may be all that tells two versions apart.
        names_folder = has_its_name and not _ABSOLUTE.match(source) and "/" in posixpath.normpath(source)
        (self.cautions if len(rivals) > 1 or names_folder else self.notes).append(
            f"The SED-ML is for “{excerpt(course.source, _LONGEST_ADDRESS)}”, which is not in the archive. "
            f"It was taken to mean {excerpt(self.model)}."
        )


def _no_model(sources: list[str]) -> ModelError:
    if named := [excerpt(source, _LONGEST_ADDRESS) for source in dict.fromkeys(sources) if source]:
        return ModelError(
            f"The archive holds no model that can be read. Its SED-ML is for “{'” and “'.join(named[:3])}”, "
            "and tauleap downloads nothing.",
            "Get that model as SBML. Open it, or add it to the archive to keep the SED-ML's settings.",
        )
    return ModelError(
        "The file is a zip archive with no SBML, BioNetGen or Antimony model in it.",
        "If it is a document or a spreadsheet, save it as plain text.",
        "If it holds a model of another kind, export that as SBML.",
    )
