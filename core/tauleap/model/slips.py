"""What is legal as it is written, but probably not what its author meant."""

from __future__ import annotations

from collections.abc import Iterable

from tauleap.exceptions import excerpt, listing
from tauleap.formulas import Call, Expr, Formula, fold
from tauleap.model.draft import Draft
from tauleap.model.reaction import Reaction

_MOST_SPELLED = 3  # factors of X*(X - 1)*…


def lone_extreme(formula: Formula) -> str:
    """The max or min that has a single argument, if there is one. Its author wants an extreme over time."""
    calls = (term for term in formula.terms if isinstance(term, Call) and term.arity == 1)
    return next((call.function for call in calls if call.function in ("max", "min")), "")


def lone_extreme_cautions(draft: Draft) -> list[str]:
    """Only for text that a person typed: a program may well write the max of a list of one."""
    if not draft.is_text:
        return []
    formulas = [*draft.rules.values(), *(value for s in draft.switches for value in s.assignments.values())]
    formulas += [*draft.values.values(), *(switch.trigger for switch in draft.switches)]
    return [
        f"{formula.where}: {function}(…) of one value is just that value, and not its peak or trough over time. "
        f"To bound a value, give a second one, as in {function}(X, 0)."
        for formula in formulas
        if (function := lone_extreme(formula)) and function not in draft.functions
    ]


def power_law_notes(reactions: Iterable[Reaction]) -> list[str]:
    """X^2 counts each molecule as its own partner, so it is the law of 2 X only for concentrations."""
    found = {
        reaction.name: (excerpt(name), needed)
        for reaction in reactions
        if not reaction.constant
        for name, needed in reaction.needs.items()
        if needed > 1 and _power(reaction.rate, name) == needed
    }
    if not found:
        return []
    name, needed = next(iter(found.values()))
    factors = [name, *(f"({name} - {less})" for less in range(1, min(needed, _MOST_SPELLED)))]
    falling = "*".join(factors + ["…"] * (needed > _MOST_SPELLED))
    return [
        f"The law of {listing(found)} has a plain power of a reactant that it takes several of, and is run as "
        f"written. A molecule cannot react with itself, so for mass action write {falling} for {name}^{needed}."
    ]


def _power(law: Expr, name: str) -> float | None:
    """The p for which the law is name^p times something else, or None if there is none."""

    def visit(node: Expr, powers: list[float | None]) -> float | None:
        known = [power for power in powers if power is not None]
        if len(known) < len(powers):
            return None
        if not any(known):
            return float(node.name == name)
        if node.op in ("mul", "div"):
            return known[0] + (known[1] if node.op == "mul" else -known[1])
        return known[0] * node.args[1].value if node.op == "pow" and node.args[1].op == "number" else None

    return fold([law], visit)[0]
