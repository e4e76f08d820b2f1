"""A net rate law as the difference of a forward and a backward one."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from tauleap.formulas import TIME, ZERO, Expr, cancelled, evaluate, names
from tauleap.kernels import Floats

_MOST_LEVELS = 60

Parts = tuple[Expr, Expr]  # forward and backward


class Sides(NamedTuple):
    reactants: dict[str, int]
    products: dict[str, int]

    @property
    def reversed(self) -> Sides:
        return Sides(self.products, self.reactants)

    @property
    def made(self) -> set[str]:
        return {name for name, count in self.products.items() if count > self.reactants.get(name, 0)}

    @property
    def used(self) -> set[str]:
        return {name for name, count in self.reactants.items() if count > self.products.get(name, 0)}


def runs_backward(law: Expr, sides: Sides, values: Mapping[str, float]) -> bool:
    """Whether the law turns negative as reactants run out and products pile up."""
    supply, pile = np.array(list(product((0, 1, 2), (0.0, 1.0, 1e3, 1e6, 1e12)))).T
    state = _typical(law, values)
    for name, needed in sides.reactants.items():
        state[name] = np.choose(supply.astype(int), [0, needed, max(needed, values.get(name, 0))]) * 1.0
    for name in sides.made:
        state[name] = np.maximum(pile, sides.products[name])
    rates = np.atleast_1d(evaluate([law], state)[0])
    return bool((rates < 0).any())


def split(law: Expr, sides: Sides, values: Mapping[str, float]) -> Parts | None:
    """forward − backward = law, or None where the law has no such form."""
    forward, backward = _parts(law, sides, False, [20_000], 0)
    if backward is ZERO or forward is ZERO:
        return None
    without_products = _typical(backward, values) | dict.fromkeys(sides.made, 0.0)
    return None if sides.made and evaluate([backward], without_products)[0] > 0 else (forward, backward)


def _typical(law: Expr, values: Mapping[str, float]) -> dict[str, float | Floats]:
    """The initial values, but none 0: a constant that is 0 today may be set tomorrow."""
    return {**{name: values.get(name) or 1.0 for name in names(law)}, TIME.name: 0.0}


def _is_backward(term: Expr, sides: Sides, beside_reactant: bool) -> bool:
    """Whether a subtracted term is a backward rate, unlike the 1 of X·(X − 1) or the p of 1 − p."""
    found = names(term)
    return bool(found & sides.made) if sides.made else not beside_reactant and not found & sides.used


def _parts(law: Expr, sides: Sides, beside_reactant: bool, allowance: list[int], level: int) -> Parts:
    allowance[0] -= 1
    if level > _MOST_LEVELS or allowance[0] < 0:
        return law, ZERO

    def parts(part: Expr, beside: bool = beside_reactant) -> Parts:
        return _parts(part, sides, beside, allowance, level + 1)

    if law.op == "number" and law.value < 0:
        return ZERO, -law
    if law.op == "add" or (law.op == "sub" and _is_difference(law, sides, beside_reactant)):
        (a, b), (c, d) = parts(law.args[0]), parts(law.args[1])
        forward, backward = (a + c, b + d) if law.op == "add" else (a + d, b + c)
        return _unless_unsplit(law, forward, backward)
    if law.op == "where":
        (a, b), (c, d) = parts(law.args[1]), parts(law.args[2])
        if b is not ZERO or d is not ZERO:
            return Expr("where", (law.args[0], a, c)), Expr("where", (law.args[0], b, d))
    if law.op in ("mul", "div"):
        left, right = law.args
        a, b = parts(left, beside_reactant or (law.op == "mul" and bool(names(right) & sides.used)))
        if law.op == "div":
            return _unless_unsplit(law, a / right, b / right)
        c, d = parts(right, beside_reactant or bool(names(left) & sides.used))
        return _unless_unsplit(law, a * c + b * d, a * d + b * c)
    return law, ZERO


def _is_difference(law: Expr, sides: Sides, beside_reactant: bool) -> bool:
    first, second = law.args
    if first.equals(0):  # a unary minus
        return True
    return _is_backward(second, sides, beside_reactant) and (
        bool(sides.made) or bool(names(first) & sides.used)
    )


def _unless_unsplit(law: Expr, forward: Expr, backward: Expr) -> Parts:
    if backward.equals(0):
        return law, ZERO
    return (ZERO if forward.equals(0) else cancelled(forward)), cancelled(backward)
