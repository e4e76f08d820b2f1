"""COMBINE archives as a format: one model, with the changes, the times and the plots of its SED-ML."""

from __future__ import annotations

from functools import partial

from tauleap.exceptions import ModelError, excerpt
from tauleap.formats.base import Format, Source
from tauleap.formats.decoding import ZIP_START
from tauleap.formats.omex.archive import Archive
from tauleap.formats.omex.choice import ModelChoice
from tauleap.formats.omex.following import Reader, follow
from tauleap.model import Draft


def archive_format(read_model: Reader) -> Format:
    """`read_model` reads the model within, in any other format."""
    return Format((".omex",), lambda source: source.content[:4] == ZIP_START, partial(_read, read_model))


def _read(read_model: Reader, source: Source) -> Draft:
    assert not isinstance(source.content, str)
    archive = Archive(bytes(source.content))
    choice = ModelChoice(archive)
    content, is_sbml = archive.read(choice.model), choice.model in archive.files_of("sbml")
    try:
        draft = follow(choice.course, content, is_sbml, read_model) if choice.course else read_model(content)
    except ModelError as fault:
        raise type(fault)(
            f"In the archive's {excerpt(choice.model)}: {fault.cause}", *fault.remedies
        ) from None
    draft.cautions[:0] = choice.cautions
    draft.notes[:0] = choice.notes
    return draft
