"""SBML as a format. Here the file is screened; libSBML sees it in a child process."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial

from tauleap.formats.base import Format, Source
from tauleap.formats.child import call
from tauleap.formats.defaults import read_defaults
from tauleap.formats.exporting import draft_of
from tauleap.formats.sbml.screening import screen
from tauleap.formulas import Call, Formula
from tauleap.model import Draft, Network

_XML = re.compile(r"\A\s*<[?!\w]|^[^\S\n]*+<(\?xml|(\w+:)?sbml\s)", re.MULTILINE)


def _is_xml(source: Source) -> bool:
    return "<" in source.text and bool(_XML.search(source.text))


def _read(source: Source) -> Draft:
    screened = screen(source.text)
    draft: Draft = call("read_sbml", screened.xml)
    draft.text = source.text
    draft.cautions += screened.cautions
    for name in screened.draws.keys() & draft.functions.keys():
        arguments, body = draft.functions[name]
        draw = Formula([*arguments, Call(screened.draws[name], len(arguments))], body.where)
        draft.functions[name] = arguments, draw
    read_defaults(draft, screened.notes)
    return draft


def _write(level: int, network: Network) -> str:
    return str(call("write_sbml", draft_of(network, level), level))


SBML = Format((".xml", ".sbml"), _is_xml, _read, partial(_write, 3))
SBML_LEVEL_2 = replace(SBML, suffixes=(), write=partial(_write, 2))
