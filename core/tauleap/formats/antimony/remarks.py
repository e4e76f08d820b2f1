"""Statements that say nothing of the dynamics: names, notes, annotations, drawings and uncertainties."""

from __future__ import annotations

import re
from collections.abc import Container, Sequence
from itertools import takewhile

from tauleap.formulas import BREAKS, Token

_DRAWING = """x y width height color fillcolor linecolor strokecolor linewidth strokewidth linethickness
fontcolor font fontsize fontstyle fontweight shape layout autolayout"""
_UNCERTAINTY = """mean stdev standarddeviation coefficientofvariation kurtosis median mode samplesize skewness
standarderror variance confidenceinterval credibleinterval interquartilerange range distribution
externalparameter"""
_FLUX_BALANCE = "charge formula chemicalformula gpa geneproductassociation associatedspecies"
_IDLE_ATTRIBUTES = frozenset(f"{_DRAWING} {_UNCERTAINTY} {_FLUX_BALANCE}".split())
_MOST_NOTES = 100_000  # characters of a model's notes that are searched for its defaults


def is_annotation(ahead: Sequence[Token]) -> bool:
    """Names and then strings, such as A is "glucose", or model notes "…"."""
    kinds = {token.kind for token in ahead}
    return ahead[0].kind == "name" and "string" in kinds and kinds <= {"name", ".", ",", "string", *BREAKS}


def is_idle_attribute(statement: Sequence[Token], submodels: Container[str] = ()) -> bool:
    """Such as S.color = red. The statement is needed as far as the token after its =."""
    path = list(takewhile(lambda token: token.kind in ("name", ".", "-"), statement))
    rest = [token.kind for token in statement[len(path) : len(path) + 2]]
    parts = "".join(token.text for token in path).split(".")
    while len(parts) > 1 and parts[0] in submodels:
        del parts[0]
    if rest[:1] != ["="] or len(parts) < 2 or parts[-1] in ("sboTerm", "conversionFactor"):
        return False
    return len(parts) > 2 or parts[1].lower() in _IDLE_ATTRIBUTES or rest[1:] in (["{"], ["string"])


class Remarks:
    """The titles and notes of models."""

    def __init__(self) -> None:
        self._texts: dict[tuple[str, str], str] = {}

    def add(self, annotation: Sequence[Token], open_model: str) -> None:
        if [token.kind for token in annotation[:3]] == ["name", "name", "string"]:
            subject, verb, quoted = (token.text for token in annotation[:3])
            if subject == "model" or not open_model:
                self._texts[open_model if subject == "model" else subject, verb] = _unquoted(quoted)

    def _text(self, model: str, verb: str) -> str:
        return self._texts.get((model or "__main", verb)) or self._texts.get((model, verb), "")

    def title(self, model: str) -> str:
        return (self._text(model, "is") or self._text("", "is")).strip() or model

    def notes(self, model: str) -> list[str]:
        """Their lines, without markup."""
        return re.sub(r"<[^<>]*>", "\n", self._text(model, "notes")[:_MOST_NOTES]).split("\n")


def _unquoted(text: str) -> str:
    return text[3:-3] if text.startswith("```") else re.sub(r"\\(.)", r"\1", text[1:-1])
