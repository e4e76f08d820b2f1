"""Networks from the gallery, from files and from text."""

from __future__ import annotations

import os
import re
import warnings
from pathlib import Path

from tauleap.exceptions import ModelError, ModelWarning, excerpt, listing, suggestion
from tauleap.formats.antimony.modules import read_modular
from tauleap.formats.antimony.scope import Modular
from tauleap.formats.antimony.statements import Statements
from tauleap.formats.child import call
from tauleap.formats.decoding import decode, is_guessed
from tauleap.formats.defaults import read_defaults
from tauleap.formats.sbml.screening import screen
from tauleap.model import GALLERY, GALLERY_FOLDER, MOST_BYTES, Draft, Network, Units, build

_XML = re.compile(r"\A\s*<[?!\w]|^[^\S\n]*+<(\?xml|(\w+:)?sbml\s)", re.MULTILINE)


def load(
    source: str | os.PathLike[str],
    *,
    as_counts: bool = False,
    volume: float | None = None,
    system_size: float | None = None,
) -> Network:
    """The network of this gallery name, or of this Antimony or SBML file.

    Amounts become molecule counts by the model's own units, and `.notes` says how.
    To override the units, give one of:

    as_counts: take the amounts as molecule counts.
    volume: keep the concentrations, in this many litres.
    system_size: the number of molecules in one unit of amount.
    """
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"load takes a gallery name or a path, not {excerpt(repr(source))}.")
    path = GALLERY_FOLDER / f"{source}.ant" if source in GALLERY else Path(source)
    return _read(_file_content(path), path.stem, Units(as_counts, volume, system_size))


def parse(
    text: str | bytes,
    *,
    as_counts: bool = False,
    volume: float | None = None,
    system_size: float | None = None,
) -> Network:
    """The network in this Antimony or SBML text, or in a file's bytes. Units are taken as in `load`."""
    if not isinstance(text, str | bytes | bytearray):
        raise ModelError(f"parse takes a model's text, not {excerpt(repr(text))}. For a file, use load.")
    return _read(text, "", Units(as_counts, volume, system_size))


def _file_content(path: Path) -> bytes:
    try:
        with path.expanduser().open("rb") as file:
            return file.read(MOST_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as fault:
        shown = excerpt(str(path), 200)
        if re.search("[-=]>|→|<sbml", str(path)):
            raise ModelError(f"“{shown}” is a model's text, not a file's name. Use parse for text.") from None
        if isinstance(fault, FileNotFoundError):
            raise ModelError(
                f"There is no file or gallery network “{shown}”.{suggestion(shown, GALLERY)} "
                f"The gallery has {', '.join(GALLERY)}."
            ) from None
        raise ModelError(f"“{shown}” cannot be read: {getattr(fault, 'strerror', None) or fault}.") from None


def _read(content: str | bytes, name: str, units: Units) -> Network:
    text = decode(content)
    draft = _from_sbml(text) if _XML.search(text) else _from_antimony(text)
    draft.name = draft.name or name
    if (odd := [n for n in (*draft.species, *draft.values) if not n.isascii()]) and is_guessed(content):
        draft.cautions.append(
            f"The file is not UTF-8, and was read as Windows-1252. If {listing(odd)} looks wrong, save it as UTF-8."
        )
    network = build(draft, units, text)
    for caution in draft.cautions:
        warnings.warn(caution, ModelWarning, stacklevel=3)
    return network


def _from_sbml(text: str) -> Draft:
    screened = screen(text)
    draft: Draft = call("read_sbml", screened.xml)
    draft.cautions += screened.cautions
    read_defaults(draft, screened.notes)
    return draft


def _from_antimony(text: str) -> Draft:
    try:
        draft = Statements(text).read()
    except Modular:
        draft = read_modular(text)
    heading = re.match(r"(?:\s*+(?:#|//).*)*+", text)
    comments = [line.strip().lstrip("#/") for line in heading[0].split("\n")] if heading else []
    comments += re.findall(r"^[ \t]*+(?:#|//) ?(default (?:observable|t_end):.*)", text, re.MULTILINE)
    read_defaults(draft, (line for line in comments if "Created by libAntimony" not in line))
    return draft
