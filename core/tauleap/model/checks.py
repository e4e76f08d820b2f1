"""Checks the arguments that the sampling functions share."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Collection
from typing import cast

import numpy as np

from tauleap.exceptions import ModelError
from tauleap.kernels import Floats
from tauleap.model.network import Network
from tauleap.model.other_programs import refuse_other_programs


def check_network(network: object) -> Network:
    if not isinstance(network, Network):
        refuse_other_programs(network)
        raise ModelError(
            f"Expected a network, not {network!r:.60}.", "Make one with tauleap.load or tauleap.parse."
        )
    return network


def check_positive(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ModelError(f"{name} must be a positive, finite number, not {value!r:.60}.")
    return float(value)


def check_whole(name: str, value: object, least: int = 1) -> int:
    usable = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not usable or (whole := int(cast(float, value))) < least:
        raise ModelError(f"{name} must be a whole number, at least {least}, not {value!r:.60}.")
    return whole


def check_choice(name: str, value: object, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        close = difflib.get_close_matches(str(value).lower(), options, 1)
        hint = f"Did you mean {close[0]!r}?" if close else ""
        raise ModelError(f"{name} must be one of {', '.join(options)}; not {value!r:.60}.", hint)
    return value


def check_times(name: str, values: object, t_end: float = math.inf) -> Floats:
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
    if times[0] < 0 and t_end == math.inf:
        raise ModelError(f"{name} must not be negative, and the first is {times[0]:g}.")
    if times[0] < 0 or times[-1] > t_end:
        raise ModelError(
            f"{name} must lie between 0 and the final time {t_end:g}, not {times[0]:g} to {times[-1]:g}."
        )
    return times
