"""The statements that change the state: reactions and events."""

from __future__ import annotations

from tauleap.exceptions import excerpt
from tauleap.formats.antimony.scope import Scope
from tauleap.formulas import ARROWS, BREAKS, Formula
from tauleap.model import DraftEvent, DraftReaction, Side, check_size

_EVENT_OPTIONS = {"t0": "true_before_start", "persistent": "persistent", "fromTrigger": "values_from_trigger"}


def read_reaction(scope: Scope, label: str) -> None:
    tokens = scope.tokens
    where, reactants = tokens.where, _side(scope)
    if tokens.next.kind not in ARROWS:
        raise tokens.stray("where + or the arrow belongs")
    arrow, products, law = tokens.take().kind, _side(scope), None
    if tokens.next.kind not in BREAKS:
        raise tokens.fault(
            f"“{excerpt(tokens.next.text)}” is not expected after the products. Join species with +, "
            "and put a semicolon before the rate law: A => B + C; k*A"
        )
    if tokens.accept(";") and not tokens.at_break and tokens.peek(1).kind not in ("=", ":="):
        law = scope.formula()
        if tokens.accept("in"):
            scope.name("a compartment")
    elif not tokens.at_break:
        raise tokens.fault("the reaction has no rate law. Write it after the semicolon: A => B; k*A")
    step = DraftReaction(label, where, reactants, products, law, arrow != "=>", arrow == "<->")
    scope.draft.steps.append(step)
    check_size(0, len(scope.draft.steps))
    if label:
        scope.labels[label] = step


def _side(scope: Scope) -> Side:
    tokens, side = scope.tokens, Side()
    if tokens.at_break or tokens.next.kind in ARROWS:
        return side
    while True:
        count = Formula([1.0], tokens.where)
        after = tokens.peek(1).kind
        if tokens.accept("∅") or (after not in ("name", "$") and tokens.accept("0")):
            pass
        else:
            if tokens.next.kind == "number" and "e" in tokens.next.text.lower() and after != "name":
                raise tokens.fault(
                    f"{excerpt(tokens.next.text)} reads as a number. Put a space before the species."
                )
            if tokens.next.kind == "number" and tokens.next.text.endswith("."):
                raise tokens.fault(
                    f"{excerpt(tokens.next.text)} may number the line or count molecules. Delete it, or its point."
                )
            if tokens.next.kind == "number":
                count.terms[0] = float(tokens.take().text)
                tokens.accept("*")
            elif tokens.next.kind == "name" and after in ("name", "$"):
                count.terms[0] = tokens.take().text
            side.append((count, scope.name("a species", is_species=True)))
        if not tokens.accept("+"):
            return side


def read_event(scope: Scope, label: str) -> None:
    tokens = scope.tokens
    tokens.take()
    switch = DraftEvent(label, scope.formula())
    if tokens.accept("after"):
        switch.delay, switch.trigger = switch.trigger, scope.formula()
    while scope.comma():
        option = tokens.expect("name", "priority, t0, persistent or fromTrigger")
        tokens.expect("=", "=")
        value = scope.formula()
        if option == "priority":
            switch.priority = value
        elif option in _EVENT_OPTIONS and value.terms in (["true"], ["false"]):
            setattr(switch, _EVENT_OPTIONS[option], value.terms == ["true"])
        else:
            raise tokens.fault("an event takes priority, and t0, persistent or fromTrigger = true or false.")
    tokens.expect(":", "the colon of an event, as in at (time >= 5): X = 10,")
    while tokens.accept("\n"):
        pass
    while not tokens.at_break:
        name = scope.name("the name that the event sets")
        tokens.expect("=", "=")
        switch.assignments[name] = scope.formula()
        if not (scope.comma() or tokens.accept(":")):
            break
    scope.draft.switches.append(switch)
    if label:
        scope.labels[label] = switch
