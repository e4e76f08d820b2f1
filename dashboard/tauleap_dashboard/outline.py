"""What the controls need to know of a network over a run: which steps are stable, and where its counts go."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from tauleap import BudgetExceeded, ModelError, Network
from tauleap.error import known_mean_field, stability_limit
from tauleap.simulation import LEAPS


@dataclass(frozen=True)
class NetworkOutline:
    limits: Mapping[str, float]  # by method, the longest step that is stable; NaN if that is not known
    ranges: Mapping[str, tuple[float, float]]  # by species, its least and most amount, in the file's unit
    largest: float  # amount of any species that reactions change


def outline_of(network: Network, t_end: float) -> NetworkOutline:
    """By the rate equations. Amounts in place of counts let it serve while the system size is dragged."""

    def limit(explicit: bool) -> float:
        try:
            return stability_limit(network, t_end, explicit)
        except (BudgetExceeded, ModelError):
            return math.nan

    amounts = known_mean_field(network, t_end).states / network.unit_size
    ends = zip(amounts.min(axis=0).tolist(), amounts.max(axis=0).tolist(), strict=True)
    ranges = dict(zip(network.species, ends, strict=False))
    changed = {name for reaction in network.reactions for name in reaction.change}
    largest = max((ranges[name][1] for name in changed), default=0.0)
    return NetworkOutline(
        {method: limit(leap.is_explicit) for method, leap in LEAPS.items()}, ranges, largest
    )
