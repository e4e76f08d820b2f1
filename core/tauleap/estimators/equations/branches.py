"""How much the paths that leave for another branch can move the mean. No order of an expansion shows them.

An epidemic may die out, or a switch may flip. The rate equations are started again from an excursion that might
do so, to see whether g then does something that the linear noise does not foresee.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tauleap.estimators.equations.excursions import Excursion
from tauleap.estimators.equations.feedback import displaced
from tauleap.estimators.equations.linear_noise import LinearNoise
from tauleap.estimators.equations.trajectory import values_at
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import OutOfTime, Pulse
from tauleap.simulation import RateEquations

_RARITIES = (64, 45, 32, 22, 16, 11, 8, 4, 2)  # past the first, chances are too small to count
_LEAST_RUNAWAY = 8  # rarity, so that a path that has run away is well past its barrier
_SMOOTH_POWERS = 0.8, 4.5  # of the distance: an effect that grows like one between these is no jump...
_CURVED_POWERS = 1.5, 4.5  # ...and one between these is what the expansion is made for
_DUAL_ERROR = 0.02  # of the linear effect, from the mesh
_ACCURACY = 1e-5
_LEAST_STEPS = 100  # under a clock; a pulse that is stepped over only makes an excursion look worse
_MORE_STEPS = 2  # times those of the solution itself, after which an excursion's is given up...
_SPARE_STEPS = 500  # ...with these to spare


class _Response(NamedTuple):
    distance: float  # of the excursion, in standard deviations
    residual: float  # the size of what it does to g at the end, less the linear part; NaN if that is unknown
    unforeseen: float  # the same, less what the curvature and the dual's own error account for
    lasting: float  # the residual beside the dual's error; for an excursion downward, its largest at any time


class BranchRisk(NamedTuple):
    """Bounds on what an excursion's branch does to the mean."""

    of_jumps: float  # to another outcome, or by waiting for a molecule
    of_tails: float  # of a law that the linear noise gets wrong; equations for higher moments show these


def risk_of(
    excursion: Excursion, noise: LinearNoise, negligible: float, span: float, before_each: Callable[[], Pulse]
) -> BranchRisk:
    """`span` stands in for an effect that cannot be computed."""

    @cache
    def trial(rarity: float) -> _Response:
        return _try(excursion, noise, rarity, before_each()) or _Response(1.0, math.nan, span, span)

    jumps, runaway = (
        _of_jumps(excursion, trial, noise.size, negligible),
        _of_runaway(excursion, trial, negligible),
    )
    waits = excursion.scarce and not excursion.side
    return BranchRisk(jumps + runaway, 0.0) if waits else BranchRisk(jumps, runaway)


def _of_runaway(excursion: Excursion, trial: Callable[[float], _Response], negligible: float) -> float:
    """All that it does past its barrier, where the expansion no longer describes it."""
    if (most := excursion.runaway * trial(_RARITIES[0]).lasting) <= negligible:
        return most
    beyond = [rarity for rarity in _RARITIES[1:] if rarity >= max(excursion.barrier, _LEAST_RUNAWAY)]
    near, far = trial(min(beyond, default=_RARITIES[1])), trial(_RARITIES[0])
    least, most = near.lasting * np.power(far.distance / near.distance, _CURVED_POWERS)
    only_curved = not excursion.scarce and least < far.lasting < most  # as where the phase of a clock drifts
    return 0.0 if only_curved else excursion.runaway * near.lasting


def _of_jumps(
    excursion: Excursion, trial: Callable[[float], _Response], size: float, negligible: float
) -> float:
    """Where the effect jumps between two excursions a branch lies between them, and has the smaller one's chance."""
    risk = 0.0
    for rarer, commoner in pairwise(_RARITIES):
        larger = trial(rarer)
        if (rest := larger.unforeseen * excursion.most_chance) <= negligible:
            return risk + rest
        smaller = trial(commoner)
        if _grows_smoothly(smaller, larger, size):
            return risk
        risk += max(larger.unforeseen - smaller.unforeseen, 0) * excursion.chance(commoner)
    return risk + smaller.unforeseen * excursion.most_chance


def _grows_smoothly(smaller: _Response, larger: _Response, size: float) -> bool:
    """Like a low power of the distance, and by no more than the expansion's own curvature could give."""
    least, most = smaller.residual * np.power(larger.distance / smaller.distance, _SMOOTH_POWERS)
    return bool(least < larger.residual < most and smaller.unforeseen <= smaller.distance**2 * size)


def _try(excursion: Excursion, noise: LinearNoise, rarity: float, pulse: Pulse) -> _Response | None:
    cell, i, channels, problem = excursion.cell, excursion.variable, noise.channels, noise.trajectory.problem
    move = displaced(noise, slice(cell, cell + 1), rarity)[0, excursion.side, i]
    distance = np.clip(abs(move[i]) / np.sqrt(noise.covariances[cell, i, i] + 1e-300), 1e-30, 1e30)
    state = noise.trajectory.before(noise.times[cell : cell + 1])[0]
    state[channels.columns] += move
    times = np.append(noise.times[cell + 1 :], problem.t_end)
    equations, most = (
        RateEquations(problem.network, problem.t_end, _ACCURACY, least_steps=_LEAST_STEPS),
        _MORE_STEPS * noise.trajectory.steps,
    )
    try:
        moved, _ = equations.at(times, pulse, most + _SPARE_STEPS, start=(float(noise.times[cell]), state))
    except OutOfTime:
        raise
    except (BudgetExceeded, ModelError):
        return None
    usual = np.vstack([noise.states[cell + 1 :], noise.final_state])
    linear = (channels.observable.slopes(usual, times)[:, 0] * noise.linear_response(cell, move)).sum(axis=1)
    residuals = np.abs(values_at(problem, moved.T) - values_at(problem, usual) - linear)
    beside_mesh = np.maximum(residuals - _DUAL_ERROR * np.abs(linear), 0)
    unforeseen = max(beside_mesh[-1] - distance**2 * noise.size / excursion.tries, 0)
    # A path that has died down may wait for its next molecule, where the equations go on at once.
    lasting = beside_mesh[-1] if excursion.side else beside_mesh.max()
    trial = _Response(float(distance), float(residuals[-1]), float(unforeseen), float(lasting))
    return trial if np.isfinite(residuals).all() else None
