"""Drafts from the gallery, from files and from text."""

from __future__ import annotations

import os
import re
from pathlib import Path

from tauleap.exceptions import ModelError, excerpt, listing, suggestion
from tauleap.formats.antimony.format import ANTIMONY
from tauleap.formats.base import Format, Source
from tauleap.formats.bionetgen.format import BIONETGEN
from tauleap.formats.decoding import is_guessed
from tauleap.formats.foreign import FOREIGN
from tauleap.formats.omex.format import archive_format
from tauleap.formats.sbml.format import SBML, SBML_LEVEL_2
from tauleap.model import GALLERY, GALLERY_FOLDER, MOST_BYTES, Draft

# The first that recognises a file reads it. Binary formats go first, since the others ask for the text.
FORMATS: dict[str, Format] = {
    "omex": archive_format(lambda content: read_content(content)),
    "foreign": FOREIGN,
    "sbml": SBML,
    "sbml-l2": SBML_LEVEL_2,
    "bionetgen": BIONETGEN,
    "antimony": ANTIMONY,
}


def read_file(source: str | os.PathLike[str]) -> Draft:
    """From a path, or a name in the gallery."""
    path = GALLERY_FOLDER / f"{source}.ant" if source in GALLERY else Path(source)
    draft = read_content(_file_content(path))
    draft.name = draft.name or path.stem
    return draft


def _file_content(path: Path) -> bytes:
    try:
        with path.expanduser().open("rb") as file:
            return file.read(MOST_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as fault:
        shown = excerpt(str(path), 200)
        if re.search("[-=]>|→|<sbml", str(path)):
            raise ModelError(
                f"“{shown}” is a model's text, not a file's name.", "Use parse for text."
            ) from None
        if isinstance(fault, FileNotFoundError):
            raise ModelError(
                f"There is no file or gallery network “{shown}”.",
                suggestion(shown, GALLERY).strip(),
                f"The gallery has {', '.join(GALLERY)}.",
            ) from None
        raise ModelError(f"“{shown}” cannot be read: {getattr(fault, 'strerror', None) or fault}.") from None


def format_of(content: str | bytes) -> Format:
    return _format_of(Source(content))


def _format_of(source: Source) -> Format:
    return next(form for form in FORMATS.values() if form.recognises(source))


def read_content(content: str | bytes) -> Draft:
    source = Source(content)
    draft = _format_of(source).read(source)
    if (odd := [n for n in (*draft.species, *draft.values) if not n.isascii()]) and is_guessed(content):
        draft.cautions.append(
            f"The file is not UTF-8, and was read as Windows-1252. If {listing(odd)} looks wrong, save it as UTF-8."
        )
    return draft
