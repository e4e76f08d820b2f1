"""exp(hA) v from the Krylov space of (I − γA)⁻¹, at a cost that does not grow with stiffness.

After van den Eshof and Hochbruck (2006).
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from tauleap.kernels import Floats
from tauleap.lattice.budget import WorkBudget

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SIZES = (10, 16, 24, 32, 42)
_LAG = 3  # the error is estimated against a space this much smaller
_STEP_PER_SHIFT = 16
_LONGEST_FACTORING = 3e9


def predicted_fill(widths: Floats, reaches: Floats, unknowns: int) -> float:
    """The entries in the LU factors of a lattice with these points along each axis, and these longest links.

    They follow from the thinnest slab that cuts the lattice in two. The constants are fitted to SuperLU.
    """
    slabs = np.where(reaches > 0, np.minimum(unknowns * reaches / widths, unknowns), unknowns)
    axis = int(slabs.argmin())
    slab = float(slabs[axis]) if reaches.any() else 0.0
    return min(unknowns * (3 + min(slab, 80 * float(reaches[axis]))) + 10 * slab**2, float(unknowns) ** 2)


class Krylov:
    def __init__(self, matrix: csr_array, fill: float, norm: float, budget: WorkBudget) -> None:
        self.matrix, self.norm, self.budget = matrix, norm, budget
        n = matrix.shape[0]
        self.speed = float(np.abs(matrix.diagonal()).max())
        self.factor_work = 3e5 + 500 * n + 55 * fill + 0.2 * fill**2 / n
        self.solve_work = 4e4 + 80 * n + 1.5 * fill
        self.shift = 0.0
        self.factors: Any = None

    def work(self) -> float:
        """Of one step; infinite where factoring, which cannot be interrupted, would take too long."""
        if self.factor_work > _LONGEST_FACTORING:
            return math.inf
        return self.factor_work + _SIZES[-2] * self.solve_work + 2e6

    def advance(self, vector: Floats, span: float, tolerance: float) -> tuple[float, Floats, Floats, float]:
        """The span achieved, the vector half way and at its end, and the relative error."""
        size = float(np.linalg.norm(vector, self.norm))
        while size > 0:
            self._factor(span / _STEP_PER_SHIFT)
            length = float(np.linalg.norm(vector))
            basis, hessenberg = np.empty((_SIZES[-1] + 1, len(vector))), np.zeros((_SIZES[-1] + 1,) * 2)
            basis[0] = vector / length
            built, complete = 0, False
            for wanted, halvings in [(m, 0) for m in _SIZES] + [(_SIZES[-1], 1)] * 2:
                while built < wanted and not complete:
                    complete = self._extend(basis, hessenberg, built)
                    built += 1
                span /= 2**halvings
                self.budget.charge(3e5)
                weights = self._weights(hessenberg, built, span)
                rough = weights if complete else self._weights(hessenberg, built - _LAG, span)
                with np.errstate(all="ignore"):
                    change = weights.copy()
                    change[:, : rough.shape[1]] -= rough
                    error = np.linalg.norm(change @ basis[:built], self.norm, axis=1).max() * length / size
                rounding = 1e-15 * built + 2e-16 * self.speed * span
                if error <= max(tolerance, rounding):
                    middle, end = length * weights @ basis[:built]
                    return span, middle, end, float(error) + rounding
            span /= 2
        return span, vector, vector, 0.0

    def _factor(self, shift: float) -> None:
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import splu

        if not shift / 2.5 < self.shift < shift * 2.5:
            self.budget.foresee(self.work())
            self.budget.charge(self.factor_work)
            system = (eye_array(self.matrix.shape[0]) - shift * self.matrix).tocsc()
            # Without SymmetricMode, or with pivoting, the ordering is spoilt and the fill has no bound.
            # A generator's system is diagonally dominant, so it needs no pivots.
            self.factors = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            self.shift = shift

    def _extend(self, basis: Floats, hessenberg: Floats, k: int) -> bool:
        """One Arnoldi step. True if the space is invariant, so that the answer in it is exact."""
        self.budget.charge(self.solve_work)
        vector = self.factors.solve(basis[k])
        for _ in range(2):
            overlap = basis[: k + 1] @ vector
            vector -= overlap @ basis[: k + 1]
            hessenberg[: k + 1, k] += overlap
        hessenberg[k + 1, k] = length = math.sqrt(vector @ vector)
        if length < 1e-14:
            return True
        basis[k + 1] = vector / length
        return False

    def _weights(self, hessenberg: Floats, size: int, span: float) -> Floats:
        """The solution's coordinates at span/2 and span."""
        with np.errstate(all="ignore"):
            rates = (np.eye(size) - np.linalg.inv(hessenberg[:size, :size])) / self.shift
            half = _exponential(rates * span / 2)
            return np.array([half[:, 0], half @ half[:, 0]])


def _exponential(matrix: Floats) -> Floats:
    """By scaling and squaring. scipy's expm wakes BLAS threads, which is slow on a busy machine."""
    squarings = max(math.frexp(np.abs(matrix).sum(axis=0).max())[1] + 3, 0)
    small, identity = np.ldexp(matrix, -squarings), np.eye(len(matrix))
    excess = small / 10  # exp − I, which keeps the slow modes accurate
    for k in range(9, 0, -1):
        excess = small @ (identity + excess) / k
    for _ in range(squarings):
        excess = 2 * excess + excess @ excess
    return identity + excess
