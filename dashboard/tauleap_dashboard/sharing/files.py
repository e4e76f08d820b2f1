"""Archives and experiment files, as the links that they amount to. `kept` has what stays of the page."""

from __future__ import annotations

from dataclasses import asdict, replace

from tauleap.experiment import Experiment
from tauleap.formats import read_content
from tauleap_dashboard.sharing.links import Link, read_fields


def archive_link(archive: bytes, kept: Link) -> Link:
    """An archive as settings: the text of its model, and the question that it asks of it."""
    draft = read_content(archive)
    asked = {"observable": draft.observable, "t_end": draft.t_end}
    return replace(
        kept,
        settings={"model": draft.text, **{name: value for name, value in asked.items() if value}},
        display={**kept.display, **({"species": tuple(draft.plotted)} if draft.plotted else {})},
        remarks=[*draft.cautions, *draft.notes],
        original=archive,
    )


def experiment_link(experiment: Experiment, kept: Link) -> Link:
    shown = read_fields(experiment.display.items())
    settings = {name: value for name, value in asdict(experiment).items() if name != "display"}
    display = {**kept.display, "file": "", **shown.display}
    return replace(kept, settings=settings, display=display, problems=shown.problems, original=shown.original)
