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
        if max(self.new_values.degrees, default=0) <= 1:
            return np.zeros(len(covariance))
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


def resets_along(channels: ReactionChannels, trajectory: Trajectory) -> list[Reset]:
    """One for each break. They are taken to fire at the same times on every path.

    The map holds every event, so it is evaluated for all the breaks at once.
    """
    dynamics, times = channels.dynamics, trajectory.breaks
    if not dynamics.events:
        return []
    new = event_map(dynamics, None)[0]
    new_values = channels.smooth([new.get(name, symbol(name)) for name in channels.variables])
    before = np.vstack([dynamics.start, trajectory.before(times[1:])])
    mapped, slopes = new_values.values(before, times), new_values.slopes(before, times)
    after = np.array([trajectory.after(time)[channels.columns] for time in times])
    for time in times[~np.isclose(mapped, after, rtol=1e-6, atol=1e-6).all(axis=1)]:
        raise ModelError(f"One event sets off another at time {time:.6g}.")
    return [
        Reset(new_values, channels.is_count, before[[k]], times[[k]], slopes[k], mapped[k])
        for k in range(len(times))
    ]
