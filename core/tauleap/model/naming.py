"""What a name in a user's question stands for: an id of the model, or else what the file calls one."""

from __future__ import annotations

from tauleap.exceptions import ModelError, excerpt, listing, suggestion
from tauleap.formulas import CONSTANTS, TIME, ZERO, Expr, combine, symbol
from tauleap.model.network import Network


def meaning_of(network: Network, name: str, where: str) -> Expr:
    """A species means its count, and a reaction its net rate. A name in quotes is first sought as a label."""
    if name.startswith('"'):
        name = name[1:-1]
        found = by_label(network, name, where) or by_id(network, name)
    else:
        found = by_id(network, name) or by_label(network, name, where)
    if found:
        return found
    known = [*network.initial, *network.derived, *network.parameters, *(r.name for r in network.reactions)]
    labels = [label if label.isidentifier() else f'"{label}"' for label in network.labels.values()]
    raise ModelError(
        f"{where} uses {excerpt(name)}, which is not in the model.",
        suggestion(name, [*filter(str.isidentifier, known), *labels]).strip(),
        f"The species are {listing(network.species + network.reported)}.",
    )


def by_id(network: Network, name: str) -> Expr | None:
    if name in network.initial or name in network.parameters or name == TIME.name:
        return symbol(name)
    if name in network.derived or name in CONSTANTS:
        return network.derived[name] if name in network.derived else CONSTANTS[name]
    shares = network.recast.get(name, {name: 1})
    rates = [
        shares[reaction.name] * reaction.rate for reaction in network.reactions if reaction.name in shares
    ]
    return combine("add", rates, ZERO) if rates else None


def by_label(network: Network, label: str, where: str) -> Expr | None:
    label = " ".join(label.split())
    owners = [name for name, own in network.labels.items() if own == label]
    # A parameter often has the name of the species whose start it gives.
    owners = [name for name in owners if name in network.initial or name in network.reported] or owners
    if len(owners) > 1:
        raise ModelError(
            f"{where} uses “{excerpt(label)}”, which the file gives as the name of {listing(owners)}.",
            "Write the one that you mean.",
        )
    return by_id(network, owners[0]) if owners else None
