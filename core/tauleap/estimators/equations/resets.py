"""What the events on a solution of the rate equations do to the noise about it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tauleap.estimators.equations.channels import ReactionChannels, SmoothFormulas
from tauleap.estimators.equations.cloud import NoisyStates
from tauleap.estimators.equations.curvature import mean_shift
from tauleap.estimators.equations.trajectory import Trajectory
from tauleap.exceptions import ModelError
from tauleap.formulas import symbol
from tauleap.kernels import Floats
from tauleap.model import event_map

_ROUNDING_VARIANCE = 1 / 6  # of a count that is rounded at random, where its fraction is itself random
_NO_VARIANCE = 1e-9


class Reset(NamedTuple):
    """The map x → H(x) of the events at one time."""

    new_values: SmoothFormulas
    is_count: np.ndarray
    state: Floats  # before them, as (1, variable)
    time: Floats
    slopes: Floats  # ∂H/∂x
    values: Floats  # H(x)

    def shift(self, covariance: Floats) -> Floats:
        """E H(X) − H(x)"""
        noisy = NoisyStates(self.state, self.time, covariance[None], self.is_count, {})
        return mean_shift(self.new_values, noisy).whole[0]

    def spread(self, covariance: Floats) -> tuple[Floats, float]:
        """The covariance after them, and the largest share of a variance that is a guess at what rounding adds."""
        covariance, before = self.slopes @ covariance @ self.slopes.T, self.state[0, self.new_values.columns]
        is_sure, keeps_fraction = np.diag(covariance) < _NO_VARIANCE, (self.slopes % 1 == 0).all(axis=1)
        fraction = np.where(is_sure, self.values, self.values - self.slopes @ before) % 1
        guessed = _ROUNDING_VARIANCE * (self.is_count & ~is_sure & ~keeps_fraction)
        covariance += np.diag(np.where(guessed, guessed, self.is_count * fraction * (1 - fraction)))
        return covariance, float((guessed / np.diag(covariance).clip(_ROUNDING_VARIANCE)).max(initial=0))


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
        point = int(np.searchsorted(mesh, time[0]))
        resets[point] = Reset(new_values, channels.is_count, before, time, slopes, mapped)
    return resets
