"""BioNetGen's formulas and rate laws, in the terms that all formats share."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from functools import cache

from tauleap.exceptions import ModelError, excerpt
from tauleap.formulas import AVOGADRO, TIME, Call, Formula, Tokens, read_formula
from tauleap.model import ONE_MOLECULE

Terms = list[float | str | Call]

_CONSTANTS: dict[str, float | str] = {
    "time": TIME.name,
    "_pi": math.pi,
    "_e": math.e,
    "_NA": AVOGADRO,
    "_kB": 1.380649e-23,
    "_R": 8.314462618,
    "_h": 6.62607015e-34,
    "_F": 96485.33212,
}
_BUILT_IN = {
    "if": ("c a b", "piecewise(a, c > 0.5, b)"),
    "rint": ("x", "floor(x + 0.5)"),
    "round": ("x", "piecewise(-floor(0.5 - x), x < 0, floor(x + 0.5))"),
    "trunc": ("x", "quotient(x, 1)"),
    "sign": ("x", "(x > 0) - (x < 0)"),
    "sgn": ("x", "(x > 0) - (x < 0)"),
    "clamp": ("low x high", "min(max(x, low), high)"),
    "<Hill>": ("k K n S", "k * S^n / (K^n + S^n)"),
    # The total quasi-steady state, in the form that loses no digits.
    "<MM>": ("k K S E", "2*k*S*E / (S + E + K + sqrt((S - E)^2 + K*(K + 2*S + 2*E)))"),
}
_EXACT_DIGITS = 16
_TIMES = Call("times", 2)
_UNSUPPORTED = re.compile(r"\b(tfun|TFUN|mratio|erfc?|tgamma)\s*\(")
_NAMED_LAW = re.compile(r"(?:(\S+)\*)?(Sat|MM|Hill|Ele)\s+([\w.].*)")


@cache
def built_in_functions() -> Mapping[str, tuple[list[str], Formula]]:
    return {n: (args.split(), read_formula(Tokens(body, n))) for n, (args, body) in _BUILT_IN.items()}


def read_expression(text: str, where: str, defined: Collection[str]) -> Formula:
    """`defined` are the names that stand for values. One may be written with or without empty brackets."""
    if text.isascii() and text.isdigit() and len(text) < _EXACT_DIGITS:  # as most amounts are
        return Formula([float(text)], where)
    if (call := _UNSUPPORTED.search(text)) and call[1] not in defined:
        raise ModelError(
            f"{where}: the function {call[1]} is not supported.",
            "Write it out with if(…) and the elementary functions.",
        )
    tokens = Tokens(text.replace("~=", "!="), where)
    written = read_formula(tokens).terms
    if not tokens.at_end:
        raise tokens.stray("after the formula")
    joins = sum(t.arity - 1 for t in written if isinstance(t, Call) and t.function == "and" and not t.own)
    if joins > len(re.findall(r"&&|\band\b", text)):
        raise ModelError(
            f"{where}: comparisons are chained, and programs differ on what that means.", "Join them with &&."
        )
    return Formula([new for term in written for new in _translated(term, defined)], where)


def _translated(term: float | str | Call, defined: Collection[str]) -> Terms:
    if isinstance(term, str):
        return [term if term in defined else _CONSTANTS.get(term, term)]
    if not isinstance(term, Call):
        return [term]
    if not term.arity and term.function in _CONSTANTS:
        return [_CONSTANTS[term.function]]
    if not term.arity and term.function in defined:
        return [term.function]
    if term.function in ("sum", "avg"):
        mean: Terms = [float(term.arity), Call("divide", 2)]
        return [Call("plus", term.arity), *(mean if term.function == "avg" else [])]
    return [term]


class RateReader:
    """A constant or a function times the reactants' counts, or one of the named laws."""

    def __init__(self, fixed: Collection[str], defined: Collection[str]) -> None:
        self._fixed, self._defined = fixed, defined
        self._constants: dict[str, Formula] = {}

    def constant(self, text: str, where: str) -> Formula | None:
        """None for a named law."""
        if text not in self._constants and not _NAMED_LAW.fullmatch(text):
            self._constants[text] = read_expression(text, where, self._defined)
        return self._constants.get(text)

    def law(self, text: str, where: str, reactants: Sequence[str]) -> Formula:
        if law := _NAMED_LAW.fullmatch(text):
            return _named_law(law, where, reactants, self._fixed, self._defined)
        terms = read_expression(text, where, self._defined).terms
        return _product([terms, *_counts(reactants, self._fixed)], where)


def _named_law(
    law: re.Match[str], where: str, reactants: Sequence[str], fixed: Collection[str], defined: Collection[str]
) -> Formula:
    factors = _counts(reactants, fixed)
    symmetry = [read_expression(law[1], where, defined).terms] if law[1] else []
    constants = [read_expression(word, where, defined).terms for word in law[3].split()]
    spelled = [term for constant in constants for term in constant]
    match law[2]:
        case "Ele" if len(constants) == 1:
            factors.insert(0, spelled)
        case "Sat" if 2 <= len(constants) <= len(reactants) + 1:
            for i, (half, name) in enumerate(zip(constants[1:], reactants, strict=False)):
                factors[i] = [*factors[i], *half, name, Call("plus", 2), Call("divide", 2)]
            factors.insert(0, constants[0])
        case "Hill" if len(constants) == 3 and reactants:
            factors[0] = [*spelled, reactants[0], Call("<Hill>", 4, own=True)]
        case "MM" if len(constants) == len(reactants) == 2:
            factors = [[*spelled, *reactants, Call("<MM>", 4, own=True)]]
        case _:
            raise ModelError(
                f"{where}: the law “{excerpt(law[0])}” has the wrong number of constants or reactants.",
                "Write Sat k K with a reactant for each K, Hill k K n with at least one reactant, "
                "or MM k K with a substrate and then an enzyme.",
            )
    return _product([*symmetry, *factors], where)


def _counts(reactants: Sequence[str], fixed: Collection[str]) -> list[Terms]:
    """X, then X − 1 where it comes again. The file's constant holds any symmetry factor already."""
    factors: list[Terms] = []
    seen: dict[str, int] = {}
    for name in reactants:
        factor: Terms = [name]
        if name in seen:
            factor += [float(seen[name]), ONE_MOLECULE, Call("times", 2), Call("minus", 2)]
            if name in fixed:  # its amount need not be whole
                factor += [0.0, Call("max", 2)]
        factors.append(factor)
        seen[name] = seen.get(name, 0) + 1
    return factors


def _product(factors: Sequence[Terms], where: str) -> Formula:
    terms = list(factors[0])
    for factor in factors[1:]:
        terms += factor
        terms.append(_TIMES)
    return Formula(terms, where)
