"""Products and quotients with their common factors cancelled."""

from __future__ import annotations

import math

from tauleap.formulas.expression import ONE, Expr, combine, number

_MOST_FACTORS = 60


def cancelled(formula: Expr) -> Expr:
    """V·k·(X/V) as k·X, and S·(P/S) as P, which then holds at S = 0 too."""
    above: list[Expr] = []
    below: list[Expr] = []
    pending = [(formula, True)]
    while pending:
        node, up = pending.pop()
        if len(above) + len(below) + len(pending) > _MOST_FACTORS:
            return formula
        if node.op in ("mul", "div"):
            pending += [(node.args[1], up == (node.op == "mul")), (node.args[0], up)]
        else:
            (above if up else below).append(node)
    factors = len(above) + len(below)
    for node in list(below):
        if twin := next((other for other in above if _same(node, other)), None):
            above.remove(twin)
            below.remove(node)
    if len(above) + len(below) == factors:
        return formula
    return combine("mul", _numbers_first(above), ONE) / combine("mul", _numbers_first(below), ONE)


def _same(a: Expr, b: Expr) -> bool:
    if a.op == "number":
        return a.value != 0 and b.equals(a.value)
    return a is b or (a.op == b.op == "symbol" and a.name == b.name)


def _numbers_first(factors: list[Expr]) -> list[Expr]:
    coefficient = math.prod(factor.value for factor in factors if factor.op == "number")
    return [number(coefficient), *(factor for factor in factors if factor.op != "number")]
