"""One reaction of a network, in molecule counts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar, NoReturn

from tauleap.formulas import Expr, short_text, symbol


class ReadOnly(dict[str, object]):
    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("A network cannot be changed. Make a new one: network.with_values(name=value).")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[object, ...]:
        return ReadOnly, (dict(self),)


def seal(owner: object, *mappings: str) -> None:
    for name in mappings:
        if not isinstance(mapping := getattr(owner, name), ReadOnly):
            object.__setattr__(owner, name, ReadOnly(mapping))


@dataclass(frozen=True, eq=False)
class Reaction:
    name: str
    equation: str  # as a person reads it: "2 X1 → X2"
    needs: Mapping[str, int]  # molecules without which it cannot fire; boundary species left out
    change: Mapping[str, int]  # the non-zero entries of its jump ν
    rate: Expr  # firings per unit time, in species counts, parameters and TIME
    # The law is a forward rate minus a backward one, left unsplit. It is a fault wherever it is negative,
    # even where the reactants have run out.
    is_net: bool = False

    constant: ClassVar[Expr | None] = None  # see MassActionReaction

    def __post_init__(self) -> None:
        seal(self, "needs", "change")

    def with_rate(self, rate: Expr) -> Reaction:
        return Reaction(self.name, self.equation, self.needs, self.change, rate, self.is_net)

    def __repr__(self) -> str:
        label = "" if self.name.startswith(self.equation) else f"{self.name}: "
        return f"{label}{self.equation}; {short_text(self.rate)}"


class MassActionReaction(Reaction):
    """Its rate is its `constant` times each of its reactants, of which it needs one each.

    A large network is mostly made of these. Their equations and rates are spelled out only when asked for.
    """

    products: Mapping[str, int]

    @classmethod
    def of(
        cls, name: str, reactants: Mapping[str, int], products: Mapping[str, int], constant: Expr
    ) -> Reaction:
        reaction = cls.__new__(cls)
        change = ReadOnly(change_between(reactants, products))
        vars(reaction).update(name=name, needs=reactants, products=products, change=change, constant=constant)
        return reaction

    @cached_property
    def equation(self) -> str:
        return equation_of(self.needs, self.products)

    @cached_property
    def rate(self) -> Expr:
        assert self.constant
        rate: Expr = self.constant
        for name in self.needs:
            rate *= shared_symbol(name)
        return rate


shared_symbol = lru_cache(maxsize=2**16)(symbol)


def equation_of(reactants: Mapping[str, int], products: Mapping[str, int]) -> str:
    return " → ".join(
        " + ".join([name if count == 1 else f"{count} {name}" for name, count in side.items()]) or "∅"
        for side in (reactants, products)
    )


def change_between(reactants: Mapping[str, int], products: Mapping[str, int]) -> dict[str, int]:
    change = {}
    for name, count in reactants.items():
        if count != products.get(name):
            change[name] = products.get(name, 0) - count
    for name, count in products.items():
        if name not in reactants:
            change[name] = count
    return change
