"""How fast formulas grow with the counts."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from tauleap.model.dynamics import Dynamics
from tauleap.model.expression import Expr, fold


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


def local_power(dynamics: Dynamics, formula: Expr, scale: float) -> float:
    """The r for which the formula goes as scale^r, when all counts are about that scale."""
    species = len(dynamics.network.species)
    states = np.tile(dynamics.start, (2, 1))
    states[:, :species] = np.outer([scale, 2 * scale], np.linspace(1, 1.5, species))
    before, after = np.abs(dynamics.at([formula], states, 0.0)[:, 0])
    if not math.isfinite(after):
        return math.inf
    return round(math.log2(after / before), 2) + 0.0 if before and after else 0.0
