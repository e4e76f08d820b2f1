"""What the events on a solution of the rate equations do to the noise about it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tauleap.estimators.equations.channels import ReactionChannels, SmoothFormulas
from tauleap.estimators.equations.curvature import mean_shift
from tauleap.estimators.equations.trajectory import Trajectory
from tauleap.exceptions import ModelError
from tauleap.formulas import symbol
from tauleap.kernels import Floats
from tauleap.model import event_map

_ROUNDING_VARIANCE = 1 / 6  # of a count that is rounded at random, where its fraction is itself random


class Reset(NamedTuple):
    """The map x → H(x) of the events at one time."""

    new_values: SmoothFormulas
    is_count: np.ndarray
    state: Floats  # before them, as (1, variable)
    time: Floats
    slopes: Floats  # ∂H/∂x
    rounding: Floats  # the variance that it adds to each variable

    def shift(self, covariance: Floats) -> Floats:
        """E H(X) − H(x)"""
        return mean_shift(self.new_values, self.state, self.time, covariance[None], self.is_count).whole[0]


def resets_along(channels: ReactionChannels, trajectory: Trajectory, mesh: Floats) -> dict[int, Reset]:
    """By the number of the mesh point. They are taken to fire at the same times on every path."""
    dynamics, resets = channels.dynamics, {}
    if not dynamics.events:
        return {}
    new = event_map(dynamics, None)[0]
    new_values = channels.smooth([new.get(name, symbol(name)) for name in channels.variables])
    for time in trajectory.breaks[:, None]:
        before = trajectory.before(time) if time[0] else dynamics.start[None]
        mapped, after = new_values.values(before, time)[0], trajectory.after(time[0])[channels.columns]
        if not np.allclose(mapped, after, rtol=1e-6, atol=1e-6):
            raise ModelError(f"One event sets off another at time {time[0]:.6g}.")
        slopes = new_values.slopes(before, time)[0]
        added = mapped - slopes @ before[0, channels.columns]
        fraction = np.where((slopes == np.round(slopes)).all(axis=1), added % 1, np.nan)
        rounding = channels.is_count * np.nan_to_num(fraction * (1 - fraction), nan=_ROUNDING_VARIANCE)
        point = int(np.searchsorted(mesh, time[0]))
        resets[point] = Reset(new_values, channels.is_count, before, time, slopes, rounding)
    return resets
