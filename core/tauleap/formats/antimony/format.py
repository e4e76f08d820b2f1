"""Antimony as a format. It has no mark of its own, so it takes any text."""

from __future__ import annotations

import re

from tauleap.formats.antimony.modules import read_modular
from tauleap.formats.antimony.scope import Modular
from tauleap.formats.antimony.statements import Statements
from tauleap.formats.antimony.writing import write_antimony
from tauleap.formats.base import Format, Source
from tauleap.formats.defaults import read_defaults
from tauleap.formats.exporting import draft_of
from tauleap.formulas import without_prose
from tauleap.model import MOST_REACTIONS, Draft, check_size


def _refuse_too_many_arrows(text: str) -> None:
    """The reader would find out only after a long time."""
    if text.count(">") > MOST_REACTIONS:
        code = without_prose(text)
        check_size(0, code.count("->") + code.count("=>"))


def _read(source: Source) -> Draft:
    text = source.text
    _refuse_too_many_arrows(text)
    try:
        draft = Statements(text).read()
    except Modular:
        draft = read_modular(text)
    draft.text = text
    heading = re.match(r"(?:\s*+(?:#|//).*)*+", text)
    comments = [line.strip().lstrip("#/") for line in heading[0].split("\n")] if heading else []
    comments += re.findall(r"^[ \t]*+(?:#|//) ?(default (?:observable|t_end):.*)", text, re.MULTILINE)
    read_defaults(draft, (line for line in comments if "Created by libAntimony" not in line))
    return draft


ANTIMONY = Format((".ant",), lambda source: True, _read, lambda network: write_antimony(draft_of(network)))
