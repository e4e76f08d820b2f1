"""Values at time 0, from definitions that refer to one another, and amounts as whole counts."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from tauleap.exceptions import ModelError, excerpt
from tauleap.formulas import DISTRIBUTIONS, MOST_MOLECULES, OPERATIONS, TIME, Expr, number, quantile

_WHOLE = 1e-12  # the relative distance from a whole number that is put down to floating point
_MOST_ROUNDING = 0.05


def is_whole(value: float) -> bool:
    return math.isfinite(value) and abs(value - round(value)) <= _WHOLE * abs(value)


def may_round(value: float) -> bool:
    return math.isfinite(value) and abs(value - round(value)) <= _MOST_ROUNDING * abs(value)


def check_count(name: str, value: float) -> None:
    if not value >= 0:
        raise ModelError(f"{excerpt(name)} starts at {value:g}, but a count is a whole number, 0 or more.")
    if value > MOST_MOLECULES:
        raise ModelError(
            f"{excerpt(name)} starts above the limit of 2^53 (about 9e15) molecules.", "Use a smaller system."
        )


def circular(name: str) -> ModelError:
    shown = "A rateOf" if name.startswith("<rateOf") else excerpt(name.strip("<>"))
    return ModelError(f"{shown} is defined in terms of itself.", "Give it, or what it needs, a number.")


class InitialValues:
    """Evaluates formulas at time 0. Each node is evaluated once, and a random draw gives its median."""

    def __init__(
        self,
        definitions: Mapping[str, Expr],
        given: Mapping[str, float],
        adjust: Callable[[str, float], float] = lambda name, value: value,
    ) -> None:
        self._definitions = definitions
        self._given = {**given, TIME.name: 0.0}
        self._adjust = adjust  # of each defined name's value, before others use it
        self._values: dict[Expr, float] = {}

    def __call__(self, formula: Expr) -> float:
        if formula.op == "number":
            return formula.value
        values = self._values
        pending, open_names = [(formula, False)], set()
        with np.errstate(all="ignore"):
            while pending:
                node, ready = pending.pop()
                if node in values:
                    continue
                if node.op == "number":
                    values[node] = node.value
                elif node.op in DISTRIBUTIONS and ready:
                    given = [number(values[arg]) for arg in node.args[:-1]]
                    values[node] = quantile(node.op, given, number(0.5)).value
                elif node.op != "symbol" and ready:
                    values[node] = float(OPERATIONS[node.op](*(np.float64(values[a]) for a in node.args)))
                elif node.op != "symbol":
                    args = node.args[:-1] if node.op in DISTRIBUTIONS else node.args
                    pending += [(node, True), *((arg, False) for arg in args)]
                elif node.name in self._given:
                    values[node] = float(self._given[node.name])
                elif ready:
                    value = self._adjust(node.name, values[self._definitions[node.name]])
                    values[node] = self._given[node.name] = value
                elif node.name in open_names:
                    raise circular(node.name)
                else:
                    open_names.add(node.name)
                    pending += [(node, True), (self._definitions[node.name], False)]
        return values[formula]
