"""Any draft as Antimony in the file's own amounts, for a person to read and edit. The reactions come first."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable

from tauleap.exceptions import excerpt
from tauleap.formats.antimony.writing import event_text, side_text
from tauleap.formulas import Call, infix
from tauleap.model import ONE_MOLECULE, Draft, DraftReaction

_LINE = 110  # characters, for lists of names


def transcribe(draft: Draft) -> str:
    """Units, conversion factors and annotations are left out, so check that it still means the same."""
    values = [name for name in draft.values if name not in draft.rules]
    rules = [f"{name} := {infix(rule.terms)}" for name, rule in draft.rules.items()]
    called = _called(draft)
    functions = [
        f"function {name}({', '.join(arguments)})\n    {infix(body.terms)}\nend"
        for name, (arguments, body) in draft.functions.items()
        if name in called
    ]
    sections = {
        "Reactions": map(_reaction, draft.steps),
        "Functions": functions,
        "Rules": [*rules, *(f"{name}' = {infix(rate.terms)}" for name, rate in draft.rates.items())],
        "Events": map(event_text, draft.switches),
        "Starting amounts": (_start(draft, name) for name in values if name in draft.species),
        "Parameters": (
            f"{name} = {infix(draft.values[name].terms)}{_remark(draft, name)}"
            for name in values
            if name not in draft.species
        ),
        "Declarations": _declarations(draft),
    }
    # Comments before the first statement would be read as the model's description.
    title = [f"model is {_quoted(draft.name)}"] if draft.name else []
    notes = [f"model notes {_quoted(draft.description)}"] if draft.description else []
    blocks = [
        f"# {heading}\n{text}" if title or heading != "Reactions" else text
        for heading, lines in sections.items()
        if (text := "\n".join(lines))
    ]
    return "\n\n".join([*title, *blocks, *notes]) + "\n"


def _called(draft: Draft) -> set[str]:
    """The model's functions that are in use. A reader may have defined many more."""
    called: set[str] = set()
    pending = list(draft.formulas())
    while pending:
        names = {term.function for term in pending.pop().terms if isinstance(term, Call)}
        new = names & draft.functions.keys() - called
        called |= new
        pending += [draft.functions[name][1] for name in new]
    return called


def _reaction(step: DraftReaction) -> str:
    factors = [name for _, name in step.reactants] if step.is_mass_action else []
    terms = step.law.terms if step.law else [0.0]
    terms = [1.0 if term == ONE_MOLECULE else term for term in terms]
    law = infix([*terms, *factors, Call("times", len(factors) + 1)] if factors else terms)
    law = law.replace("*1)", ")")  # as in A*(A - 1*1), where one molecule was a unit
    label = f"{step.name}: " if step.name.isidentifier() else ""
    arrow = "->" if step.reversible else "=>"
    return f"{label}{side_text(step.reactants)} {arrow} {side_text(step.products)}; {law}"


def _start(draft: Draft, name: str) -> str:
    """In Antimony a species' value is what its name means in a law."""
    species, terms = draft.species[name], draft.values[name].terms
    if species.compartment and species.starts_as_amount not in (None, species.is_amount) and terms != [0.0]:
        terms = [*terms, species.compartment, Call("times" if species.is_amount else "divide", 2)]
    return f"{name} = {infix(terms)}" + _remark(draft, name)


def _remark(draft: Draft, name: str) -> str:
    return f"  # {excerpt(draft.labels[name], _LINE)}" if name in draft.labels else ""


def _declarations(draft: Draft) -> Iterable[str]:
    kinds: dict[str, list[str]] = {"compartment": list(draft.compartments), "species": list(draft.groups)}
    for name, species in draft.species.items():
        place = f" in {species.compartment}" if species.compartment else ""
        kind = "substanceOnly species" if species.is_amount and place else "species"
        kinds.setdefault(kind, []).append(f"{'$' * species.fixed}{name}{place}")
    for kind, names in kinds.items():
        unbroken = " ".join(name.replace(" ", "\0") for name in names)
        for line in textwrap.wrap(unbroken, _LINE, break_long_words=False):
            yield f"{kind} {', '.join(line.split())}".replace("\0", " ")


def _quoted(text: str) -> str:
    return '"' + " ".join(text.split()).replace("\\", "\\\\").replace('"', '\\"') + '"'
