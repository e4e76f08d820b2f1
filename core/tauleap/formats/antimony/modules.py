"""Antimony with submodels or DNA strands, flattened by libAntimony."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise

from tauleap.exceptions import ModelError
from tauleap.formats.antimony.remarks import Remarks, is_idle_attribute
from tauleap.formats.antimony.words import (
    DECLARATIONS,
    DEFAULT_COMPARTMENT,
    OTHER_RESERVED,
    TRUNCATED_DRAWS,
    refuse_import,
)
from tauleap.formats.child import call
from tauleap.formats.defaults import read_defaults
from tauleap.formats.sbml.screening import screen
from tauleap.formulas import DISTRIBUTIONS, FUNCTIONS, Token, Tokens, check_nesting
from tauleap.model import Draft, check_length

_DISGUISED = re.compile(r"Qq((?:[0-9a-f]{2})+)qQ")


def read_modular(text: str) -> Draft:
    plain = _PlainText(text)
    with _reworded(_undisguised):
        xml = call("flatten_antimony", plain.text)
    check_length(len(xml))
    with _reworded(_without_line):
        draft: Draft = call("read_sbml", screen(_undisguised(xml)).xml.replace("\n", " "))
    model = draft.name.replace("__main", "")
    if plain.models and not model and not draft.steps:
        raise ModelError(
            "The statements outside model … end are a model of their own, which has no reactions.",
            "Move them inside the model.",
        )
    draft.is_text, draft.name = True, plain.remarks.title(model)
    read_defaults(draft, plain.remarks.notes(model))
    if (
        DEFAULT_COMPARTMENT not in plain.text
        and draft.compartments.pop(DEFAULT_COMPARTMENT, None) is not None
    ):
        del draft.values[DEFAULT_COMPARTMENT]
        for species in draft.species.values():
            species.compartment = "" if species.compartment == DEFAULT_COMPARTMENT else species.compartment
    if model:
        draft.notes.append(f"Of the models in the text, {model} is read.")
    return draft


@contextmanager
def _reworded(reword: Callable[[str], str]) -> Iterator[None]:
    try:
        yield
    except ModelError as fault:
        fault.cause, fault.args = reword(fault.cause), (reword(str(fault)),)
        raise


def _without_line(message: str) -> str:
    """The lines of the flattened file mean nothing to the user."""
    return re.sub(r"^Line \d+[,:] (.)", lambda found: found[1].upper(), message)


class _PlainText:
    """The text in ASCII, line for line, without remarks. No string is left in it, so it can name no file."""

    def __init__(self, text: str) -> None:
        self.remarks = Remarks()
        self.models: set[str] = set()
        self._functions: set[str] = set()
        self._submodels: set[str] = set()
        self._open_model = ""
        tokens, pieces, line = Tokens(text), [], 1
        while True:
            pieces.append(self._spelled(_statement(tokens)))
            goes_on = tokens.last.kind == ","  # an empty line after it would end an event
            if tokens.at_end:
                break
            if tokens.take().kind == ";":
                pieces.append(";")
            else:
                pieces.append("\n" * (1 if goes_on else tokens.next.line - line))
                line += len(pieces[-1])
        self.text = "".join(pieces) + "\n"

    def _spelled(self, statement: list[Token]) -> str:
        """`statement` ends with its break."""
        if any(token.kind == "string" for token in statement):
            self.remarks.add(statement, self._open_model)
            return ""
        if is_idle_attribute(statement, self._submodels):
            return ""
        self._note_definitions([token.text for token in statement if token.kind != "*"])
        pairs = pairwise(statement)
        return "".join(("" if token.joined else " ") + self._spelling(token, after) for token, after in pairs)

    def _note_definitions(self, texts: list[str]) -> None:
        if texts[0] in ("model", "module") and texts[1].isidentifier():
            self._open_model = texts[1]
            self.models.add(texts[1])
        elif texts[0] == "function":
            self._functions.add(texts[1])
        elif texts[0] == "end":
            self._open_model = ""
        elif ":" in texts and texts[texts.index(":") + 1] in self.models:
            self._submodels.add(texts[0])

    def _spelling(self, token: Token, after: Token) -> str:
        name = token.text
        if token.kind != "name":
            return {"∅": "", "<->": "->"}.get(token.kind, name)
        is_own = name in self.models or name in self._functions
        if (name in DISTRIBUTIONS or name in TRUNCATED_DRAWS) and after.kind == "(" and not is_own:
            return name
        is_keyword = after.kind in ("name", "$") and after.text not in ("in", "has", "is")
        is_misplaced = (name in FUNCTIONS and after.kind != "(") or (name in DECLARATIONS and not is_keyword)
        is_disguised = is_misplaced or name in OTHER_RESERVED or not name.isascii()
        return f"Qq{name.encode().hex()}qQ" if is_disguised else name


def _statement(tokens: Tokens) -> list[Token]:
    """Takes the tokens up to a break, and gives them with it."""
    statement: list[Token] = []
    depth, quoted = 0, False
    while not tokens.at_break or (quoted and tokens.last.kind == "," and not tokens.at_end):
        refuse_import(tokens)
        token = tokens.take()
        quoted |= token.kind == "string"
        depth += (token.kind == "(") - (token.kind == ")")
        check_nesting(depth, tokens.where)
        if token.kind not in ("name", "string", "∅") and (token.kind in '"`' or not token.text.isascii()):
            raise tokens.fault("a quotation mark is unpaired, or a symbol is unknown. Remove it.")
        statement.append(token)
    return [*statement, tokens.next]


def _undisguised(text: str) -> str:
    def name(found: re.Match[str]) -> str:
        spelled = bytes.fromhex(found[1]).decode(errors="replace")
        return spelled if spelled.isidentifier() else found[0]

    return _DISGUISED.sub(name, text)
