"""How fast formulas grow with the counts."""

from __future__ import annotations

import math
from collections.abc import Collection

from tauleap.formulas.expression import Expr, fold


def polynomial_degree(formula: Expr, variables: Collection[str]) -> float:
    """The total degree in the variables, or infinity if the formula is no polynomial in them."""

    def visit(node: Expr, degrees: list[float]) -> float:
        if not any(degrees):
            return float(node.name in variables)
        if node.op in ("add", "sub", "mul"):
            return sum(degrees) if node.op == "mul" else max(degrees)
        if node.op == "div" and not degrees[1]:
            return degrees[0]
        power = node.args[-1]
        if node.op == "pow" and power.op == "number" and power.value >= 1 and power.value.is_integer():
            return degrees[0] * power.value
        if node.op == "where" and not degrees[0]:
            return max(degrees)
        return math.inf

    return fold([formula], visit)[0]
