"""A stiff solver for the rate equations of a large network, whose cost grows with the reactions alone.

The Jacobian is sparse, but its LU factors are not: a few species react with all the rest. So Newton's linear
systems are solved by iteration, and factorised in full only where that fails.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.integrate import BDF, OdeSolver
from scipy.sparse import csc_array, csr_array, eye_array
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from tauleap.formulas import gradient
from tauleap.kernels import Floats, incomplete_lu
from tauleap.model import Dynamics, finite_slopes, rate_table

Function = Callable[[float, Floats], Any]  # of the time and the state

_RESIDUAL = 0.003  # in units of the error allowed in a step. The solution's own error is about as small.
_MOST_ITERATIONS = 100
_MOST_TRIAL_STEPS = 100  # three times what the trial takes


class SparseJacobian:
    """Of the species and the flows, which come first among the variables. Newton's method needs it only roughly."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics, self._table = dynamics, rate_table(dynamics)
        self._size = size = len(dynamics.network.initial) + len(dynamics.flows)
        moving = dynamics.variables[:size]
        self._of_flows = {
            (dynamics.index[name], dynamics.index[by]): slope
            for name, flow in dynamics.flows.items()
            for by, slope in gradient(flow, set(moving)).items()
        }

    def __call__(self, time: float, state: Floats) -> csc_array:
        dynamics, size, columns = self._dynamics, self._size, self._table.entries[1]
        species = len(dynamics.network.initial)
        states = np.append(np.maximum(state[:species], 0), state[species:])[None]
        slopes = finite_slopes(self._table.slopes(states, time)[:, 0])
        by_entry = csr_array((slopes, columns, np.arange(len(columns) + 1)), (len(columns), len(state)))
        jacobian = (self._table.spread @ by_entry)[:size, :size]
        if self._of_flows:
            values = finite_slopes(dynamics.at(list(self._of_flows.values()), states, time)[0])
            jacobian += csr_array((values, tuple(np.array(list(self._of_flows)).T)), (size, size))
        return csc_array(jacobian)


class _NewtonMatrix:
    def __init__(self, matrix: Any) -> None:
        # With the busiest species last, the incomplete factors are quick to find, and near the full ones.
        matrix = csr_array(matrix + 1e-300 * eye_array(matrix.shape[0]))
        self._order = order = np.argsort(np.diff(matrix.indptr), kind="stable")
        self._matrix = matrix = matrix[order][:, order].sorted_indices()
        pattern = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
        self._factors = *pattern, *incomplete_lu.factorise(*pattern, matrix.data)
        self._full: Any = None

    def solve(self, right: Floats, scale: Floats) -> Floats:
        """`scale` is the error allowed in each variable."""
        right, scale, matrix = right[self._order], scale[self._order], self._matrix
        if not self._full:
            with np.errstate(all="ignore"):
                scaled, failed = bicgstab(
                    _in_units(matrix.dot, scale),
                    right / scale,
                    rtol=0.0,
                    atol=_RESIDUAL * math.sqrt(len(right)),
                    maxiter=_MOST_ITERATIONS,
                    M=_in_units(lambda x: incomplete_lu.solve(*self._factors, x), scale),
                )
            found = scaled * scale
            if failed or not np.isfinite(found).all():
                self._full = splu(csc_array(matrix), "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
        solution = np.empty(len(right))
        solution[self._order] = self._full.solve(right) if self._full else found
        return solution


def _in_units(operator: Callable[[Floats], Floats], scale: Floats) -> LinearOperator:
    return LinearOperator((len(scale), len(scale)), lambda x: operator(x * scale) / scale, dtype=float)


def _with_own_algebra(bdf: BDF, rtol: float, atol: Floats | float) -> BDF:
    bdf.lu = _NewtonMatrix
    bdf.solve_lu = lambda matrix, right: matrix.solve(right, atol + rtol * np.abs(bdf.y))
    return bdf


@cache
def _takes_own_algebra() -> bool:
    """`lu` and `solve_lu` are no public part of BDF, so they are tried on y' = −y before they are relied on."""
    accuracy, jacobian = 1e-6, csc_array(-eye_array(2))
    try:
        bdf = BDF(
            lambda _, y: -y, 0.0, np.ones(2), 1.0, rtol=accuracy, atol=accuracy, jac=lambda *_: jacobian
        )
        _with_own_algebra(bdf, accuracy, accuracy)
        for _ in range(_MOST_TRIAL_STEPS):
            if bdf.status == "running":
                bdf.step()
        return bool(np.allclose(bdf.y, math.exp(-1), rtol=100 * accuracy))
    except Exception:  # another SciPy may call them in any other way
        return False


class SparseBDF(OdeSolver):
    """SciPy's BDF, with its two steps of linear algebra replaced. Where that fails, it keeps its own, slower ones.

    It runs on a clock that starts at 0: after a late event, its first steps may be shorter than the time's rounding.
    """

    t: float

    def __init__(
        self, slopes: Function, start: float, y: Floats, stop: float, jac: Function, **options: Any
    ) -> None:
        super().__init__(slopes, start, y, stop, vectorized=False)
        self._start = start
        self._bdf = bdf = BDF(
            lambda t, x: slopes(start + t, x),
            0.0,
            y,
            stop - start,
            jac=lambda t, x: jac(start + t, x),
            **options,
        )
        if _takes_own_algebra():
            _with_own_algebra(bdf, options["rtol"], options["atol"])

    def _step_impl(self) -> tuple[bool, str | None]:
        bdf, before = self._bdf, self.t
        while self.t == before:
            if message := bdf.step():
                return False, message
            self.t = self.t_bound if bdf.status == "finished" else min(self._start + bdf.t, self.t_bound)
        self.y = bdf.y
        return True, None

    def _dense_output_impl(self) -> Callable[[Floats], Floats]:
        within, start = self._bdf.dense_output(), self._start
        return lambda times: within(times - start)
