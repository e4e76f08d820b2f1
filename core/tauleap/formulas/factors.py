"""Products and quotients: taken apart, or with their common factors cancelled."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from tauleap.formulas.expression import ONE, Expr, combine, number

_MOST_FACTORS = 60


class Product(NamedTuple):
    constant: float
    counts: tuple[str, ...]
    rest: tuple[Expr, ...]

    @property
    def is_at_most_a_pair(self) -> bool:
        """Whether its counts are none, one, or two different ones."""
        return len(self.counts) < 2 or (len(self.counts) == 2 and self.counts[0] != self.counts[1])


def as_product(formula: Expr, counts: Collection[str], constants: Mapping[str, float] = {}) -> Product:
    """The factors of a formula by their kind. A very long product is left partly whole."""
    constant, counted, rest, pending = 1.0, [], [], [formula]
    for _ in range(_MOST_FACTORS):
        node = pending.pop()
        if node.op == "mul":
            pending += node.args
        elif node.name in counts:
            counted.append(node.name)
        elif node.op == "number" or node.name in constants:
            constant *= constants.get(node.name, node.value)
        elif node.op == "div" and not node.args[0].equals(1):
            above, below = node.args
            divisor = constants.get(below.name, below.value)
            pending += [above, number(1 / divisor) if divisor else ONE / below]
        else:
            rest.append(node)
        if not pending:
            break
    return Product(constant, tuple(counted), (*rest, *pending))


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
