"""Reactions, and interactions, which are written like them."""

from __future__ import annotations

from tauleap.exceptions import excerpt
from tauleap.formats.antimony.scope import Scope
from tauleap.formats.antimony.values import check_label, set_value
from tauleap.formulas import ARROWS, BREAKS, Formula, Token
from tauleap.model import DraftReaction, Side, check_size


def read_reaction(scope: Scope, label: str) -> None:
    tokens, draft = scope.tokens, scope.draft
    where, reactants = tokens.where, _side(scope)
    if tokens.next.kind not in ARROWS:
        raise tokens.stray("where + or the arrow belongs")
    arrow, products = tokens.take().kind, _side(scope)
    if tokens.next.kind not in BREAKS:
        raise tokens.fault(
            f"“{excerpt(tokens.next.text)}” is not expected after the products. Join species with +, "
            "and put a semicolon before the rate law: A => B + C; k*A"
        )
    step = DraftReaction(label, where, reactants, products, _law(scope), arrow != "=>", arrow == "<->")
    name = scope.process(label, [species for _, species in reactants + products])
    scope.place(name)
    draft.steps.append(step)
    check_size(0, len(draft.steps))
    if not label:
        scope.unlabelled[name] = step
        return
    scope.labels[label] = step
    if earlier := draft.values.pop(label, None) or draft.rules.pop(label, None):
        check_label(scope, step, earlier)
        step.law = step.law or earlier


def is_interaction(ahead: list[Token]) -> bool:
    """Whether the statement has one of the arrows -o, -| and -( between two names."""
    return any(
        ahead[i - 1].kind == ahead[i + 2].kind == "name"
        and ahead[i].kind == "-"
        and ahead[i + 1].text in ("o", "|", "(")
        and ahead[i + 3].kind in BREAKS
        for i in range(1, len(ahead) - 3)
    )


def read_interaction(scope: Scope, label: str) -> None:
    """An arrow in a diagram. It declares its species, and may give its target a formula."""
    tokens = scope.tokens
    members = [species for _, species in _side(scope)]
    tokens.expect("-", "+ or the arrow")
    tokens.take()
    target = scope.name("a reaction")
    if formula := _law(scope):
        set_value(scope, target, formula, "=")
    scope.place(scope.process(label, [*members, target]))


def _law(scope: Scope) -> Formula | None:
    tokens = scope.tokens
    if tokens.next.kind != ";" or tokens.peek(1).kind in BREAKS or tokens.peek(2).kind in ("=", ":=", "'"):
        return None
    tokens.take()
    return None if tokens.next.text == "in" and tokens.peek(1).kind == "name" else scope.formula()


def _side(scope: Scope) -> Side:
    tokens, side = scope.tokens, Side()
    if tokens.at_break or tokens.next.kind in ARROWS:
        return side
    while True:
        if not (tokens.accept("∅") or (tokens.peek(1).kind not in ("name", "$") and tokens.accept("0"))):
            side.append((_count(scope), scope.add_species(scope.name("a species"))))
        if not tokens.accept("+"):
            return side


def _count(scope: Scope) -> Formula:
    tokens = scope.tokens
    sign = -1.0 if tokens.peek(1).kind == "number" and tokens.accept("-") else 1.0
    where, text, after = tokens.where, tokens.next.text, tokens.peek(1).kind
    if tokens.next.kind == "name" and after in ("name", "$"):
        return Formula([scope.name("a stoichiometry")], where)
    if tokens.next.kind != "number":
        return Formula([1.0], where)
    if "e" in text.lower() and after not in ("name", "$"):
        raise tokens.fault(f"{excerpt(text)} reads as a number. Put a space before the species.")
    if text.endswith("."):
        raise tokens.fault(
            f"{excerpt(text)} may number the line or count molecules. Delete it, or its point."
        )
    tokens.take()
    tokens.accept("*")
    return Formula([sign * float(text)], where)
