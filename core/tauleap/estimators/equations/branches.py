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
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import OutOfTime, Pulse
from tauleap.kernels import Floats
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


class Trials:
    """Of one excursion, at each rarity that is asked for. One serves every entry."""

    def __init__(self, excursion: Excursion, noise: LinearNoise, before_each: Callable[[], Pulse]) -> None:
        self.excursion, self.noise = excursion, noise
        self.at = cache(lambda rarity: _try(excursion, noise, rarity, before_each()))


def risk_of(trials: Trials, entry: int, negligible: float, span: float) -> BranchRisk:
    """`span` stands in for an effect that cannot be computed."""
    excursion = trials.excursion

    def trial(rarity: float) -> _Response:
        found = trials.at(rarity)
        if found is None or not np.isfinite(found[:, entry]).all():
            return _Response(1.0, math.nan, span, span)
        return _Response(*found[:, entry].tolist())

    jumps, runaway = (
        _of_jumps(excursion, trial, trials.noise.size[entry], negligible),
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


def _try(excursion: Excursion, noise: LinearNoise, rarity: float, pulse: Pulse) -> Floats | None:
    """The parts of a _Response, as (part, entry). An entry before the excursion feels nothing."""
    cell, i, channels, problem = excursion.cell, excursion.variable, noise.channels, noise.trajectory.problem
    move = displaced(noise, slice(cell, cell + 1), rarity)[0, excursion.side, i]
    distance = np.clip(abs(move[i]) / np.sqrt(noise.covariances[cell, i, i] + 1e-300), 1e-30, 1e30)
    state = noise.trajectory.before(noise.times[cell : cell + 1])[0]
    state[channels.columns] += move
    later = noise.output_points > cell
    times = np.append(noise.times[cell + 1 :], noise.output_times[later])
    in_order = np.argsort(times, kind="stable")
    equations, most = (
        RateEquations(problem.network, problem.t_end, _ACCURACY, least_steps=_LEAST_STEPS),
        _MORE_STEPS * noise.trajectory.steps,
    )
    try:
        solved, _ = equations.at(
            times[in_order], pulse, most + _SPARE_STEPS, start=(float(noise.times[cell]), state)
        )
    except OutOfTime:
        raise
    except (BudgetExceeded, ModelError):
        return None
    observables, middles = channels.observables, len(noise.times) - cell - 1
    usual = np.vstack([noise.states[cell + 1 :], noise.output_states[later]])
    linear = (observables.slopes(usual, times) @ np.vstack(noise.linear_response(cell, move))[..., None])[
        ..., 0
    ]
    moved = solved.T[np.argsort(in_order)]
    residuals = np.abs(observables.values(moved, times) - observables.values(usual, times) - linear)
    beside_mesh = np.maximum(residuals - _DUAL_ERROR * np.abs(linear), 0)
    largest_so_far = np.maximum.accumulate(beside_mesh[in_order])[np.argsort(in_order)]
    found = np.zeros((4, len(observables.formulas), len(later)))
    found[0], found[1:3, :, later] = distance, [residuals[middles:].T, beside_mesh[middles:].T]
    # A path that has died down may wait for its next molecule, where the equations go on at once.
    found[3][:, later] = (beside_mesh if excursion.side else largest_so_far)[middles:].T
    found[3][:, later] += np.where(np.isfinite(largest_so_far[middles:].T), 0, np.nan)
    found[2] = np.maximum(found[2] - distance**2 * noise.size.reshape(found[2].shape) / excursion.tries, 0)
    return found.reshape(4, -1)
