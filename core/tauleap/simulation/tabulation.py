"""Finds the parts of rate laws that are quicker to look up than to compute."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from tauleap.formulas import Expr, apply, fold, symbol

MOST_LOOKUPS = 64
_WORTHWHILE = 6  # in multiplications
_COSTS = {"number": 0, "symbol": 0, "div": 2, "sqrt": 2}
_COSTS |= dict.fromkeys(("pow", "exp", "log", "sin", "cos", "atan", "factorial"), _WORTHWHILE)


class _Part(NamedTuple):
    formula: Expr  # with lookups in place of its dear parts
    reads: frozenset[str]  # two names stand for any more
    cost: int


def split_lookups(laws: Sequence[Expr]) -> tuple[list[Expr], dict[str, Expr]]:
    """The laws with a symbol for each largest dear part that reads one name, and the part behind each symbol."""
    symbols: dict[Expr, Expr] = {}

    def settle(part: _Part) -> Expr:
        if len(part.reads) == 1 and part.cost >= _WORTHWHILE and len(symbols) < MOST_LOOKUPS:
            symbols.setdefault(part.formula, symbol(f"<lookup {len(symbols)}>"))
        return symbols.get(part.formula, part.formula)

    def visit(node: Expr, args: list[_Part]) -> _Part:
        reads = {node.name} if node.op == "symbol" else {name for arg in args for name in arg.reads}
        if len(reads) > 1:
            return _Part(apply(node.op, *map(settle, args)), frozenset(sorted(reads)[:2]), 0)
        square = node.op == "pow" and node.args[1].equals(2)
        cost = (1 if square else _COSTS.get(node.op, 1)) + sum(arg.cost for arg in args)
        return _Part(node, frozenset(reads), min(cost, _WORTHWHILE))

    rest = [settle(part) for part in fold(laws, visit)]
    return rest, {name.name: part for part, name in symbols.items()}
