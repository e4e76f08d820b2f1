"""Where a large excursion of the noise would feed on itself, in place of dying away."""

from __future__ import annotations

import numpy as np

from tauleap.estimators.equations.counts import bursts, excursions
from tauleap.estimators.equations.linear_noise import LinearNoise
from tauleap.execution import Pulse
from tauleap.kernels import Floats

_STATES_AT_ONCE = 4096


def displaced(noise: LinearNoise, cells: slice, rarity: float) -> Floats:
    """The moves when one variable is that far out, and the others follow as they are correlated with it.

    They are (cell, down or up, the variable that is out, variable). No count goes below 0.
    """
    channels, covariances = noise.channels, noise.covariances[cells]
    means, variances = noise.states[cells][:, channels.columns], np.einsum("kii->ki", covariances)
    far = excursions(bursts(means, variances, channels.is_count), rarity).swapaxes(0, 1)
    per_deviation = covariances / np.sqrt(np.where(variances > 0, variances, np.inf))[:, :, None]
    lowest = np.where(channels.is_count, -means, -np.inf)
    return np.maximum(far[..., None] * per_deviation[:, None], lowest[:, None, None])


def loop_gains(noise: LinearNoise, rarity: float, pulse: Pulse) -> Floats:
    """As (cell, down or up, variable): how much further the rates' curvature pushes it, over how far it is out.

    At a gain of 1 an excursion no longer returns, and a path has left for another branch. Only the variables in
    its own loop move with it: a curved law upstream skews it, but cannot make it run away.
    """
    channels, size = noise.channels, len(noise.channels.variables)
    gains, response = np.zeros((len(noise.times), 2, size)), np.zeros((2 * size, size))
    at_once = max(_STATES_AT_ONCE // (2 * size), 1)
    for first in range(0, len(gains), at_once):
        pulse()
        cells = slice(first, first + at_once)
        moves = (displaced(noise, cells, rarity) * channels.in_one_loop).reshape(-1, 2 * size, size)
        states = np.repeat(noise.states[cells, None], 2 * size, axis=1)
        states[..., channels.columns] += moves
        linear = noise.rates[cells, None] + moves @ noise.slopes[cells].swapaxes(1, 2)
        excess = np.nan_to_num(channels.rates.values(states, noise.times[cells, None]) - linear)
        pushes = excess @ channels.jumps @ noise.gather[cells].swapaxes(1, 2)
        for k in range(len(pushes)):
            if reset := noise.resets.get(first + k):
                response = response @ reset.slopes.T
            response = pushes[k] = response @ noise.carry[first + k].T + pushes[k]
        out, pushed = (np.einsum("kdii->kdi", each.reshape(-1, 2, size, size)) for each in (moves, pushes))
        # Less than one molecule is no excursion.
        gains[cells] = np.sign(out) * pushed / np.maximum(np.abs(out), np.where(channels.is_count, 1, 1e-300))
    return gains
