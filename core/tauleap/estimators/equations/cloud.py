"""A weighted cloud of states about the rate equations' solution. It looks in every direction at once, and far out.

So it finds a switch that needs two counts to be high together, which no probe of one count at a time can. The
counts are correlated as the linear noise says, and each has a law with a long tail.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tauleap.estimators.equations.channels import SmoothFormulas
from tauleap.estimators.equations.counts import bursts, excursions
from tauleap.estimators.equations.drives import Drive
from tauleap.formulas import TIME, evaluate
from tauleap.kernels import Floats, Indices

_SPREAD = 3.0  # times as wide, for the coordinates that are drawn far out; their weights make up for it
_FAR_COORDINATES = 2.0  # of one point, on average...
_MOST_FAR = 2 / 3  # ...and no larger share than this
_POINTS = 16_384  # for one sharp formula, over all states...
_FEWEST_POINTS, _MOST_POINTS = 64, 4096  # ...within these for each
_ENTRIES_AT_ONCE = 500_000
_MARKOV_SLACK = 3  # times its mean, the greatest chance of a count's being above 0
_SKEW = 0.2  # bursts of b lengthen a tail at z deviations by about z² b/6


class NoisyStates(NamedTuple):
    """Some states of the rate equations, and what is known of the noise about each."""

    states: Floats  # (state, variable of the network)
    times: Floats
    covariances: Floats  # (state, variable, variable), of the variables that have noise
    is_count: np.ndarray
    drives: Mapping[int, Sequence[Drive]]


class Cloud(NamedTuple):
    """The second half of the points mirrors the first."""

    states: Indices
    moves: Floats  # (point, state, variable that the formula reads)
    weights: Floats  # (point, state); they sum to about 1
    values: Floats  # (point, state), of the formula


def clouds(smooth: SmoothFormulas, row: int, noisy: NoisyStates, chosen: Indices) -> Iterator[Cloud]:
    """For one formula, a few of the chosen states at a time. The points are fixed, so that no seed plays a part."""
    read, count = smooth.reads[row], len(noisy.states)
    points = _POINTS if row in smooth.sharp or count == 1 else 0
    pairs = int(np.clip(points // count, _FEWEST_POINTS, _MOST_POINTS)) // 2
    at_once, random = max(_ENTRIES_AT_ONCE // (2 * pairs * len(read)), 1), np.random.default_rng(0)
    for part in (chosen[first : first + at_once] for first in range(0, len(chosen), at_once)):
        states, covariances = noisy.states[part], noisy.covariances[part][:, read][:, :, read]
        normals, weights = _far_normals(random, (pairs, len(states), len(read)))
        deviations = np.sqrt(np.nan_to_num(np.einsum("kii->ki", covariances), posinf=0).clip(0))
        if len(read) > 1:
            normals = (_root_of_correlations(covariances, deviations) @ normals.transpose(1, 2, 0)).transpose(
                2, 0, 1
            )
        normals, means = np.concatenate([normals, -normals]), states[:, smooth.columns[read]]
        moves = np.empty_like(normals)
        values = dict(zip(smooth.dynamics.variables, states.T, strict=True)) | {TIME.name: noisy.times[part]}
        for k, i in enumerate(read):
            drives = [drive.at(part) for drive in noisy.drives.get(i, ())]
            moved = _values_of(normals[..., k], means[:, k], deviations[:, k], noisy.is_count[i], drives)
            values[smooth.variables[i]], moves[..., k] = moved, moved - means[:, k]
        (found,) = evaluate([smooth.formulas[row]], values)
        yield Cloud(part, moves, np.concatenate([weights, weights]) / (2 * pairs), found)


def _far_normals(random: np.random.Generator, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Importance sampling of independent normal numbers, with one weight along the last axis."""
    share = min(_FAR_COORDINATES / shape[-1], _MOST_FAR)
    normals = random.standard_normal(shape) * np.where(random.random(shape) < share, _SPREAD, 1.0)
    density = 1 - share + share / _SPREAD * np.exp(np.minimum(normals**2 * (1 - _SPREAD**-2) / 2, 300))
    return normals, (1 / density).prod(axis=-1)


def _root_of_correlations(covariances: Floats, deviations: Floats) -> Floats:
    """The symmetric one, which keeps each coordinate with its own count where they are nearly independent."""
    scales = np.where(deviations > 0, deviations, np.inf)
    correlations = np.nan_to_num(covariances / scales[:, :, None] / scales[:, None]).clip(-1, 1)
    variances, axes = np.linalg.eigh(correlations)
    return (axes * np.sqrt(variances.clip(0))[:, None]) @ axes.swapaxes(1, 2)


def _values_of(
    normals: Floats, means: Floats, deviations: Floats, is_count: bool, drives: Sequence[Drive]
) -> Floats:
    """Of one variable, each as rare for it as the normal number is. Bursts have exponential sizes."""
    from scipy.special import log_ndtr

    is_up, rarities = normals > 0, normals**2 / 2
    down, up = excursions(bursts(means, deviations**2, is_count), rarities)
    moves = deviations * np.where(is_up, up, down)
    is_scarce = is_count and _MARKOV_SLACK * means.min() < 1
    log_chances = log_ndtr(-np.abs(normals)) if drives or is_scarce else 0.0
    longer = np.abs(moves)
    for size, number in drives:
        skewed = deviations * np.abs(normals) + 2 * _SKEW * rarities * np.minimum(np.abs(size), deviations)
        burst = np.abs(size) * (1 + np.log(number.clip(1e-300, 1)) - log_chances) * (number < 1)
        longer = np.where((size > 0) == is_up, np.maximum(longer, np.maximum(skewed, burst)), longer)
    values = means + np.where(is_up, longer, -longer)
    if is_scarce:
        values[np.exp(log_chances) > _MARKOV_SLACK * means] = 0
    return np.round(values).clip(0) if is_count else values
