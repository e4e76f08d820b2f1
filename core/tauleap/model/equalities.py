"""Rewrites equalities that floating point would lose, such as time % 0.1 == 0 and 0.1*X == 0.3."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from tauleap.formulas import (
    TIME,
    ZERO,
    Expr,
    apply,
    combine,
    dependents,
    gradient,
    names,
    polynomial_degree,
    rewrite,
    substitute,
    symbol,
)

_JUST_BEFORE = TIME * (1 - 2.0**-53)  # the float before the time
_ROUNDING = 2.0**-48  # relative: what is missed by no more is missed by rounding alone


def in_whole_numbers(conditions: Sequence[Expr], counts: Collection[str]) -> list[Expr]:
    """The conditions, with each linear equality of concentrations put in counts, if whole counts can meet it."""

    def whole(node: Expr, args: list[Expr]) -> Expr | None:
        if node.op != "eq" or not all(name in counts for name in names(node)):
            return None
        margin = args[0] - args[1]
        slopes = gradient(margin, counts)
        if polynomial_degree(margin, counts) != 1 or all(
            slope.value.is_integer() for slope in slopes.values()
        ):
            return None
        (start,) = substitute([margin], dict.fromkeys(names(margin), ZERO))
        numbers = np.array([start.value, *(slope.value for slope in slopes.values())])
        numbers /= np.abs(numbers[1:]).min()
        if not np.allclose(numbers, numbers.round(), rtol=_ROUNDING, atol=0):
            return None
        terms = [
            weight * symbol(name) for name, weight in zip(slopes, numbers[1:].round().tolist(), strict=True)
        ]
        return apply("eq", combine("add", terms, ZERO), -numbers[0].round())

    return rewrite(conditions, whole)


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
    """The conditions, in which each equality in the time also holds at the first float at or past a zero of its margin.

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
