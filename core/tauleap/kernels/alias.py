"""Walker's alias tables: a draw among fixed weights at the cost of one comparison (Vose 1991)."""

from __future__ import annotations

import numpy as np

from tauleap.kernels.arrays import Floats, Indices, Rows
from tauleap.kernels.jit import allocating_kernel


@allocating_kernel
def alias_tables(starts: Indices, weights: Floats) -> tuple[Floats, Rows]:
    """For each stretch of weights from one start to the next, all of them positive.

    Draw an entry evenly from a stretch. Keep it with its chance, and otherwise take its alias.
    """
    chances, aliases = np.ones(len(weights)), np.empty(len(weights), np.int32)
    waiting = np.empty(len(weights), np.int64)  # the light ones from the front, the heavy from the back
    for stretch in range(len(starts) - 1):
        first, end = starts[stretch], starts[stretch + 1]
        mean = 0.0
        for k in range(first, end):
            mean += weights[k] / (end - first)
        light, heavy = first, end
        for k in range(first, end):
            chances[k], aliases[k] = weights[k] / mean, k
            if chances[k] < 1.0:
                waiting[light] = k
                light += 1
            else:
                heavy -= 1
                waiting[heavy] = k
        while light > first and heavy < end:
            short, donor = waiting[light - 1], waiting[heavy]
            aliases[short] = donor
            chances[donor] -= 1.0 - chances[short]
            if chances[donor] < 1.0:
                waiting[light - 1] = donor
                heavy += 1
            else:
                light -= 1
    return chances, aliases
