"""Checks the arguments that the sampling functions share."""

from __future__ import annotations

import difflib
import math
import numbers
import secrets
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tauleap.model.expression import TIME, names
from tauleap.model.faults import BudgetExceeded, ModelError
from tauleap.model.network import Network

MOST_CELLS = 20_000_000
MOST_PATH_STEPS = 10**12
MAX_STEPS = 100_000_000
_CELLS_UNDER_A_RULE_ALONE = 1000  # no rule sees time pass, or a trigger come near


def network_of(network: Any) -> Network:
    if not isinstance(network, Network):
        raise ModelError(
            f"Expected a network, not {network!r:.60}. Make one with tauleap.load or tauleap.parse."
        )
    return network


def positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ModelError(f"{name} must be a positive, finite number, not {value!r:.60}.")
    return float(value)


def whole(name: str, value: Any, least: int = 1) -> int:
    usable = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not usable or value < least:
        raise ModelError(f"{name} must be a whole number, at least {least}, not {value!r:.60}.")
    return int(value)


def one_of(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        close = difflib.get_close_matches(str(value).lower(), options, 1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ModelError(f"{name} must be one of {', '.join(options)}; not {value!r:.60}.{hint}")
    return value


def max_steps_of(max_steps: Any) -> int:
    return min(whole("max_steps", max_steps), 2**60)  # a partner doubles it, in 64 bits


def seed_of(seed: Any) -> int:
    return secrets.randbelow(2**32) if seed is None else whole("seed", seed, least=0)


def times_of(name: str, values: Any, t_end: float) -> NDArray[np.float64]:
    """Increasing times within [0, t_end]. A last one that misses t_end by rounding alone becomes t_end."""
    try:
        times = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be a list of numbers, not {values!r:.60}.") from None
    if times.ndim != 1 or not len(times) or not np.isfinite(times).all():
        raise ModelError(f"{name} must be a flat list of finite numbers, with at least one.")
    if math.isclose(times[-1], t_end, rel_tol=1e-9):
        times[-1] = t_end
    if len(backward := np.flatnonzero(np.diff(times) <= 0)):
        raise ModelError(
            f"{name} must increase, but {times[backward[0] + 1]:g} follows {times[backward[0]]:g}."
        )
    if times[0] < 0 or times[-1] > t_end:
        raise ModelError(
            f"{name} must lie between 0 and the final time {t_end:g}, not {times[0]:g} to {times[-1]:g}."
        )
    return times


def mesh_of(network: Network, t_end: float, steps: Any, mesh: Any, epsilon: Any) -> NDArray[np.float64]:
    if steps is not None and mesh is not None:
        raise ModelError("Give steps or mesh, not both.")
    if mesh is not None:
        times = times_of("mesh", mesh, t_end)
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
    if whole("steps", steps) > MOST_CELLS:
        raise BudgetExceeded(f"{int(steps):,} steps are more than the limit of {MOST_CELLS:,}. Use fewer.")
    return np.linspace(0.0, t_end, int(steps) + 1)


def uses_time(network: Network) -> bool:
    return TIME.name in names(*(reaction.rate for reaction in network.reactions))


def paths_of(paths: Any, steps: int, least: int = 1) -> int:
    count = whole("paths", paths, least)
    if count * steps > MOST_PATH_STEPS:
        raise BudgetExceeded(
            f"{count:,} paths of {steps:,} steps are more than the limit of {MOST_PATH_STEPS:.0e} steps in all. "
            "Use fewer paths or steps."
        )
    return count
