"""exp(hA) v as a Poisson mixture of powers of I + A/Λ: no cancellation, but Λh products."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from tauleap.kernels import Floats, add_powers
from tauleap.lattice.budget import WorkBudget

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_WORK_PER_CALL = 3e7
_ROUNDING = 2e-16


class Uniformization:
    def __init__(self, matrix: csr_array, budget: WorkBudget) -> None:
        from scipy.sparse import eye_array

        self.budget = budget
        self.speed = max(float(np.abs(matrix.diagonal()).max()), 1e-300)  # Λ
        step = (eye_array(matrix.shape[0]) + matrix / self.speed).tocsr()
        self.parts = (step.indptr.astype(np.uint32), step.indices.astype(np.uint32), step.data)
        self.product_work = 1.0 * step.nnz + 3.0 * matrix.shape[0]

    def work(self, span: float) -> float:
        mean = self.speed * span
        return (mean + 8 * math.sqrt(mean) + 10) * self.product_work

    def advance(self, vector: Floats, span: float, tail: float) -> tuple[Floats, float]:
        """The new vector, short of a Poisson weight of `tail`, and its relative rounding error."""
        self.budget.foresee(self.work(span))
        weights = _poisson_weights(self.speed * span, tail)
        power, total = vector.copy(), np.zeros_like(vector)
        calls = math.ceil(len(weights) * self.product_work / _WORK_PER_CALL)
        for part in np.array_split(weights, calls):
            self.budget.charge(len(part) * self.product_work + 1e5)
            power = add_powers(*self.parts, power, part, total)
        return total, _ROUNDING * len(weights)


def _poisson_weights(mean: float, tail: float) -> Floats:
    depth = -math.log(tail)
    last = int(mean + math.sqrt(2 * mean * depth) + depth) + 2  # past Bernstein's bound on the tail
    mode = int(mean)
    rising = np.cumprod(np.arange(mode, 0, -1) / max(mean, 1.0))[::-1]
    weights = np.concatenate([rising, [1.0], np.cumprod(mean / np.arange(mode + 1, last + 1))])
    weights /= weights.sum()
    beyond = np.cumsum(weights[::-1])[::-1]
    kept = max(int(np.count_nonzero(beyond > tail)), 1)
    weights[weights < 1e-9 * tail] = 0.0
    return weights[:kept]
