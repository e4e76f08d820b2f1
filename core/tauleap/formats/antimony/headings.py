"""Tells a line of prose above the model from its first statement."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from tauleap.formats.antimony.words import DECLARATIONS
from tauleap.formulas import ARROWS, BREAKS, END, Token

_OPENERS = (*DECLARATIONS, "unit")
_KEYWORDS = ("in", "has", "is", "at")
# In a statement's shape, n is a name and 0 a number.
_STATEMENT = re.compile(
    r"(\$ )?n (in n|has(?!.* n n)( [-n0*/^()])+)"  # a compartment or a unit
    r"|(n (in n )?: )?at .+ [:,]"  # an event that goes on in the next line, or sets nothing
)
_JOINING = re.compile(r"n is n|(n : )?(- - )?n( - - n)*( - -)?")  # two names made one, or a DNA strand


def _shape(statement: Sequence[Token]) -> str:
    short = {"name": "n", "number": "0"}
    return " ".join(t.text if t.text in _KEYWORDS else short.get(t.kind, t.kind) for t in statement[:-1])


def is_heading(statement: Sequence[Token], line: Callable[[], Sequence[Token]]) -> bool:
    """The first statement and the whole line, each as far as an arrow, an = or its end."""
    if statement[-1].kind in BREAKS and _STATEMENT.fullmatch(_shape(statement)):
        return False
    ahead = statement if statement[0].text in _OPENERS else line()
    if ahead[-1].kind not in ("\n", END) and any(t.kind in ("name", "number") for t in ahead):
        return False
    if any(t.kind == "string" and "\n" in t.text for t in ahead):
        return False
    if ahead[0].text in _OPENERS and ahead[1].kind in ("name", "$"):
        words = [t.kind == "name" and t.text not in (*_OPENERS, "in", "has") for t in ahead]
        return (True, True) in pairwise(words)
    return ahead[-1].kind not in ARROWS and not any(t.kind == ">" for t in ahead)


def joined_names(statement: Sequence[Token]) -> list[str]:
    """The names that a heading would join if it were a statement, as in A is B."""
    shape = _shape(statement)
    is_joining = _JOINING.fullmatch(shape) and ("is" in shape or "-" in shape)
    return [t.text for t in statement if t.kind == "name" and t.text != "is"] if is_joining else []
