"""How far, and to which side, a value can be moved for a difference. The rate equations' solution is the guide."""

from __future__ import annotations

import numpy as np

from tauleap.error import MeanFieldSolution
from tauleap.exceptions import ModelError
from tauleap.kernels import Floats
from tauleap.model import Network, channel_slopes, dynamics_of


def scale_at_zero(name: str, mean_field: MeanFieldSolution) -> float:
    """For a parameter that is 0, and so has no size of its own: the value, up to 1, at which it would change much.

    That is where it doubles a reaction's firings, or lets it use up its reactant or double its product.
    """
    network, dynamics = mean_field.network, dynamics_of(mean_field.network)
    formulas, channels, _ = channel_slopes(dynamics, [name])
    slopes = np.nan_to_num(np.abs(dynamics.at(formulas, mean_field.states, mean_field.times)), posinf=0)
    largest, scale = mean_field.states.max(axis=0), 1.0
    for j, firings in zip(channels.tolist(), np.trapezoid(slopes, mean_field.times, axis=0), strict=True):
        if j < len(network.reactions) and firings > 0:
            reaction = network.reactions[j]
            used = [each for each, change in reaction.change.items() if change < 0] or reaction.change
            molecules = min((largest[dynamics.index[each]] for each in used), default=0.0)
            scale = min(scale, max(mean_field.firings[j], molecules, 1.0) / firings)
    return float(scale)


def is_in_range(name: str, value: float, mean_field: MeanFieldSolution) -> bool:
    """Whether the model still holds there: it can be built, and no more of its rates are negative or undefined."""
    try:
        moved = mean_field.network.with_values(**{name: value})
    except ModelError:
        return False
    return bool((_are_valid(moved, mean_field) >= _are_valid(mean_field.network, mean_field)).all())


def _are_valid(network: Network, mean_field: MeanFieldSolution) -> Floats:
    """Of each rate at each state, also with one more of each molecule, since a rate may be 0 for want of them."""
    dynamics, species = dynamics_of(network), len(network.species)
    states = np.stack([mean_field.states, mean_field.states])
    states[..., :species] = np.round(states[..., :species]) + [[[0]], [[1]]]
    own = dynamics_of(mean_field.network).start
    states = np.where(
        (dynamics.start != own) & (states == own), dynamics.start, states
    )  # what events have yet to set
    return dynamics.at(dynamics.rates, states, mean_field.times) >= 0
