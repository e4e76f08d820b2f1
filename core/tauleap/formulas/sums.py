"""Weighted sums of symbols, such as the groups of a BioNetGen network."""

from __future__ import annotations

from collections.abc import Collection

from tauleap.formulas.expression import Expr

LONG_SUM = 8  # terms; so many are worth handling as one sum, and not node by node
_MOST_NODES = 1_000_000  # a formula whose parts are shared can be far longer written out


def weights_of(formula: Expr, variables: Collection[str]) -> dict[str, float]:
    """The weight of each variable, if the formula is such a sum. Otherwise it is empty."""
    weights: dict[str, float] = {}
    pending = [(formula, 1.0)]
    for _ in range(_MOST_NODES):
        node, weight = pending.pop()
        if node.op == "add":
            pending += (node.args[1], weight), (node.args[0], weight)
        elif node.name in variables:
            weights[node.name] = weights.get(node.name, 0.0) + weight
        elif node.op == "mul" and "number" in (node.args[0].op, node.args[1].op):
            factor, rest = node.args if node.args[0].op == "number" else node.args[::-1]
            pending.append((rest, weight * factor.value))
        else:
            break
        if not pending:
            return weights
    return {}
