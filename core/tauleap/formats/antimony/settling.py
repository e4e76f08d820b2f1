"""What can be decided only once the whole text is read, since its order does not matter."""

from __future__ import annotations

from itertools import count

from tauleap.exceptions import ModelError, excerpt
from tauleap.formats.antimony.scope import Scope
from tauleap.formats.antimony.values import is_blank
from tauleap.formats.antimony.words import DEFAULT_COMPARTMENT
from tauleap.formulas import CONSTANTS


def settle(scope: Scope) -> None:
    draft = scope.draft
    _check_roles(scope)
    _name_events(scope)
    _pass_on_compartments(scope)
    _fill_default_compartment(scope)
    _make_rules_of_parts(scope)
    conversion = scope.traits_of("model").conversion
    for name, species in draft.species.items():
        species.conversion = species.conversion or conversion
        if name in scope.freed and not species.fixed:
            draft.cautions.append(
                f"{scope.freed[name]}: this event makes {excerpt(name)} variable, so reactions change it. "
                f"To prevent that, write ${excerpt(name)} in them."
            )
    for name in (*draft.species, *draft.compartments):
        if name in draft.values and is_blank(draft.values[name]):
            del draft.values[name]
    for name in scope.declared["geneProduct"]:
        draft.values.pop(name, None)
    quantities = {
        *draft.values,
        *draft.rules,
        *draft.rates,
        *draft.species,
        *draft.compartments,
        *scope.labels,
    }
    scope.units.apply(draft, quantities, {*scope.mentioned, *CONSTANTS})


def _check_roles(scope: Scope) -> None:
    draft = scope.draft
    for name in scope.labels:
        formula = draft.values.get(name) or draft.rules.get(name) or draft.rates.get(name)
        if formula or name in draft.species or name in draft.compartments:
            where = formula.where if formula else scope.traits_of(name).where
            raise ModelError(f"{where}: {excerpt(name)} also names a reaction or event.", "Rename one.")
    for name, species in draft.species.items():
        if name in draft.compartments:
            raise ModelError(f"{species.where}: {excerpt(name)} is both a species and a compartment.")


def _name_events(scope: Scope) -> None:
    free = (name for serial in count() if (name := f"_E{serial}") not in scope.mentioned)
    for switch in scope.draft.switches:
        switch.name = switch.name or next(free)


def _pass_on_compartments(scope: Scope) -> None:
    """A member without a compartment gets that of the last declared reaction or interaction that has one."""
    own = {name for name, traits in scope.traits.items() if traits.compartment}
    for process in sorted(scope.members, key=scope.mentioned.__getitem__):
        if process in scope.traits and (holder := scope.traits[process].compartment):
            for member in scope.members[process]:
                if member not in own:
                    scope.traits_of(member).compartment = holder


def _fill_default_compartment(scope: Scope) -> None:
    """It holds the species that have no other. It matters only where the text names it."""
    draft = scope.draft
    if DEFAULT_COMPARTMENT in scope.mentioned and DEFAULT_COMPARTMENT not in draft.species:
        draft.compartments[DEFAULT_COMPARTMENT] = 1.0
        for species in draft.species.values():
            species.compartment = species.compartment or DEFAULT_COMPARTMENT


def _make_rules_of_parts(scope: Scope) -> None:
    """The value of an operator, a gene or a bare reaction is a rate, which holds at all times."""
    draft = scope.draft
    parts = set().union(*(scope.declared[word] for word in ("operator", "DNA", "gene", "reaction")))
    parts -= {*draft.species, *draft.compartments, *draft.rates}
    parts -= {name for switch in draft.switches for name in switch.assignments}
    for name in [name for name, value in draft.values.items() if name in parts and not is_blank(value)]:
        if any(isinstance(term, str) for term in draft.values[name].terms):  # a number stays a parameter
            draft.rules[name] = draft.values.pop(name)
