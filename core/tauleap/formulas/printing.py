"""Formulas as text."""

from __future__ import annotations

import math
from collections.abc import Mapping

from tauleap.formulas.draws import DISTRIBUTIONS
from tauleap.formulas.expression import Expr
from tauleap.formulas.terms import TIME_NAME, Call, Term

_MATHML = {
    "add": "plus",
    "sub": "minus",
    "mul": "times",
    "div": "divide",
    "pow": "power",
    "log": "ln",
    "atan": "arctan",
    "le": "leq",
    "where": "piecewise",
}
_ATOM = 9
_INFIX = {
    "or": (" || ", 1),
    "and": (" && ", 1),
    "eq": (" == ", 2),
    "lt": (" < ", 2),
    "leq": (" <= ", 2),
    "gt": (" > ", 2),
    "geq": (" >= ", 2),
    "neq": (" != ", 2),
    "plus": (" + ", 3),
    "minus": (" - ", 3),
    "times": ("*", 4),
    "divide": ("/", 4),
    "power": ("^", 6),
}
_CHAINED = ("plus", "times", "and", "or")  # a file may give these any number of arguments
_MOST_TERMS_SHOWN = 150


def terms_of(formula: Expr, named: Mapping[Expr, str], most: float = math.inf) -> list[Term]:
    """The formula in postfix order, with named parts as their names; empty if it has over `most` terms."""
    backwards: list[Term] = []
    pending = [formula]
    while pending:
        node = pending.pop()
        if len(backwards) > most:
            return []
        if node in named and backwards:
            backwards.append(named[node])
        elif not node.args:
            backwards.append(node.name or node.value)
        else:
            args = node.args
            if node.op == "where":
                args = (args[1], args[0], args[2])
            elif node.op == "sub" and args[0].equals(0):
                args = args[1:]
            elif node.op in DISTRIBUTIONS:
                args = args[:-1]
            backwards.append(Call(_MATHML.get(node.op, node.op), len(args)))
            pending += args
    return backwards[::-1]


def number_text(value: float) -> str:
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "inf" if value > 0 else "-inf"
    return str(int(value)) if value == int(value) and abs(value) < 1e16 else repr(value)


def infix(terms: list[Term]) -> str:
    stack: list[tuple[str, int]] = []  # text, and how tightly it binds

    def bracketed(part: tuple[str, int], least: int) -> str:
        return part[0] if part[1] >= least else f"({part[0]})"

    for term in terms:
        if isinstance(term, str):
            stack.append(("time" if term == TIME_NAME else term, _ATOM))
        elif not isinstance(term, Call):
            stack.append((number_text(term), 3 if term < 0 else _ATOM))
        elif term.function == "minus" and term.arity == 1:
            stack.append(("-" + bracketed(stack.pop(), 5), 3))
        elif term.function in _INFIX and (term.arity == 2 or (term.arity and term.function in _CHAINED)):
            sign, level = _INFIX[term.function]
            leans_left = level in (3, 4)
            left, *others = stack[-term.arity :]
            for right in others:
                loose = level + (term.function not in ("plus", "times") or right[0].startswith("-"))
                left = bracketed(left, level + (not leans_left)) + sign + bracketed(right, loose), level
            stack[-term.arity :] = [left]
        else:
            first = len(stack) - term.arity
            stack[first:] = [(f"{term.function}({', '.join(text for text, _ in stack[first:])})", _ATOM)]
    return stack[0][0]


def short_text(formula: Expr) -> str:
    terms = terms_of(formula, {}, _MOST_TERMS_SHOWN)
    return infix(terms) if terms else "(a long formula)"
