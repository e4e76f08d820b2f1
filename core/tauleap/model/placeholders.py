"""Species that stand for nothing, as sources and sinks often do."""

from __future__ import annotations

from tauleap.exceptions import listing
from tauleap.model.draft import Draft
from tauleap.model.symbols import Symbols

_NOTHING = {
    *("emptyset", "empty", "es", "nothing", "null", "nil", "none", "void", "dummy", "phi", "φ"),
    *("source", "src", "sink", "trash", "waste", "pool", "env", "environment", "sourcesink"),
}


def free_placeholders(draft: Draft, symbols: Symbols) -> None:
    """Fixes each species that stands for nothing, lest reactions stop when it runs out."""
    consumed = {name for step in draft.steps for _, name in step.reactants}
    in_company = {name for step in draft.steps if len(step.reactants) > 1 for _, name in step.reactants}
    placeholders = [
        name
        for name, species in draft.species.items()
        if (species.is_nothing or (name.casefold().replace("_", "") in _NOTHING and name not in in_company))
        and name in consumed
        and not (species.fixed or symbols.is_used(name) or name in symbols.rules)
        and (species.is_nothing or symbols.start(symbols.amount(name)) <= 1)
    ]
    for name in placeholders:
        draft.species[name].fixed = True
    if placeholders:
        draft.cautions.append(
            f"{listing(placeholders)} is taken as a placeholder for nothing: no rate depends on it, "
            "so it is held constant and never blocks a reaction."
        )
