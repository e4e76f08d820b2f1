"""One network at other system sizes γ = ‖X₀‖."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from tauleap.exceptions import ModelError
from tauleap.formulas import Expr, names, polynomial_degree, substitute, symbol
from tauleap.model import Dynamics, Network, dynamics_of


def resized(network: Network, factor: float, constant_density: bool = False) -> Network:
    """Initial counts times `factor`, with none rounded away. At constant density the volume grows too."""
    if network.events:
        raise ModelError("A network with events has no system size to scale: its events name fixed counts.")
    if network.flows or dynamics_of(network).drawn:
        raise ModelError(
            "A network with rate rules or a random start has no system size to scale: they name fixed counts."
        )
    initial = {name: max(round(count * factor), min(count, 1)) for name, count in network.initial.items()}
    reactions = network.reactions
    if constant_density:
        laws = (_diluted(law, network, factor) for law in dynamics_of(network).laws)
        reactions = tuple(replace(r, rate=law) for r, law in zip(reactions, laws, strict=True))
    return replace(network, initial=initial, reactions=reactions, definitions={})


def in_units(formula: Expr, network: Network, unit: float) -> Expr:
    """The formula with each count x read as x / unit."""
    return substitute([formula], {name: symbol(name) / unit for name in network.species})[0]


def _diluted(law: Expr, network: Network, factor: float) -> Expr:
    if _is_mass_action(law, set(network.species)):
        return law * factor ** (1 - polynomial_degree(law, network.species))
    return factor * in_units(law, network, factor)


def _is_mass_action(law: Expr, species: set[str]) -> bool:
    """Whether the law is a constant times factors x or x − k, in which k counts molecules at any size."""
    factors = [law]
    while factors:
        factor = factors.pop()
        if factor.op == "symbol" or not names(factor) & species:
            continue
        left, right = factor.args[0], factor.args[-1]
        if factor.op == "mul":
            factors += dict.fromkeys(factor.args)
        elif factor.op == "div" and not names(right) & species:
            factors.append(left)
        elif not (
            factor.op == "sub" and left.op == "symbol" and right.op == "number" and 0 < right.value < 8
        ):
            return False
    return True


def local_power(dynamics: Dynamics, formula: Expr, scale: float) -> float:
    """The r for which the formula goes as scale^r, when all counts are about that scale."""
    species = len(dynamics.network.species)
    states = np.tile(dynamics.start, (2, 1))
    states[:, :species] = np.outer([scale, 2 * scale], np.linspace(1, 1.5, species))
    before, after = np.abs(dynamics.at([formula], states, 0.0)[:, 0])
    if not math.isfinite(after):
        return math.inf
    return round(math.log2(after / before), 2) + 0.0 if before and after else 0.0
