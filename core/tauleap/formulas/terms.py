"""A formula as a file spells it: numbers, names and calls, before any has a meaning."""

from __future__ import annotations

from typing import NamedTuple

from tauleap.exceptions import ModelError

AVOGADRO = 6.02214076e23
SBML_AVOGADRO = 6.02214179e23  # the value of 2006, at which SBML fixes its symbol and its unit "avogadro"
TIME_NAME = "<time>"
MOST_NESTING = 200
MOST_MOLECULES = 2**53  # above it a float cannot count by ones


class Call(NamedTuple):
    function: str  # a MathML name, or that of one of the model's functions
    arity: int
    own: bool = False  # called by name, so that a function of the model comes first


Term = float | str | Call


class Formula(NamedTuple):
    terms: list[Term]  # numbers, names and calls, in postfix order
    where: str  # for messages: "Line 3", "Reaction R1"


_REMEDIES = {
    "algebraic rule": "Solve it for one variable, and write that as an assignment rule.",
    "fast reaction": 'Set fast="false", and give it large rate constants.',
    "delay": "Write the delay as a chain of reactions.",
}


def unsupported(where: str, feature: str, element: str) -> ModelError:
    return ModelError(f"{where}: this {feature} ({element}) is not supported.", _REMEDIES[feature])


def check_nesting(depth: int, where: str) -> None:
    if depth > MOST_NESTING:
        raise ModelError(
            f"{where}: a formula is nested deeper than the limit of {MOST_NESTING}.",
            "Give its parts names of their own, with rules.",
        )
