"""What noise does to the mean of a curved formula: E f(X) − f(x)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tauleap.estimators.equations.channels import SmoothFormulas
from tauleap.estimators.equations.counts import FEW_BURSTS, bursts, quadrature
from tauleap.formulas import TIME, evaluate, names
from tauleap.kernels import Floats

_GUESSED = 2.0  # times what the quadrature adds, where the count is scarce and so its law a guess
_NEVER = 1e-9  # the weight of a node at which a formula need not be defined
_FAR = 4.0  # deviations: where a law has a kink that the mean is clear of, the paths that meet it are about so far out
_MOST_AXES = 12  # of the covariance, the widest, along which a fourth derivative is taken


class MeanShift(NamedTuple):
    """Each is (state, formula)."""

    whole: Floats
    beyond: Floats  # a bound on the part that a parabola through the mean does not show


def mean_shift(
    smooth: SmoothFormulas, states: Floats, times: Floats, covariances: Floats, is_count: np.ndarray
) -> MeanShift:
    """½ Σ ∂²f/∂x_i∂x_k C_ik. Where f is more than quadratic in x_i, a quadrature over x_i replaces the term ii.

    So a threshold a few deviations away is seen, and so is a law that saturates within one molecule.
    """
    curvatures, rows, (first, second) = smooth.curvatures(states, times)
    terms = curvatures * covariances[:, first, second] * np.where(first == second, 0.5, 1.0)
    whole, beyond = np.zeros((2, len(smooth.formulas), len(states)))
    values = dict(zip(smooth.dynamics.variables, states.T, strict=True)) | {TIME.name: times}
    slopes = smooth.slopes(states, times) if smooth.bent else np.empty(0)
    middles = smooth.values(states, times) if smooth.bent else np.empty(0)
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
    return MeanShift(whole.T, beyond.T)


def far_slopes(smooth: SmoothFormulas, states: Floats, times: Floats, covariances: Floats) -> Floats:
    """What the curvature adds to each formula's slope a few deviations out, as (state, formula, variable).

    It is taken along the direction that bends most. For the square of a sum, that is the only one.
    """
    curvatures, rows, (first, second) = smooth.curvatures(states, times)
    found = np.zeros((len(states), len(smooth.formulas), len(smooth.variables)))
    for row in np.unique(rows):
        own, one, other = curvatures[:, rows == row], first[rows == row], second[rows == row]
        bend = np.abs((own * covariances[:, one, other] * np.where(one == other, 1, 2)).sum(axis=1))
        strongest = np.abs(own).max(axis=0).argmax()
        k, size = one[strongest], np.abs(own[:, [strongest]])
        found[:, row, other[one == k]], found[:, row, one[other == k]] = own[:, one == k], own[:, other == k]
        found[:, row] *= _FAR * np.sqrt(bend[:, None] / np.where(size > 0, size, np.inf)) + 1
    return found


def fourth_order(smooth: SmoothFormulas, states: Floats, times: Floats, covariances: Floats) -> Floats:
    """The size of ⅛ ∇⁴f:CC, as (state, formula), where f mixes several counts. The quadrature sees one at a time."""
    found = np.zeros((len(states), len(smooth.formulas)))
    read = [
        [i for i, name in enumerate(smooth.variables) if name in own] for own in map(names, smooth.formulas)
    ]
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
