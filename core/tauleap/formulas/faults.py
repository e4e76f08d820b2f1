"""Which part of a formula is no number."""

from __future__ import annotations

import math
from collections.abc import Mapping

from tauleap.formulas.expression import Expr, evaluate, walk
from tauleap.formulas.printing import short_text


def why_not_finite(formula: Expr, values: Mapping[str, float]) -> str:
    """Such as "J/(U + J) is 0/0". Empty if the formula is finite at these values."""
    nodes = walk([formula])
    value = dict(zip(nodes, map(float, evaluate(nodes, values)), strict=True))
    node = formula
    if math.isfinite(value[node]):
        return ""
    while True:
        read = [node.args[1 if value[node.args[0]] else 2]] if node.op == "where" else node.args
        if not (faulty := [arg for arg in read if not math.isfinite(value[arg])]):
            break
        node = faulty[0]
    given = [f"{value[arg]:.6g}" for arg in node.args]
    if node.op == "number":
        return "no case of a piecewise applies" if math.isnan(node.value) else "a number in it is infinite"
    if node.op == "symbol":
        return f"{node.name} is {value[node]:g}"
    sign = {"div": "/", "pow": "^", "mul": "*"}.get(node.op)
    return f"{short_text(node)} is {sign.join(given) if sign else f'{node.op}({given[0]})'}"
