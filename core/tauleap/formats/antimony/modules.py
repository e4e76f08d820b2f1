"""Antimony with submodels or DNA strands, flattened by libAntimony."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tauleap.exceptions import ModelError
from tauleap.formats.antimony.words import DECLARATIONS, OTHER_RESERVED, refuse_import
from tauleap.formats.child import call
from tauleap.formats.sbml.screening import screen
from tauleap.formulas import DISTRIBUTIONS, FUNCTIONS, Token, Tokens, check_nesting
from tauleap.model import Draft, check_length

_DISGUISED = re.compile(r"Qq((?:[0-9a-f]{2})+)qQ")


def read_modular(text: str) -> Draft:
    with _reworded(_undisguised):
        xml = call("flatten_antimony", _plain(text))
    check_length(len(xml))
    with _reworded(_without_line):
        draft: Draft = call("read_sbml", screen(_undisguised(xml)).xml.replace("\n", " "))
    draft.is_text, draft.name = True, draft.name.replace("__main", "")
    if draft.compartments.pop("default_compartment", None) is not None:
        del draft.values["default_compartment"]
        for species in draft.species.values():
            species.compartment = "" if species.compartment == "default_compartment" else species.compartment
    if draft.name:
        draft.notes.append(f"Of the models in the text, {draft.name} is read.")
    return draft


@contextmanager
def _reworded(reword: Callable[[str], str]) -> Iterator[None]:
    try:
        yield
    except ModelError as fault:
        fault.args = (reword(str(fault)),)
        raise


def _without_line(message: str) -> str:
    """The lines of the flattened file mean nothing to the user."""
    return re.sub(r"^Line \d+[,:] (.)", lambda found: found[1].upper(), message)


def _plain(text: str) -> str:
    """The text in ASCII, line for line. No string is left in it, so it can name no file."""
    tokens = Tokens(text)
    pieces: list[str] = []
    statement: list[str] = []
    line, depth, quoted = 1, 0, False
    while True:
        if tokens.at_break and not (quoted and tokens.last.kind == "," and not tokens.at_end):
            pieces += [*([] if quoted else statement), ";" if tokens.next.kind == ";" else ""]
            statement, depth, quoted = [], 0, False
            if tokens.at_end:
                return "".join(pieces) + "\n"
            if tokens.take().kind == "\n":
                pieces.append("\n" * (tokens.next.line - line))
                line = tokens.next.line
            continue
        refuse_import(tokens)
        token = tokens.take()
        quoted |= token.kind == "string"
        depth += (token.kind == "(") - (token.kind == ")")
        check_nesting(depth, tokens.where)
        if token.kind not in ("name", "string", "∅") and (token.kind in '"`' or not token.text.isascii()):
            raise tokens.fault("a quotation mark is unpaired, or a symbol is unknown. Remove it.")
        statement.append(("" if token.joined else " ") + _spelling(token, tokens.next))


def _spelling(token: Token, after: Token) -> str:
    name = token.text
    if token.kind != "name":
        return {"∅": "", "<->": "->"}.get(token.kind, name)
    if name in DISTRIBUTIONS and after.kind == "(":
        return name
    is_keyword = (
        name in DECLARATIONS and after.kind in ("name", "$") and after.text not in ("in", "has", "is")
    )
    is_misplaced = (name in FUNCTIONS and after.kind != "(") or (name in DECLARATIONS and not is_keyword)
    return (
        f"Qq{name.encode().hex()}qQ" if is_misplaced or name in OTHER_RESERVED or not name.isascii() else name
    )


def _undisguised(text: str) -> str:
    def name(found: re.Match[str]) -> str:
        spelled = bytes.fromhex(found[1]).decode(errors="replace")
        return spelled if spelled.isidentifier() else found[0]

    return _DISGUISED.sub(name, text)
