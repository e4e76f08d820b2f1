"""The equations of the cumulants of a network whose rates are polynomials.

    dκ_α/dt = Σ_j Σ_{β ⊆ α, β ≠ ∅} ν_j^β κ(a_j, X_{α∖β})

The joint cumulant of a product with other counts is a sum of products of cumulants (Leonov and Shiryaev 1959).
Cumulants above the order of the equations are taken as 0. With affine rates none is needed, and nothing is lost.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np

from tauleap.estimators.equations.channels import ReactionChannels
from tauleap.formulas import TIME, Expr, names, partial_derivatives
from tauleap.kernels import Floats, Indices

Monomial = tuple[int, ...]  # the numbers of its variables, in order, each as often as its power


def unknowns(variables: int, order: int) -> int:
    return math.comb(variables + order, order) - 1


def _factorial(monomial: Monomial) -> int:
    return math.prod(map(math.factorial, Counter(monomial).values()))


@cache
def _partitions(size: int) -> list[list[list[int]]]:
    if not size:
        return [[]]
    return [
        [*blocks[:k], [*(blocks[k] if k < len(blocks) else []), size - 1], *blocks[k + 1 :]]
        for blocks in _partitions(size - 1)
        for k in range(len(blocks) + 1)
    ]


class _Polynomials:
    """Formulas as polynomials about a state."""

    def __init__(self, channels: ReactionChannels, formulas: Sequence[Expr], degree: int) -> None:
        number = {name: i for i, name in enumerate(channels.variables)}
        terms = [
            (row, tuple(sorted(number[name] for name in taken)), derivative)
            for row, formula in enumerate(formulas)
            for taken, derivative in partial_derivatives(
                formula, names(formula) & number.keys(), degree
            ).items()
        ]
        self.monomials = sorted({monomial for _, monomial, _ in terms}, key=lambda each: (len(each), each))
        column = {monomial: k for k, monomial in enumerate(self.monomials)}
        self._places = [row for row, _, _ in terms], [column[monomial] for _, monomial, _ in terms]
        self._derivatives = [derivative for *_, derivative in terms]
        self._factorials = np.array([_factorial(monomial) for monomial in self.monomials])
        self._channels, self._rows = channels, len(formulas)

    def coefficients(self, centres: Floats, times: float | Floats) -> Floats:
        """As (..., formula, monomial), about centres (..., variable)."""
        dynamics, shape = self._channels.dynamics, centres.shape[:-1]
        table, states = (
            np.zeros((*shape, self._rows, len(self.monomials))),
            np.tile(dynamics.start, (*shape, 1)),
        )
        states[..., self._channels.columns] = centres
        table[..., *self._places] = dynamics.at(self._derivatives, states, times)
        return table / self._factorials


class CumulantEquations:
    """The unknowns are the means, then the covariances, and so on. `indices` lists them."""

    def __init__(self, channels: ReactionChannels, laws: Sequence[Expr], degree: int, order: int) -> None:
        self.channels, self.order, self.size = channels, order, len(channels.variables)
        by_order = [list(combinations_with_replacement(range(self.size), r)) for r in range(order + 1)]
        self._by_order = [np.array(each, int).reshape(len(each), r) for r, each in enumerate(by_order)]
        self._starts = np.cumsum([0, *map(len, by_order)])
        self.indices = [index for each in by_order[1:] for index in each]
        self._codes = np.concatenate([self._code(rows) for rows in self._by_order[1:]])
        self._partners = int(self._starts[order])  # the X_ρ with which a rate is taken, the empty one first

        self._rates = _Polynomials(channels, laws, degree)
        self._is_timed = TIME.name in names(*laws)
        self._coefficients = self._rates.coefficients(np.zeros(self.size), 0.0)
        self._targets, self._factors = self._joint_cumulants(self._rates.monomials, order)
        self._rows = len(self._rates.monomials) * self._partners
        self._spread_by_jumps(by_order)
        self.terms = len(self._targets) + self._spread.nnz

    def start(self) -> Floats:
        means = self.channels.dynamics.start[self.channels.columns]
        return np.append(means, np.zeros(len(self.indices) - self.size))

    def slope(self, time: float, cumulants: Floats) -> Floats:
        products = np.append(cumulants, 1.0)[self._factors].prod(axis=0)
        joint = np.bincount(self._targets, products, self._rows).reshape(-1, self._partners)
        return np.asarray(self._spread @ (self._at(time) @ joint).ravel())

    def jacobian(self, time: float, cumulants: Floats) -> Floats:
        values, width = np.append(cumulants, 1.0)[self._factors], len(cumulants) + 1
        others = np.array([np.delete(values, k, axis=0).prod(axis=0) for k in range(len(values))])
        places = self._targets * width + self._factors
        joint = np.bincount(places.ravel(), others.ravel(), self._rows * width)
        by_rate = self._at(time) @ joint.reshape(-1, self._partners * width)
        return np.asarray(self._spread @ by_rate.reshape(-1, width))[:, :-1]

    def means_of(self, formula: Expr, degree: int, cumulants: Floats, times: Floats) -> Floats:
        """A polynomial's, at each time. It is expanded about the means, where its terms do not cancel."""
        expansion = _Polynomials(self.channels, [formula], degree)
        targets, factors = self._joint_cumulants(expansion.monomials, 1)
        central = np.pad(cumulants, [(0, 0), (0, 1)], constant_values=1.0)
        central[:, : self.size] = 0
        coefficients = expansion.coefficients(cumulants[:, : self.size], times)[:, 0]
        return (coefficients[:, targets] * central[:, factors].prod(axis=1)).sum(axis=1)

    def _at(self, time: float) -> Floats:
        return self._rates.coefficients(np.zeros(self.size), time) if self._is_timed else self._coefficients

    def _code(self, rows: Indices) -> Indices:
        """A number for each multi-index. They rise in the order of the unknowns."""
        return np.asarray((np.sort(rows, axis=-1) + 1) @ (self.size + 1) ** np.arange(rows.shape[-1])[::-1])

    def _number(self, rows: Indices) -> Indices:
        return np.searchsorted(self._codes, self._code(rows))

    def _joint_cumulants(self, monomials: list[Monomial], orders: int) -> tuple[Indices, Indices]:
        """κ(X^γ, X_ρ) for ρ of the first orders, as terms: where each goes, and the unknowns that it multiplies."""
        width, targets, factors = max(len(monomials[-1]), 1), [], []
        for degree, r in product(range(len(monomials[-1]) + 1), range(orders)):
            chosen = np.array([k for k, monomial in enumerate(monomials) if len(monomial) == degree], int)
            own = np.array([monomials[k] for k in chosen], int).reshape(len(chosen), degree)
            others = self._by_order[r]
            both = np.hstack([np.repeat(own, len(others), axis=0), np.tile(others, (len(own), 1))])
            places = np.add.outer(chosen * self._starts[orders], self._starts[r] + np.arange(len(others)))
            for blocks in self._connected_partitions(degree, r):
                ones = [np.full(len(both), len(self.indices))] * (width - len(blocks))
                factors.append([*(self._number(both[:, block]) for block in blocks), *ones])
                targets.append(places.ravel())
        return np.concatenate(targets), np.concatenate(factors, axis=1)

    def _connected_partitions(self, degree: int, others: int) -> Iterator[list[list[int]]]:
        """Those in which every block has a factor of the monomial, and none is above the order."""
        for blocks in _partitions(degree + others):
            if all(block[0] < degree and len(block) <= self.order for block in blocks):
                yield blocks

    def _spread_by_jumps(self, by_order: list[list[Monomial]]) -> None:
        """The matrix that takes κ(a_j, X_ρ) to dκ_α/dt."""
        from scipy.sparse import csr_array

        factorials = np.array([_factorial(index) for each in by_order for index in each], float)
        entries: list[tuple[Floats, Indices, Indices]] = []
        for b in range(1, self.order + 1):
            moves = [
                (j, beta, math.prod(jump[list(beta)]) / _factorial(beta))
                for j, jump in enumerate(self.channels.jumps)
                for beta in combinations_with_replacement(np.flatnonzero(jump).tolist(), b)
            ]
            channel, betas, weight = map(np.array, zip(*moves, strict=True))
            for r in range(self.order - b + 1):
                move, other = np.indices((len(moves), len(self._by_order[r]))).reshape(2, -1)
                rows = self._number(np.hstack([betas[move], self._by_order[r][other]]))
                partner = self._starts[r] + other
                ways = factorials[1 + rows] / factorials[partner]
                entries.append((weight[move] * ways, rows, channel[move] * self._partners + partner))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        shape = len(self.indices), len(self.channels.jumps) * self._partners
        self._spread = csr_array((values, (rows, columns)), shape)
