"""Events: at delay after trigger, options: assignments."""

from __future__ import annotations

from tauleap.exceptions import excerpt
from tauleap.formats.antimony.scope import Scope
from tauleap.model import DraftEvent

_FLAGS = {"t0": "true_before_start", "persistent": "persistent", "fromTrigger": "values_from_trigger"}


def read_event(scope: Scope, label: str) -> None:
    tokens = scope.tokens
    tokens.take()
    switch = DraftEvent(label, scope.formula())
    if tokens.accept("after"):
        switch.delay, switch.trigger = switch.trigger, scope.formula()
    while scope.comma():
        _option(scope, switch)
    tokens.expect(":", "the colon of an event, as in at (time >= 5): X = 10,")
    _assignments(scope, switch)
    scope.draft.switches.append(switch)
    if label:
        scope.labels[label] = switch


def _option(scope: Scope, switch: DraftEvent) -> None:
    tokens = scope.tokens
    option = tokens.expect("name", "priority, t0, persistent or fromTrigger")
    tokens.expect("=", "=")
    value = scope.formula()
    truth = str(value.terms[0]).lower() if len(value.terms) == 1 else ""
    if option == "priority":
        switch.priority = value
    elif option in _FLAGS and truth in ("true", "false"):
        setattr(switch, _FLAGS[option], truth == "true")
    else:
        raise tokens.fault("an event takes priority, and t0, persistent or fromTrigger = true or false.")


def _assignments(scope: Scope, switch: DraftEvent) -> None:
    """They go on past any number of line ends after a colon, and past one after a comma."""
    tokens = scope.tokens
    while True:
        if tokens.last.kind == ":":
            while tokens.accept("\n"):
                pass
        if tokens.at_break:
            return
        tokens.accept("$")  # libAntimony makes no boundary species here
        name = scope.name("the name that the event sets")
        if name in switch.assignments:
            raise tokens.fault(f"the event sets {excerpt(name)} twice. Keep one of the two.")
        if name not in scope.draft.species and scope.traits_of(name).fixed:
            scope.traits[name].fixed, scope.freed[name] = False, tokens.where
        if not tokens.accept("="):
            raise tokens.fault(
                f"the event goes on here, so {excerpt(name)} must be followed by = and a value. "
                "If the event is complete, end it with a semicolon."
            )
        if not tokens.at_break and tokens.next.kind != ",":
            switch.assignments[name] = scope.formula()
        if not (scope.comma() or tokens.accept(":")):
            return
        if tokens.last.kind == tokens.next.kind == "\n":
            scope.draft.cautions.append(
                f"{tokens.where}: an empty line or a comment ends the event, in spite of the comma before it."
            )
