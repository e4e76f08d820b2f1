"""Counts that a scarce species drives. One molecule of it moves them far, which gives their law a long tail."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tauleap.estimators.equations.counts import FEW_BURSTS, bursts
from tauleap.kernels import Floats

_TELLING = 0.15  # of the count's deviation: many smaller bursts add up to a normal law
_OWN_BURST = 1.5  # molecules; with fewer at a time a count is as good as Poisson
_FEW_FIRINGS = 3.0  # a count with less variance moves by rare firings, however large it is
_LEAST_VARIANCE = 1e-11  # below it, a covariance over a variance is rounding
_MOST_DRIVES = 4  # of one count, the largest


class Drive(NamedTuple):
    """What one scarce species does to a count. Each has one entry for each state."""

    size: Floats  # of one burst, with its sign
    number: Floats  # of those bursts that the count is expected to hold

    def at(self, states: np.ndarray) -> Drive:
        return Drive(self.size[states], self.number[states])

    @property
    def is_rare(self) -> np.ndarray:
        """Where most paths hold no burst at all."""
        return (self.size != 0) & (self.number < 1)


def large_jumps(i: int, jumps: Floats, firings: Floats, variance: Floats) -> list[Drive]:
    """Of a count, by reactions that seldom fire. `firings` are those expected so far, as (state, reaction)."""
    found = []
    for j in np.flatnonzero(np.abs(jumps[:, i]) > _OWN_BURST).tolist():
        number = np.minimum(firings[:, j], variance / jumps[j, i] ** 2)
        if (is_rare := (number > 0) & (number < 1)).any():
            found.append(Drive(jumps[j, i] * is_rare, number))
    return found


def drives_of(
    driven: list[int], means: Floats, covariances: Floats, turnovers: Floats, is_count: np.ndarray
) -> dict[int, list[Drive]]:
    """For these variables, along states that follow each other in time.

    A burst is the regression of the count on the scarce species. It may outlive that species, so the largest so far
    counts. There can be no more bursts than the variance has room for, or than the scarce species had firings.
    """
    variances = np.einsum("kii->ki", covariances)
    is_steady = is_count & (variances < np.minimum(_FEW_FIRINGS, means / 2))  # as a gene that is seldom lost
    is_scarce = (is_steady | (bursts(means, variances, is_count) < FEW_BURSTS)) & (
        variances > _LEAST_VARIANCE
    )
    scarce = np.flatnonzero(is_scarce.any(axis=0))
    found: dict[int, list[Drive]] = defaultdict(list)
    if not len(scarce):
        return found
    weights = np.where(is_scarce, 1 / np.minimum(means, variances).clip(_LEAST_VARIANCE), 0)[:, scarce]
    for i in driven:
        moves, variance = np.nan_to_num(covariances[:, i, scarce] * weights), variances[:, [i]].clip(0)
        back = -moves * is_steady[:, scarce]  # a steady count may as well fall as rise
        rises, falls = np.maximum(moves, back).clip(0), np.minimum(moves, back).clip(max=0)
        sizes = np.hstack([np.maximum.accumulate(rises), np.minimum.accumulate(falls)])
        least = np.where(is_steady[:, [i]], 0.5, _OWN_BURST * is_count[i])
        sizes[np.abs(sizes) <= np.maximum(_TELLING * np.sqrt(variance), least)] = 0
        numbers = np.minimum(variance / (sizes**2 + 1e-300), np.tile(turnovers[:, scarce], 2))
        largest = np.abs(sizes).max(axis=0)
        for k in np.argsort(-largest, kind="stable")[: min(np.count_nonzero(largest), _MOST_DRIVES)]:
            found[i].append(Drive(sizes[:, k], numbers[:, k]))
    return found
