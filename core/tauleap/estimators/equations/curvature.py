"""What noise does to the mean of a curved formula: E f(X) − f(x)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tauleap.estimators.equations.channels import SmoothFormulas
from tauleap.estimators.equations.counts import FEW_BURSTS, bursts, quadrature
from tauleap.formulas import TIME, evaluate
from tauleap.kernels import Floats

_GUESSED = 2.0  # times what the quadrature adds, where the count is scarce and so its law a guess
_NEVER = 1e-9  # the weight of a node at which a formula need not be defined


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
