"""Which formulas may jump, bend or soar within a few deviations of the counts, however large those are."""

from __future__ import annotations

from collections.abc import Collection
from functools import lru_cache

from tauleap.formulas import Expr, dependents, names
from tauleap.model import Observable, influence_on

_GENTLE_OPERATIONS = ("symbol", "add", "sub", "mul", "div", "sqrt", "log", "pow")
_GENTLE_POWER = 4  # a ratio of such powers changes little within the noise of a count


def is_sharp(formula: Expr, variables: Collection[str]) -> bool:
    return not all(map(_is_gentle, dependents(formula, variables)))


def _is_gentle(node: Expr) -> bool:
    power = node.args[-1] if node.op == "pow" else None
    is_low = power is None or (power.op == "number" and abs(power.value) <= _GENTLE_POWER)
    return node.op in _GENTLE_OPERATIONS and is_low


@lru_cache(maxsize=8)
def sharp_variables(g: Observable) -> frozenset[str]:
    """Those that g reads sharply, or a law, a rate rule or a trigger that influences it."""
    dynamics, (variables, reactions) = g.dynamics, influence_on(g)
    formulas = [
        g.at_any_time,
        *(dynamics.general_laws[j] for j in reactions if j in dynamics.general_laws),
        *(slope for name, slope in dynamics.flows.items() if name in variables),
        *(event.trigger for event in dynamics.events if not variables.isdisjoint(event.assignments)),
    ]
    return variables & names(*(formula for formula in formulas if is_sharp(formula, variables)))
