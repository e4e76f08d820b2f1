"""Where a large excursion of the noise would feed on itself, in place of dying away."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tauleap.estimators.equations.counts import bursts, excursions
from tauleap.estimators.equations.linear_noise import LinearNoise
from tauleap.execution import Pulse
from tauleap.kernels import Floats

_STATES_AT_ONCE = 4096


def displaced(noise: LinearNoise, cells: slice, rarity: float) -> Floats:
    """The moves when one variable is that far out, and the others follow as they are correlated with it.

    They are (cell, down or up, the variable that is out, variable). No count goes below 0, and none goes
    further up than is as rare for itself.
    """
    channels, covariances = noise.channels, noise.covariances[cells]
    means, variances = noise.states[cells][:, channels.columns], np.einsum("kii->ki", covariances)
    far = excursions(bursts(means, variances, channels.is_count), rarity).swapaxes(0, 1)
    per_deviation = covariances / np.sqrt(np.where(variances > 0, variances, np.inf))[:, :, None]
    moves = far[..., None] * per_deviation[:, None]
    highest = np.where(channels.is_count, far[:, 1] * np.sqrt(np.abs(variances)), np.inf)
    moves /= np.maximum((moves / (highest[:, None, None] + 1e-300)).max(axis=3, keepdims=True, initial=0), 1)
    return np.maximum(moves, np.where(channels.is_count, -means, -np.inf)[:, None, None])


class Feedback(NamedTuple):
    """Of a variable that is held far out."""

    gains: (
        Floats  # (cell, down or up, variable): how much further curvature pushes it, over how far it is out
    )
    excess: Floats  # (cell, variable, channel): what the curvature adds to each rate, where it is far up


def loop_gains(noise: LinearNoise, rarity: float, pulse: Pulse) -> Feedback:
    """For excursions of this rarity.

    At a gain of 1 an excursion no longer returns, and a path has left for another branch. Only the variables in
    its own loop move with it: a curved law upstream skews it, but cannot make it run away.
    """
    channels, size = noise.channels, len(noise.channels.variables)
    gains, response = np.zeros((len(noise.times), 2, size)), np.zeros((2 * size, size))
    upward = np.zeros((len(noise.times), size, len(channels.jumps)))
    at_once = max(_STATES_AT_ONCE // (2 * size), 1)
    for first in range(0, len(gains), at_once):
        pulse()
        cells = slice(first, first + at_once)
        moves = (displaced(noise, cells, rarity) * channels.in_one_loop).reshape(-1, 2 * size, size)
        states = np.repeat(noise.states[cells, None], 2 * size, axis=1)
        states[..., channels.columns] += moves
        linear = noise.rates[cells, None] + moves @ noise.slopes[cells].swapaxes(1, 2)
        excess = np.nan_to_num(channels.rates.values(states, noise.times[cells, None]) - linear)
        upward[cells] = excess[:, size:]
        pushes = excess @ channels.jumps @ noise.gather[cells].swapaxes(1, 2)
        for k in range(len(pushes)):
            if reset := noise.resets.get(first + k):
                response = response @ reset.slopes.T
            response = pushes[k] = response @ noise.carry[first + k].T + pushes[k]
        out, pushed = (np.einsum("kdii->kdi", each.reshape(-1, 2, size, size)) for each in (moves, pushes))
        # Less than one molecule is no excursion.
        gains[cells] = np.sign(out) * pushed / np.maximum(np.abs(out), np.where(channels.is_count, 1, 1e-300))
    return Feedback(np.nan_to_num(gains, nan=np.inf), upward)
