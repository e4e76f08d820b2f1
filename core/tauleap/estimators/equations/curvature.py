"""What noise does to the mean of a curved formula: E f(X) − f(x)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tauleap.estimators.equations.channels import SmoothFormulas
from tauleap.estimators.equations.cloud import NoisyStates, clouds
from tauleap.estimators.equations.counts import FEW_BURSTS, bursts, quadrature
from tauleap.formulas import TIME, evaluate
from tauleap.kernels import Floats

_GUESSED = 2.0  # times what the quadrature adds, where the count is scarce and so its law a guess
_NEVER = 1e-9  # the weight of a node at which a formula need not be defined
_FAR = 4.0  # deviations: where a law has a kink that the mean is clear of, the paths that meet it are about so far out
_CLOUD_SAFETY = 3.0  # on what a cloud finds, since its laws are guesses and its points are few
_DISTANCES = np.outer(
    [1, -1], 2.0 ** np.arange(32)
).T.ravel()  # molecules, at which a far threshold is sought
_MOST_AXES = 12  # of the covariance, the widest, along which a fourth derivative is taken


class MeanShift(NamedTuple):
    """Each is (state, formula)."""

    whole: Floats
    beyond: Floats  # a bound on the part that a parabola through the mean does not show
    reach: Floats  # how large that part is on the paths where it counts, which may be few
    uneven: Floats  # the mean size of that part in a sharp formula, with the odd orders that move no mean


def mean_shift(smooth: SmoothFormulas, noisy: NoisyStates) -> MeanShift:
    """½ Σ ∂²f/∂x_i∂x_k C_ik. Where f is more than quadratic in x_i, a quadrature over x_i replaces the term ii.

    So a threshold a few deviations away is seen, and so is a law that saturates within one molecule. What
    needs several counts at once, or lies between the nodes, is left to a cloud and enters the bound alone.
    """
    states, times, covariances, is_count, drives = noisy
    curvatures, rows, (first, second) = smooth.curvatures(states, times)
    terms = curvatures * covariances[:, first, second] * np.where(first == second, 0.5, 1.0)
    whole, beyond, reach, uneven = np.zeros((4, len(smooth.formulas), len(states)))
    values = dict(zip(smooth.dynamics.variables, states.T, strict=True)) | {TIME.name: times}
    slopes = np.empty(0) if smooth.are_quadratic else smooth.slopes(states, times)
    middles = np.empty(0) if smooth.are_quadratic else smooth.values(states, times)
    for i, bent in smooth.bent.items():
        name, variances = smooth.variables[i], np.maximum(covariances[:, i, i], 0)
        present = bursts(values[name], variances, is_count[i])
        nodes, weights = quadrature(present)
        moves = nodes * np.sqrt(variances)
        moved = np.maximum(values[name] + moves, 0 if is_count[i] else -np.inf)
        found = evaluate([smooth.formulas[row] for row in bent], values | {name: moved})
        for row, at_nodes in zip(bent, found, strict=True):
            rise = at_nodes - middles[:, row] - slopes[:, row, i] * moves
            shift = np.where(np.isfinite(rise) | (weights > _NEVER), weights * rise, 0).sum(axis=0)
            replaced = (rows == row) & (first == i) & (second == i)
            whole[row] += shift
            beyond[row] += np.where(present < FEW_BURSTS, _GUESSED, 1.0) * np.abs(
                shift - terms[:, replaced].sum(axis=1)
            )
            terms[:, replaced] = 0
    np.add.at(whole, rows, terms.T)
    is_probed = np.zeros(beyond.shape, bool)
    is_probed[smooth.sharp] = True
    for i, bent in smooth.bent.items():
        for drive in drives.get(i, ()):
            is_probed[bent] |= drive.is_rare
    for row in np.flatnonzero(is_probed.any(axis=1)).tolist():
        read, own = smooth.reads[row], np.flatnonzero(rows == row)
        one, other = (np.searchsorted(read, each[own]) for each in (first, second))
        for part, moves, weights, at_points in clouds(smooth, row, noisy, np.flatnonzero(is_probed[row])):
            smooth.pulse()
            rise = at_points - middles[part, row] - (moves * slopes[part, row][:, read]).sum(axis=2)
            halves = curvatures[part][:, own] * np.where(one == other, 0.5, 1.0)
            rise -= (halves * moves[..., one] * moves[..., other]).sum(axis=2)
            # Mirrored points cancel the odd orders, which move no mean.
            pairs = np.add(*np.split(np.where(np.isfinite(rise), weights * rise, 0), 2))
            beyond[row, part] = np.maximum(beyond[row, part], _CLOUD_SAFETY * np.abs(pairs).sum(axis=0))
            effects = np.where(np.isfinite(rise), weights * np.abs(rise), 0)
            uneven[row, part] = effects.sum(axis=0) * (row in smooth.sharp)
            reach[row, part] = np.nansum(effects * np.abs(rise), axis=0) / (effects.sum(axis=0) + 1e-300)
    return MeanShift(whole.T, beyond.T, reach.T, uneven.T)


def far_slopes(smooth: SmoothFormulas, noisy: NoisyStates) -> Floats:
    """What the curvature adds to each formula's slope a few deviations out, as (state, formula, variable).

    It is taken along the direction that bends most. For the square of a sum, that is the only one. A formula that
    is flat near the mean has the steepest chord to a far threshold instead.
    """
    states, times, covariances, *_ = noisy
    curvatures, rows, (first, second) = smooth.curvatures(states, times)
    found = np.zeros((len(states), len(smooth.formulas), len(smooth.variables)))
    for row in np.unique(rows):
        own, one, other = curvatures[:, rows == row], first[rows == row], second[rows == row]
        bend = np.abs((own * covariances[:, one, other] * np.where(one == other, 1, 2)).sum(axis=1))
        strongest = np.abs(own).max(axis=0).argmax()
        k, size = one[strongest], np.abs(own[:, [strongest]])
        found[:, row, other[one == k]], found[:, row, one[other == k]] = own[:, one == k], own[:, other == k]
        found[:, row] *= _FAR * np.sqrt(bend[:, None] / np.where(size > 0, size, np.inf)) + 1
    for row in smooth.sharp:
        chords = _steepest_chords(smooth, row, noisy)
        found[:, row] = np.where(np.abs(chords) > np.abs(found[:, row]), chords, found[:, row])
    return found


def _steepest_chords(smooth: SmoothFormulas, row: int, noisy: NoisyStates) -> Floats:
    """Beside the slope, as (state, variable). By Markov's inequality they bound what a rare, far move can do."""
    states, times, formula = noisy.states, noisy.times, smooth.formulas[row]
    values = dict(zip(smooth.dynamics.variables, states.T, strict=True)) | {TIME.name: times}
    (middle,), slopes = evaluate([formula], values), smooth.slopes(states, times)[:, row]
    found = np.zeros_like(slopes)
    for i in smooth.reads[row]:
        name = smooth.variables[i]
        moved = np.maximum(values[name] + _DISTANCES[:, None], 0 if noisy.is_count[i] else -np.inf)
        moves = moved - values[name]
        chords = (evaluate([formula], values | {name: moved})[0] - middle) / moves - slopes[:, i]
        soars = ~(np.abs(chords[-2]) <= 1.5 * np.abs(chords[-4]))  # then no chord is the steepest
        chords = np.where(np.isfinite(chords) & (np.abs(moves) >= 0.5) & ~soars, chords, 0)
        found[:, i] = chords[np.abs(chords).argmax(axis=0), np.arange(len(states))]
    return found


