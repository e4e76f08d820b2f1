"""Whether the counts are bounded, by the paper's assumption."""

from __future__ import annotations

import numpy as np

from tauleap.kernels import Floats
from tauleap.model.dynamics import Dynamics


def bounding_normal(dynamics: Dynamics) -> Floats | None:
    """The least n ≥ 1 with n·ν_j ≤ 0 for every reaction, so that n·X never grows. None if there is none."""
    from scipy.optimize import linprog

    network = dynamics.network
    if any(name in network.initial for event in network.events for name in event.assignments):
        return None
    species = len(network.species)
    if not species:
        return None
    firing = [j for j, law in enumerate(dynamics.laws) if not law.equals(0)]
    jumps = dynamics.jumps[firing][:, :species]
    found = linprog(np.ones(species), A_ub=jumps, b_ub=np.zeros(len(firing)), bounds=(1, None))
    return np.round(found.x, 9) if found.success else None
