"""Declarations, and what is said of a name: its compartment, unit, value and rules."""

from __future__ import annotations

import math

from tauleap.exceptions import ModelError, excerpt
from tauleap.formats.antimony.scope import Scope
from tauleap.formats.antimony.words import DECLARATIONS
from tauleap.formulas import Call, Formula
from tauleap.model import DraftReaction


def read_declaration(scope: Scope) -> None:
    tokens, words = scope.tokens, set()
    while tokens.next.text in DECLARATIONS and tokens.peek(1).kind in ("name", "$"):
        if tokens.peek(1).text in ("in", "has"):
            break
        words.add(tokens.take().text)
    is_species = bool(words & {"species", "substanceOnly"})
    while True:
        name = scope.name("a name")
        traits = scope.traits_of(name)
        read_clauses(scope, name)
        traits.fixed = "const" in words or (traits.fixed and "var" not in words)
        if is_species:
            scope.add_species(name)
            if traits.is_amount and "substanceOnly" not in words:
                scope.draft.cautions.append(
                    f"{tokens.where}: {excerpt(name)} is declared again, and is no longer substanceOnly."
                )
            traits.is_amount = "substanceOnly" in words
        if "compartment" in words:
            scope.draft.compartments[name] = 1.0
        for word in words:
            scope.declared[word].add(name)
        if not scope.comma():
            return


def read_clauses(scope: Scope, name: str) -> bool:
    """False if nothing is said of the name."""
    tokens, said = scope.tokens, False
    while tokens.next.text in ("in", "has", "=", ":=", "'"):
        said = True
        if tokens.next.text == "in":
            scope.place(name)
        elif (word := tokens.take().text) == "has":
            scope.units.given[name] = scope.unit_formula()
        elif word == "=" and name in scope.declared["unit"]:
            scope.units.defined[name] = scope.unit_formula()
        else:
            if word == "'":
                tokens.expect("=", "the = of a rate rule, as in x' = 1,")
            _read_value(scope, name, word)
    return said


def _read_value(scope: Scope, name: str, sign: str) -> None:
    tokens, units = scope.tokens, scope.units
    if tokens.at_break or (tokens.next.kind == "," and tokens.peek(1).kind != "number"):
        return set_value(scope, name, None, sign)
    units.latest = ""
    formula = scope.formula()
    is_number = isinstance(formula.terms[0], float) and formula.terms[1:] in ([], [Call("minus", 1)])
    if units.latest and is_number and sign == "=":
        units.given[name] = Formula([units.latest], formula.where)
    set_value(scope, name, formula, sign)


def set_value(scope: Scope, name: str, formula: Formula | None, sign: str) -> None:
    """`sign` is =, := or the ' of a rate rule. No formula takes an earlier one back."""
    draft, where = scope.draft, formula.where if formula else scope.tokens.where
    if isinstance(step := scope.labels.get(name), DraftReaction) and sign != "'":
        check_label(scope, step, formula or Formula([], where))
        step.law = formula
        return
    table = {"=": draft.values, ":=": draft.rules, "'": draft.rates}[sign]
    if (sign == ":=" and name in draft.rates) or (sign != ":=" and name in draft.rules):
        other = "a value (=)" if sign == "=" else "a rate rule ('=)"
        raise ModelError(f"{where}: {excerpt(name)} has both {other} and a rule (:=).", "Keep one.")
    if sign != "=" and name not in draft.species:
        scope.traits_of(name).fixed = True  # should it turn out to be a species
    earlier = table.get(name) or (draft.values.pop(name, None) if sign == ":=" else None)
    if (
        earlier
        and not is_blank(earlier)
        and not (name in table and formula and earlier.terms == formula.terms)
    ):
        draft.cautions.append(f"{where}: {excerpt(name)} is set again; the last value holds.")
    if formula or sign == "=":
        table[name] = formula or Formula([math.nan], where)  # a fault only if it is used
    else:
        table.pop(name, None)


def is_blank(formula: Formula) -> bool:
    return len(formula.terms) == 1 and formula.terms[0] is math.nan


def check_label(scope: Scope, step: DraftReaction, value: Formula) -> None:
    """A value for a reaction's name is its rate law, and the later of two holds."""
    if step.law and step.name in step.law.terms:
        raise ModelError(
            f"{step.where}: {excerpt(step.name)} names this reaction, but is also given a value.",
            "Rename one of the two.",
        )
    if step.law and step.law.terms != value.terms:
        scope.draft.cautions.append(
            f"{value.where}: {excerpt(step.name)} names a reaction, so this sets its rate law. "
            "The last law in the text holds."
        )
