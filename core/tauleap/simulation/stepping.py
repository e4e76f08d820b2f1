"""Where a leap steps: its mesh and its leap rule."""

from __future__ import annotations

from typing import Any

import numpy as np

from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.formulas import TIME, names
from tauleap.kernels import Floats
from tauleap.model import Network, check_times, check_whole

MOST_CELLS = 20_000_000
MOST_PATH_STEPS = 10**12
_CELLS_UNDER_A_RULE_ALONE = 1000  # no rule sees time pass, or a trigger come near


def mesh_of(network: Network, t_end: float, steps: Any, mesh: Any, epsilon: Any) -> Floats:
    if steps is not None and mesh is not None:
        raise ModelError("Give steps or mesh, not both.")
    if mesh is not None:
        times = check_times("mesh", mesh, t_end)
        if times[0] != 0 or times[-1] != t_end:
            raise ModelError(
                f"mesh must run from 0 to the final time {t_end:g}, not {times[0]:g} to {times[-1]:g}."
            )
        return times
    if steps is None and epsilon is None:
        raise ModelError(
            "A leap needs steps (a number), mesh (a list of times) or epsilon (for a leap rule)."
        )
    if steps is None:
        steps = _CELLS_UNDER_A_RULE_ALONE if network.events or uses_time(network) else 1
    if check_whole("steps", steps) > MOST_CELLS:
        raise BudgetExceeded(f"{int(steps):,} steps are more than the limit of {MOST_CELLS:,}. Use fewer.")
    return np.linspace(0.0, t_end, int(steps) + 1)


def uses_time(network: Network) -> bool:
    return TIME.name in names(*(reaction.rate for reaction in network.reactions))


def paths_of(paths: Any, steps: int, least: int = 1) -> int:
    count = check_whole("paths", paths, least)
    if count * steps > MOST_PATH_STEPS:
        raise BudgetExceeded(
            f"{count:,} paths of {steps:,} steps are more than the limit of {MOST_PATH_STEPS:.0e} steps in all. "
            "Use fewer paths or steps."
        )
    return count
