"""Finds the times and directions in which a large excursion of the noise might not return."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tauleap.estimators.equations.counts import FEW_BURSTS, bursts
from tauleap.estimators.equations.feedback import loop_gains
from tauleap.estimators.equations.linear_noise import LinearNoise
from tauleap.execution import Pulse
from tauleap.kernels import Floats

# An excursion of rarity I has a chance of about exp(−I). For a normal law it is z²/2, at z deviations.
_SCREENED_RARITY = 18
_COMMON_RARITY = 3  # for a law that saturates, whose gain grows no further out
_TELLING_GAIN = 0.5  # below it, a branch is at least twice as far out as was screened
_EARLY_GAIN = 0.2  # an excursion is tried from here, while the linear noise still describes it
_LEAST_GAIN = 0.3  # that any excursion is taken to have, since its law is only a guess
_HEAVY_TAIL = 10  # times its chance of passing a barrier: the share of the time that a count stays past it
_SAME_DIRECTION = 0.99  # correlation at which two variables' excursions count as one


def chance_of(rarity: float, tries: float, gain: float = 1.0) -> float:
    """Of an excursion whose rarity by the linear noise is this, and which feeds on itself with this gain.

    The cubic potential with that gain is lower than the parabola by the factor 1 − ⅔ gain.
    """
    return min(tries * math.exp(-rarity * (1 - 2 / 3 * min(max(gain, _LEAST_GAIN), 1))), 1.0)


class Excursion(NamedTuple):
    """Of one variable, in the middle of one cell. It stands for a stretch of time in which the gain is high."""

    cell: int
    side: int  # 0 for down, 1 for up
    variable: int
    gain: float  # at the screened rarity
    tries: float  # how many independent chances a path has of making it
    most_chance: float  # a species that is mostly absent goes up only where it has a molecule at all
    barrier: float  # the least rarity at which the gain is 1...
    runaway: float  # ...and the chance of going so far
    scarce: bool  # so that it can die out, and wait for its next molecule
    began: int  # the first cell of its stretch

    @property
    def stretch(self) -> tuple[int, int, float]:
        return self.side, self.variable, self.tries

    def chance(self, rarity: float) -> float:
        gain = self.gain * math.sqrt(max(rarity / _SCREENED_RARITY, 1))
        return min(chance_of(rarity, self.tries, gain), self.most_chance)


class Screening(NamedTuple):
    excursions: list[Excursion]  # the likeliest to run away first
    # A bound on what scarce counts do to each entry, by being higher, more often, than the linear noise says.
    of_tails: Floats


def screen(noise: LinearNoise, pulse: Pulse) -> Screening:
    """One excursion at the start of each stretch in which a variable's gain grows telling, and one near its peak.

    The second is taken early enough to leave time for a branch to develop.
    """
    gains, excess = loop_gains(noise, _SCREENED_RARITY, pulse)
    sizes = np.abs(gains)
    if not (sizes > _TELLING_GAIN).any():
        return Screening([], np.zeros(len(noise.shift)))
    variances = np.einsum("kii->ki", noise.covariances)
    renewals = np.einsum("kii->ki", noise.diffusions) / np.where(variances > 0, 2 * variances, np.inf)
    renewals *= np.diff(noise.mesh)[:, None]
    present = bursts(noise.states[:, noise.channels.columns], variances, noise.channels.is_count)
    barriers = np.minimum(
        _barriers(gains, _SCREENED_RARITY, present),
        _barriers(loop_gains(noise, _COMMON_RARITY, pulse).gains, _COMMON_RARITY, present),
    )
    found: list[Excursion] = []
    for side, i in np.argwhere(sizes.max(axis=0) > _TELLING_GAIN).tolist():
        edges = np.flatnonzero(np.diff(np.concatenate([[0], sizes[:, side, i] > _EARLY_GAIN, [0]])))
        for first, end in edges.reshape(-1, 2).tolist():
            size = sizes[first:end, side, i]
            peak = first + int((size * (noise.mesh[-1] - noise.times[first:end])).argmax())
            renewed, barrier = renewals[first:end, i], barriers[first:end, side, i]
            most_chance = _at_some_time(present[first:end, i], renewed) if side else 1.0
            runaway = min(_at_some_time(np.exp(-barrier / 3), renewed), most_chance)
            stretch = 1 + float(renewed.sum()), most_chance, float(barrier.min()), runaway
            scarce = bool(present[first:end, i].min() < FEW_BURSTS)
            for cell in sorted({first, peak}) if size.max() > _TELLING_GAIN else ():
                new = Excursion(cell, side, i, float(gains[cell, side, i]), *stretch, scarce, first)
                if not any(_stands_for(old, new, noise) for old in found):
                    found.append(new)
    out = np.minimum(_HEAVY_TAIL * np.exp(-barriers[:, 1] / 3), present).clip(max=1) * (present < FEW_BURSTS)
    of_tails = np.abs(noise.weigh((out[..., None] * excess).swapaxes(1, 2)).sums).sum(axis=1)
    return Screening(sorted(found, key=lambda each: -each.runaway), of_tails)


def _at_some_time(chances: Floats, renewals: Floats) -> float:
    return min(float(chances.max() + renewals @ chances), 1.0)


def _barriers(gains: Floats, rarity: float, present: Floats) -> Floats:
    """The rarity at which a gain would be 1, as it grows with the distance. No count goes further down than to 0."""
    rarities = np.stack([np.minimum(present, rarity), np.full_like(present, rarity)], axis=1)
    return np.where(gains > _EARLY_GAIN, rarities / gains**2, np.inf)


def _stands_for(old: Excursion, new: Excursion, noise: LinearNoise) -> bool:
    covariance, i, k = noise.covariances[old.cell], old.variable, new.variable
    together = covariance[i, k] * (1 if old.side == new.side else -1)
    alike = together > _SAME_DIRECTION * np.sqrt(covariance[i, i] * covariance[k, k])
    return bool(old.cell == new.cell and alike and old.runaway >= new.runaway / 2)
