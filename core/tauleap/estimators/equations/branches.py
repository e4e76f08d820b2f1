"""How much the paths that leave for another branch can move the mean. No order of an expansion shows them.

An epidemic may die out, or a switch may flip. Wherever noise could feed on itself, the rate equations are
started again from a state that is far out, to see whether g ends up somewhere else.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tauleap.estimators.equations.counts import bursts
from tauleap.estimators.equations.feedback import displaced, loop_gains
from tauleap.estimators.equations.linear_noise import LinearNoise
from tauleap.estimators.equations.trajectory import final_value
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import OutOfTime, Pulse

_SCREENED_RARITY = 18  # six standard deviations
_TELLING_GAIN = 0.5  # below it, a branch is at least twice as far out as that
_EARLY_GAIN = 0.2  # an excursion is tried from here, while the linear noise still describes it
_RARITIES = (64, 45, 32, 22, 16, 11, 8, 4, 2)  # past the first, chances are too small to count
_SMOOTH_POWERS = 0.8, 4.5  # of the distance: an effect that grows like one between these is no jump
_DUAL_ERROR = 0.02  # of the linear effect, from the mesh
_SOFTENING = 3  # the barrier of a cubic potential is a third as high as its parabola suggests
_ACCURACY = 1e-5
_SAME_DIRECTION = 0.99  # correlation at which two variables' excursions count as one
_MORE_STEPS = 2  # than the solution itself took, after which an excursion's is given up


def chance_of(rarity: float, tries: float) -> float:
    """A generous bound on the chance of an excursion whose rarity, by the linear noise, is this."""
    return min(tries * math.exp(-rarity / _SOFTENING), 1.0)


class Excursion(NamedTuple):
    cell: int
    side: int  # 0 for down, 1 for up
    variable: int
    tries: float  # how many independent chances a path has of making it
    most_chance: float  # a species that is mostly absent goes up only where it has a molecule at all

    def chance(self, rarity: float) -> float:
        return min(chance_of(rarity, self.tries), self.most_chance)


def telling_excursions(noise: LinearNoise, pulse: Pulse) -> list[Excursion]:
    """One at the start of each stretch of time in which a variable's gain grows telling, and one at its peak."""
    gains = np.abs(np.nan_to_num(loop_gains(noise, _SCREENED_RARITY, pulse), nan=np.inf))
    variances = np.einsum("kii->ki", noise.covariances)
    renewals = np.einsum("kii->ki", noise.diffusions) / np.where(variances > 0, 2 * variances, np.inf)
    renewals *= np.diff(noise.mesh)[:, None]
    present = bursts(noise.states[:, noise.channels.columns], variances, noise.channels.is_count)
    found: list[Excursion] = []
    for side, variable in zip(*np.nonzero(gains.max(axis=0) > _TELLING_GAIN), strict=True):
        gain = gains[:, side, variable]
        edges = np.flatnonzero(np.diff(np.concatenate([[0], gain > _EARLY_GAIN, [0]])))
        for first, end in edges.reshape(-1, 2):
            peak = first + int(gain[first:end].argmax())
            renewed, held = renewals[first:end, variable], present[first:end, variable]
            most_chance = min(float(held.max() + renewed @ held), 1.0) if side else 1.0
            for cell in sorted({first, peak}) if gain[peak] > _TELLING_GAIN else ():
                new = Excursion(int(cell), int(side), int(variable), 1 + float(renewed.sum()), most_chance)
                if not any(_are_alike(noise, new, old) for old in found):
                    found.append(new)
    return found


def _are_alike(noise: LinearNoise, one: Excursion, other: Excursion) -> bool:
    covariance, i, k = noise.covariances[one.cell], one.variable, other.variable
    together = covariance[i, k] * (1 if one.side == other.side else -1)
    return one.cell == other.cell and together > _SAME_DIRECTION * np.sqrt(
        covariance[i, i] * covariance[k, k]
    )


class _Trial(NamedTuple):
    distance: float  # of the excursion, in standard deviations
    residual: float  # the size of what it does to g, less the linear part; NaN if that is unknown
    unforeseen: float  # the same, less what the curvature and the dual's own error account for


def risk_of(
    excursion: Excursion, noise: LinearNoise, negligible: float, span: float, before_each: Callable[[], Pulse]
) -> float:
    """A bound on what its branch does to the mean.

    Ever smaller excursions are tried. Where the effect on g jumps between two, a branch lies between them,
    and it counts with the chance of the smaller. `span` stands in for an effect that cannot be computed.
    """
    risk, larger = 0.0, _try(excursion, noise, _RARITIES[0], span, before_each())
    for rarity in _RARITIES[1:]:
        rest = larger.unforeseen * excursion.most_chance
        if rest <= negligible:
            break
        smaller = _try(excursion, noise, rarity, span, before_each())
        if _grows_smoothly(smaller, larger, noise.size):
            return risk
        risk += max(larger.unforeseen - smaller.unforeseen, 0) * excursion.chance(rarity)
        larger = smaller
    return risk + larger.unforeseen * excursion.most_chance


def _grows_smoothly(smaller: _Trial, larger: _Trial, size: float) -> bool:
    """Like a low power of the distance, and by no more than the expansion's own curvature could give."""
    least, most = (smaller.residual * (larger.distance / smaller.distance) ** p for p in _SMOOTH_POWERS)
    return least < larger.residual < most and smaller.unforeseen <= smaller.distance**2 * size


def _try(excursion: Excursion, noise: LinearNoise, rarity: float, span: float, pulse: Pulse) -> _Trial:
    cell, side, variable, tries, _ = excursion
    channels, trajectory = noise.channels, noise.trajectory
    move = displaced(noise, slice(cell, cell + 1), rarity)[0, side, variable]
    distance = max(
        abs(move[variable]) / math.sqrt(max(noise.covariances[cell, variable, variable], 1e-300)), 1e-30
    )
    state = noise.states[cell].copy()
    state[channels.columns] += move
    start, most = (float(noise.times[cell]), state), _MORE_STEPS * trajectory.steps + 500
    try:
        value = final_value(trajectory.problem, start, _ACCURACY, pulse, most)
    except OutOfTime:
        raise
    except (BudgetExceeded, ModelError):
        value = math.nan
    linear = float(noise.duals[cell] @ move)
    residual = abs(value - trajectory.value - linear)
    foreseen = distance**2 * noise.size / tries + _DUAL_ERROR * abs(linear)
    return _Trial(distance, residual, max(residual - foreseen, 0) if math.isfinite(residual) else span)
