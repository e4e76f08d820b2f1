"""A draft in counts as Antimony text."""

from __future__ import annotations

from tauleap.formats.defaults import default_lines
from tauleap.formulas import infix
from tauleap.model import Draft, DraftEvent, Side


def write_antimony(draft: Draft) -> str:
    heading = [f"# {line}" for line in default_lines(draft)]
    species = [f"substanceOnly species {'$' * s.fixed}{name}" for name, s in draft.species.items()]
    reactions = [
        f"{step.name}: {side_text(step.reactants)} => {side_text(step.products)}; {infix(step.law.terms)}"
        for step in draft.steps
        if step.law
    ]
    rules = [f"{name} := {infix(rule.terms)}" for name, rule in draft.rules.items()]
    rules += [f"{name}' = {infix(rate.terms)}" for name, rate in draft.rates.items()]
    values = [f"{name} = {infix(value.terms)}" for name, value in draft.values.items()]
    blocks = [
        heading,
        ["unit substance = item", *species],
        reactions,
        rules,
        list(map(event_text, draft.switches)),
        values,
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def side_text(side: Side) -> str:
    return " + ".join(
        name if count.terms == [1.0] else f"{infix(count.terms)} {name}" for count, name in side
    )


def event_text(switch: DraftEvent) -> str:
    flags = {
        "t0": switch.true_before_start,
        "persistent": switch.persistent,
        "fromTrigger": switch.values_from_trigger,
    }
    options = [f"priority = {infix(switch.priority.terms)}"] if switch.priority else []
    options += [f"{flag} = false" for flag, holds in flags.items() if not holds]
    delay = f"({infix(switch.delay.terms)}) after " if switch.delay else ""
    head = ", ".join([f"at {delay}({infix(switch.trigger.terms)})", *options])
    changes = ", ".join(f"{name} = {infix(value.terms)}" for name, value in switch.assignments.items())
    return f"{switch.name}: {head}: {changes or ';'}"
