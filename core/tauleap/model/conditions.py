"""Where a condition switches as counts and flows move, and whether it is narrow enough to be stepped over.

A threshold such as X > 100 still holds after a step that crosses it. A **narrow** condition need not: an equality,
a window such as X > 99 && X < 101, or anything else with more than one boundary.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

from tauleap.formulas import (
    COMPARISONS,
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    combine,
    dependents,
    gradient,
    merged,
    names,
    rewrite,
    symbol,
)
from tauleap.model.dynamics import Dynamics
from tauleap.model.monitors import Monitor
from tauleap.model.signs import signs_and_sizes

_LOGIC = ("and", "or", "not")
# Reals are equal within this share of their size, plus what they move in that share of the time.
_SAME_SIZE, _SAME_TIME = 1e-12, 1e-13


class Boundary(NamedTuple):
    margin: Expr  # it is 0 there, and jumps only at other boundaries
    side: Expr  # it changes whenever the boundary is reached, left or crossed
    is_point: bool = False  # the condition may differ on it from both sides


class Condition(NamedTuple):
    """A trigger or an integrand, as some of the variables move."""

    name: str
    boundaries: list[Boundary]
    settled: Expr  # true once it no longer matters

    @property
    def is_narrow(self) -> bool:
        return len(self.boundaries) > 1 or any(each.is_point for each in self.boundaries)


def trigger_conditions(dynamics: Dynamics, variables: Collection[str]) -> list[Condition]:
    """One for each event."""
    return [
        Condition(
            event.name,
            _boundaries(apply("not", event.trigger), variables),
            symbol(event.flag) if isinstance(event, Monitor) else ZERO,
        )
        for event in dynamics.events
    ]


def narrow_conditions(dynamics: Dynamics, variables: Collection[str]) -> list[Condition]:
    return [each for each in trigger_conditions(dynamics, variables) if each.is_narrow]


def narrow_integrands(dynamics: Dynamics) -> list[Condition]:
    """Those that measure the time spent in a narrow condition."""
    found = (
        Condition(name.strip("<>"), _boundaries(integrand, dynamics.network.initial), ZERO)
        for name, integrand in dynamics.integrands.items()
    )
    return [each for each in found if each.is_narrow]


def _sign(margin: Expr) -> Expr:
    return apply("lt", 0, margin) - apply("lt", margin, 0)


def _steps_of(value: Expr) -> list[Boundary]:
    whole = apply("floor", value)
    return [Boundary(value - whole, whole), Boundary(whole + 1 - value, whole)]


def _boundaries(formula: Expr, variables: Collection[str]) -> list[Boundary]:
    if names(formula).isdisjoint(variables):
        return []
    varying = dependents(merged([formula])[0], variables)
    found: list[Boundary] = []
    for node in varying:
        if node.op in COMPARISONS:
            margin = node.args[0] - node.args[1]
            found.append(Boundary(margin, _sign(margin), True) if node.op == "eq" else Boundary(margin, node))
        elif node.op == "floor":
            found += _steps_of(node.args[0])
        elif node.op in (*_LOGIC, "where"):  # a number that stands for a truth is true unless it is 0
            truths = node.args[:1] if node.op == "where" else node.args
            numbers = [arg for arg in truths if arg in varying and arg.op not in (*COMPARISONS, *_LOGIC)]
            found += [Boundary(each, _sign(each), True) for each in numbers]
    inner = {node: None for each in found for node in dependents(each.margin, variables)}
    return found + [turn for node in inner for turn in _turns(node, inner, variables)]


def _turns(node: Expr, varying: Collection[Expr], variables: Collection[str]) -> list[Boundary]:
    """Where a margin may turn back, as that of abs(X - 100) < 1 does. Its window lies round that point."""
    moving = [arg for arg in dict.fromkeys(node.args) if arg in varying]
    if node.op in ("sin", "cos"):
        return _steps_of(node.args[0] / (math.pi / 2))
    if node.op in ("min", "max"):
        moving = [node.args[0] - node.args[1]]
    elif not (node.op in ("abs", "pow") or (node.op == "mul" and all(arg in varying for arg in node.args))):
        return []
    signs = signs_and_sizes(moving, variables if node.op == "abs" else ())
    return [Boundary(f, apply("lt", f, 0)) for f, (signed, _) in zip(moving, signs, strict=True) if signed]


def speed_of(formula: Expr, dynamics: Dynamics, variables: Collection[str]) -> Expr:
    """Its derivative in time, while these variables follow the rate rules and the rate equations."""

    def speed(name: str) -> Expr:
        if name == TIME.name or name in dynamics.flows:
            return dynamics.flows.get(name, ONE)
        reactions = zip(dynamics.network.reactions, dynamics.laws, strict=True)
        return combine("add", [law * r.change[name] for r, law in reactions if name in r.change], ZERO)

    slopes = gradient(formula, {*variables, TIME.name})
    return combine("add", [slope * speed(name) for name, slope in slopes.items()], ZERO)


def rounding_of(margin: Expr, dynamics: Dynamics, reals: Collection[str]) -> Expr:
    """How near to 0 a margin is sure to come at some float of the time, if it passes through 0."""
    sizes = [apply("abs", slope * symbol(name)) for name, slope in gradient(margin, reals).items()]
    moved = apply("abs", TIME * speed_of(margin, dynamics, reals))
    return _SAME_SIZE * combine("add", sizes, ZERO) + _SAME_TIME * moved


def triggers_in_reals(dynamics: Dynamics, reals: Collection[str]) -> list[Expr]:
    """The triggers, in which ==, <= and >= allow for the rounding of these real variables where that matters."""

    def loosened(node: Expr, args: list[Expr]) -> Expr | None:
        if node.op not in ("eq", "le") or not gradient(margin := args[0] - args[1], reals):
            return None
        is_near = apply("le", apply("abs", margin), rounding_of(margin, dynamics, reals))
        return apply("or", apply(node.op, *args), is_near)  # an infinite slope leaves the rounding unknown

    pairs = zip(dynamics.events, trigger_conditions(dynamics, reals), strict=True)
    return [rewrite([e.trigger], loosened)[0] if each.is_narrow else e.trigger for e, each in pairs]
