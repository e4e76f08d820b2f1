"""Species that stand for nothing, as sources and sinks often do."""

from __future__ import annotations

from tauleap.exceptions import listing
from tauleap.model.draft import Draft
from tauleap.model.symbols import Symbols

_NOTHING = {"emptyset", "empty", "nothing", "null", "nil", "none", "void", "source", "sink", "trash", "waste"}
# These may well be real species, such as an enzyme's complex ES.
_PERHAPS_NOTHING = {"es", "dummy", "phi", "φ", "src", "pool", "env", "environment", "sourcesink"}
_ALL_NAMES = _NOTHING | _PERHAPS_NOTHING


def _plain(name: str) -> str:
    return name.casefold().replace("_", "")


def says_nothing(name: str) -> bool:
    """Whether the name alone shows that a species is a source or a sink."""
    return _plain(name) in _NOTHING


def free_placeholders(draft: Draft, symbols: Symbols) -> None:
    """Fixes each species that stands for nothing, lest reactions stop when it runs out."""
    suspects = {n: s for n, s in draft.species.items() if s.is_nothing or _plain(n) in _ALL_NAMES}
    if not suspects:
        return
    consumed = {name for step in draft.steps for _, name in step.reactants}
    in_company = {name for step in draft.steps if len(step.reactants) > 1 for _, name in step.reactants}
    placeholders = [
        name
        for name, species in suspects.items()
        if (species.is_nothing or name not in in_company)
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
