"""`rateOf`: the derivative by time that the rate equations give, in the model's own units."""

from __future__ import annotations

from collections import defaultdict, deque
from typing import TYPE_CHECKING

from tauleap.formulas import ONE, TIME, ZERO, Expr, combine, gradient, names, symbol
from tauleap.model.initial_values import circular

if TYPE_CHECKING:
    from tauleap.model.symbols import Symbols

_HIGHEST_DERIVATIVE = 4  # a rule that reads its own slope would ask for ever higher ones


class SlopeRules:
    """Gives each derivative as a formula, and adds a rule for the slope of every name that it needs."""

    def __init__(self, symbols: Symbols) -> None:
        self._symbols = symbols
        self._wanted: deque[str] = deque()

    def of(self, formula: Expr) -> Expr:
        """By the chain rule."""
        partials = gradient(formula, names(formula))
        return combine("add", [slope * self._symbol(name) for name, slope in partials.items()], ZERO)

    def complete(self, arguments: dict[str, Expr]) -> None:
        """`arguments` has the argument of each rateOf, by the name that stands for it."""
        rules = self._symbols.rules
        rules |= {name: self.of(argument) for name, argument in arguments.items()}
        drifts = self._drifts() if self._wanted else {}
        while self._wanted:
            name = self._wanted.popleft()
            if _rule_name(name) not in rules:
                rules[_rule_name(name)] = self._slope(name, drifts.get(name, ZERO))

    def _symbol(self, name: str) -> Expr:
        symbols = self._symbols
        if name == TIME.name:
            return ONE
        if name.count("<") > _HIGHEST_DERIVATIVE:
            raise circular("<rateOf>")
        if not (
            name[0] == "<" or name in symbols.rates or name in symbols.rules or name in symbols.draft.species
        ):
            return ZERO
        self._wanted.append(name)
        return symbol(_rule_name(name))

    def _slope(self, name: str, drift: Expr) -> Expr:
        symbols = self._symbols
        if name in symbols.rates:
            return symbols.rates[name]
        if name in symbols.rules:
            return self.of(symbols.rules[name])
        size = symbols.size(name)
        return (drift - symbol(name) * self.of(size)) / size

    def _drifts(self) -> dict[str, Expr]:
        """Σ_j ν_j law_j, for each species that reactions change."""
        draft, written = self._symbols.draft, self._symbols.written
        terms = defaultdict(list)
        for step in draft.steps:
            for sign, side in ((-1.0, step.reactants), (1.0, step.products)):
                for count, name in side:
                    if step.law and not draft.species[name].fixed:
                        terms[name].append(sign * written(count) * self._symbols.law(step))
        return {
            name: combine("add", parts, ZERO)
            * (written(by) if (by := draft.species[name].conversion) else ONE)
            for name, parts in terms.items()
        }


def _rule_name(name: str) -> str:
    return f"<The rate of {name}>"