def fourth_order(smooth: SmoothFormulas, noisy: NoisyStates) -> Floats:
    """The size of ⅛ ∇⁴f:CC, as (state, formula), where f mixes several counts. The quadrature sees one at a time."""
    (states, times, covariances, *_), read = noisy, smooth.reads
    found = np.zeros((len(states), len(smooth.formulas)))
    for row in [row for row, own in enumerate(read) if len(own) > 1 and smooth.degrees[row] > 3]:
        variances, axes = np.linalg.eigh(np.nan_to_num(covariances[:, read[row]][:, :, read[row]]))
        moves = (axes * np.sqrt(variances.clip(0))[:, None]).swapaxes(1, 2)[:, -_MOST_AXES:]
        moved = np.repeat(states[:, None], 2 * moves.shape[1] + 1, axis=1)
        moved[:, 1:, smooth.columns[read[row]]] += np.concatenate([moves, -moves], axis=1)
        curvatures, rows, (first, second) = smooth.curvatures(moved, times[:, None])
        weights = covariances[:, first, second] * np.where(first == second, 0.5, 1.0) * (rows == row)
        shifts = (curvatures * weights[:, None]).sum(axis=2)  # ½ H:C
        found[:, row] = np.abs((shifts[:, 1:] - shifts[:, :1]).sum(axis=1)) / 4
    return found
