"""Equalities that read the time, such as time % 0.1 == 0. Each holds at instants, which rounding must not lose."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from tauleap.formulas import TIME, ZERO, Expr, apply, dependents, gradient, names, rewrite, substitute

_JUST_BEFORE = TIME * (1 - 2.0**-53)  # the float before the time
_ROUNDING = 2.0**-48  # of the time: a zero that is missed by no more is missed by rounding alone


def line_in_time(formula: Expr) -> tuple[Expr, Expr] | None:
    """(value at time 0, slope), if the formula is linear in time."""
    timed = dependents(formula, [TIME.name])
    for node in timed:
        moving = [arg in timed for arg in node.args]
        linear = node.op in ("symbol", "add", "sub") or (node.op == "mul" and not all(moving))
        if not (linear or (node.op == "div" and not moving[1])):
            return None
    slope = gradient(formula, [TIME.name]).get(TIME.name)
    return None if slope is None else (substitute([formula], {TIME.name: ZERO})[0], slope)


def at_instants(conditions: Sequence[Expr], flows: Collection[str]) -> list[Expr]:
    """The conditions, in which each such equality also holds at the first float at or past a zero of its margin.

    One that is linear in time is solved for instead, and one that reads a flow is found as that is integrated.
    """

    def instant(node: Expr, args: list[Expr]) -> Expr | None:
        if node.op != "eq" or not names(node).isdisjoint(flows):
            return None
        margin = args[0] - args[1]
        slope = gradient(margin, [TIME.name]).get(TIME.name)
        if slope is None or line_in_time(margin):
            return None
        past = apply("where", apply("lt", slope, 0), -margin, margin)
        is_near = apply("lt", past, _ROUNDING * TIME * apply("abs", slope))
        reached = apply("and", apply("le", 0, past), is_near)
        (earlier,) = substitute([reached], {TIME.name: _JUST_BEFORE})
        return apply("or", apply("eq", *args), apply("and", reached, apply("not", earlier)))

    return rewrite(conditions, instant)
