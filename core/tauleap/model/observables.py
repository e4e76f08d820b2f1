"""An observable: any formula of the species."""

from __future__ import annotations

from tauleap.exceptions import ModelError, excerpt, listing, suggestion
from tauleap.formulas import CONSTANTS, Expr, Lowering, Tokens, read_formula, substitute, symbol
from tauleap.model.limits import check_length
from tauleap.model.network import Network

_WHERE = "The observable"


def parse_observable(network: Network, text: str) -> Expr:
    """The observable in species counts, parameters and TIME. A species' name means its count."""
    if not isinstance(text, str) or not text.strip():
        raise ModelError(f"{_WHERE} must be a formula of the species, as text, such as {network.species[0]}.")
    if text in network.initial:  # even an SBML id that no formula could spell
        return symbol(text)
    check_length(len(text))
    tokens = Tokens(" ".join(text.split()), _WHERE)
    lowering = Lowering({})
    formula = lowering(read_formula(tokens))
    if not tokens.at_end:
        raise tokens.stray("after the formula")
    meanings = {}
    for name in lowering.first_use:
        if name in network.initial or name in network.parameters:
            meanings[name] = symbol(name)
        elif name in network.derived or name in CONSTANTS:
            meanings[name] = network.derived[name] if name in network.derived else CONSTANTS[name]
        else:
            hint = suggestion(name, [*network.initial, *network.derived, *network.parameters])
            raise ModelError(
                f"{_WHERE} uses {excerpt(name)}, which is not in the model.{hint} "
                f"The species are {listing(network.species + network.reported)}."
            )
    return substitute([formula], meanings)[0]
