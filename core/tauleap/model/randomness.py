"""Chance outside the reactions: random starts, and the rounding of what is assigned to a count."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from graphlib import TopologicalSorter

from tauleap.formulas import COMPARISONS, DISTRIBUTIONS, Expr, apply, draws_in, fold, names, number, symbol

KEY = symbol("<key>")  # a number of each path's own; where it is 0, every draw gives its median
_KEEP_WHOLE = ("add", "sub", "mul", "min", "max", "abs")
_ALWAYS_WHOLE = (*COMPARISONS, "and", "or", "not", "floor")


def path_uniform(site: int, *occasion: Expr) -> Expr:
    """A hash that is uniform on (0, 1), and independent between paths, sites (not 0) and occasions."""
    mixed = number(site)
    for part in occasion:
        mixed = Expr("random", (mixed, part))
    return Expr("random", (KEY, mixed))


def fraction(value: Expr) -> Expr:
    return value - apply("floor", value)


def rounded(value: Expr, uniform: Expr) -> Expr:
    """⌊x⌋, plus 1 with probability x − ⌊x⌋. Unlike any fixed rounding, it keeps the mean."""
    return apply("floor", value) + apply("lt", uniform, fraction(value))


def stays_whole(formula: Expr, counts: Collection[str]) -> bool:
    """Whether the formula's form shows that it never needs rounding."""

    def visit(node: Expr, whole: list[bool]) -> bool:
        if not node.args:
            return node.name in counts if node.op == "symbol" else node.value.is_integer()
        if node.op in DISTRIBUTIONS:
            return DISTRIBUTIONS[node.op].is_discrete
        if node.op == "where":
            return all(whole[1:])
        return node.op in _ALWAYS_WHOLE or (node.op in _KEEP_WHOLE and all(whole))

    return fold([formula], visit)[0]


def drawn_names(definitions: Mapping[str, Expr]) -> list[str]:
    """The names whose values at time 0 are random, each after those that it needs."""
    if not draws_in(*definitions.values()):
        return []
    needs = {name: sorted(names(formula)) for name, formula in definitions.items()}
    drawn: dict[str, None] = {}
    for name in TopologicalSorter(needs).static_order():
        if name in definitions and (draws_in(definitions[name]) or drawn.keys() & needs[name]):
            drawn[name] = None
    return list(drawn)
