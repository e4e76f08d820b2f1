"""One step in time of either Kolmogorov equation, by the cheapest method that suits it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tauleap.exceptions import ModelError
from tauleap.kernels import Floats
from tauleap.lattice.budget import WorkBudget
from tauleap.lattice.krylov import Krylov
from tauleap.lattice.uniformization import Uniformization

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_FEWEST_TIMED_STEPS = 200  # so that no broad pulse of a rate is stepped over; a brief one ends a span
_LONGEST_RADAU_FACTORING = 3e8


@dataclass
class ChainGenerator:
    """L u = Σ_j a_j D_j u. Unknowns past the last state are sinks."""

    differences: csr_array  # sparse; row (state, reaction) gives D_j u there
    rates: Callable[[float], Floats]  # (state, reaction) at a time
    timed: bool
    fill: float  # the entries expected in its LU factors
    markov: bool = True  # False where interpolation leaves negative entries off the diagonal

    def matrix(self, time: float) -> csr_array:
        from scipy.sparse import csr_array

        rates = self.rates(time)
        size = self.differences.shape[1]
        starts = np.minimum(np.arange(size + 1), len(rates)) * rates.shape[1]
        weights = csr_array((rates.ravel(), np.arange(rates.size), starts), shape=(size, rates.size))
        return weights @ self.differences

    def apply(self, time: float, u: Floats) -> Floats:
        rates = self.rates(time)
        change = np.zeros(len(u))
        change[: len(rates)] = (rates * (self.differences @ u).reshape(rates.shape)).sum(axis=1)
        return change

    def apply_transposed(self, time: float, law: Floats) -> Floats:
        rates = self.rates(time)
        return self._transposed @ (rates * law[: len(rates), None]).ravel()

    @cached_property
    def _transposed(self) -> csr_array:
        return self.differences.T


class FlowStep(NamedTuple):
    span: float  # may be less than was asked
    end: Floats
    middle: Floats  # filled for the backward equation only
    error: float  # relative to the vector's norm
    noise: float  # entries that together are smaller than this mean nothing


class Flow:
    """Moves a law forward in time or a value function backward. `tolerance` is per step; it starts at `time`."""

    def __init__(
        self,
        generator: ChainGenerator,
        t_end: float,
        budget: WorkBudget,
        *,
        forward: bool,
        tolerance: float,
        time: float,
    ) -> None:
        self.generator, self.t_end, self.budget = generator, t_end, budget
        self.forward, self.tolerance = forward, tolerance
        self.norm = 1 if forward else np.inf
        budget.charge(3e5 + 15 * generator.differences.nnz)
        matrix = self._matrix(time)
        self.explicit = Uniformization(matrix, budget)
        self.implicit = Krylov(matrix, generator.fill, self.norm, budget)

    def advance(self, vector: Floats, time: float, span: float) -> FlowStep:
        if self.generator.timed:
            return self._integrate(vector, time, span)
        resolvable = self.tolerance > 1e-15  # only uniformization keeps tiny entries accurate
        if not self.generator.markov or (resolvable and self.implicit.work() < self.explicit.work(span)):
            span, middle, end, error = self.implicit.advance(vector, span, self.tolerance)
            return FlowStep(span, end, middle, error, error)
        tail = self.tolerance / 100
        if self.forward:
            end, rounding = self.explicit.advance(vector, span, tail)
            return FlowStep(span, end, end, tail + rounding * resolvable, 0.0)
        middle, _ = self.explicit.advance(vector, span / 2, tail)
        end, rounding = self.explicit.advance(middle, span / 2, tail)
        return FlowStep(span, end, middle, 2 * (tail + rounding), 0.0)

    def _matrix(self, time: float) -> csr_array:
        matrix = self.generator.matrix(time)
        return matrix.T.tocsr() if self.forward else matrix

    def _integrate(self, vector: Floats, time: float, span: float) -> FlowStep:
        from scipy.integrate import DOP853, Radau

        generator, n = self.generator, len(vector)
        slope_work = 4e4 + 6 * generator.differences.nnz
        apply = generator.apply_transposed if self.forward else generator.apply
        first, last = (time, time + span) if self.forward else (time - span, time)
        inset = 1e-12 * span + 4 * math.ulp(last)  # a rate that switches at either end is read from within

        def clock(elapsed: float) -> float:
            return min(max(time + elapsed if self.forward else time - elapsed, first + inset), last - inset)

        def slope(elapsed: float, y: Floats) -> Floats:
            self.budget.charge(slope_work)
            return apply(clock(elapsed), y)

        def jacobian(elapsed: float, _: Floats) -> csr_array:
            self.budget.charge(5 * slope_work)
            return self._matrix(clock(elapsed)).tocsc()

        size = float(np.linalg.norm(vector, self.norm)) or 1.0
        speed = max(generator.rates(clock(share * span)).sum(axis=1).max() for share in (0, 0.5, 1))
        explicit_work = 4 * speed * min(self.t_end, 50 * span) * slope_work
        factor_work = 3 * self.implicit.factor_work  # Radau pivots, and half of its systems are complex
        stiff = factor_work < _LONGEST_RADAU_FACTORING and explicit_work > 200 * factor_work + 6e8
        # Radau's own estimate of its error is of a lower order, and so errs far on the safe side.
        rtol, atol = (1e-7, 1e-12) if stiff else (1e-9, 1e-14)
        atol = atol if self.forward else 1e3 * atol * size
        method = partial(Radau, jac=jacobian) if stiff else DOP853

        def solve(slack: float, longest: float) -> tuple[Floats, Floats]:
            solver = method(slope, 0.0, vector, span, rtol=slack * rtol, atol=slack * atol, max_step=longest)
            middle = vector
            while solver.status == "running":
                factorings = solver.nlu
                solver.step()
                if stiff:
                    self.budget.charge(
                        (solver.nlu - factorings) * factor_work + 10 * self.implicit.solve_work
                    )
                if solver.status == "failed":
                    raise ModelError(
                        f"The rates change too abruptly near time {clock(solver.t):.6g} for the lattice.",
                        "Check the laws that depend on time.",
                    )
                if not self.forward and solver.t_old < span / 2 <= solver.t:
                    middle = solver.dense_output()(span / 2)
            return solver.y, middle

        longest = self.t_end / _FEWEST_TIMED_STEPS
        (end, middle), (rough, _) = solve(1, longest), solve(100, 3 * longest)
        error = float(np.linalg.norm(end - rough, self.norm)) / size + rtol / 10
        return FlowStep(span, end, middle, error, n * atol)
