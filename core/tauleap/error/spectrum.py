"""The Jacobian of the rate equations, and its eigenvalues at many states."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tauleap.kernels import Floats, Indices
from tauleap.model import Dynamics, Network, dynamics_of, finite_slopes, rate_table

Modes = NDArray[np.complex128]  # eigenvalues, as (state, mode)

_POWER_STEPS = 16  # to find the leading direction, and as many again to measure its growth
_ENTRIES_AT_ONCE = 400_000
_LARGEST_DENSE = 64  # species in a block; all its eigenvalues then take a millisecond
_KRYLOV_SIZE = 32  # directions in which a larger block's outermost eigenvalues are sought
_SETTLED = 1e-3  # residual over modulus, under which one of those is believed
_SAME_RADIUS = 0.9  # the power iteration is no more accurate than this


class _Component(NamedTuple):
    """Species that all act on each other. The eigenvalues of J are those of its blocks."""

    species: Indices
    entries: Indices  # the slopes by these species
    weights: Floats | None  # (entry, row, column) of the block without its conserved sums; None if large

    @property
    def work(self) -> float:
        """For one state. Up to two directions there is a formula."""
        if self.weights is None:
            return 2e6 + 50.0 * _KRYLOV_SIZE * len(self.entries)
        rank = self.weights.shape[1]
        return 0.0 if rank <= 2 else 300.0 * rank**2


def states_at_once(dynamics: Dynamics, entries: int) -> int:
    """At which a Jacobian with so many entries can be evaluated."""
    return max(_ENTRIES_AT_ONCE // max(entries, len(dynamics.variables)), 16)


class Jacobian:
    """J = Σ_j ν_j ∇a_jᵀ, kept as its sparse factors."""

    def __init__(self, network: Network) -> None:
        from scipy.sparse import csr_array

        self.dynamics = dynamics = dynamics_of(network)
        self._table = table = rate_table(dynamics)
        reactions, self._columns = table.entries
        entries = len(reactions)
        shape = len(network.reactions), entries
        self._row_sums = csr_array((np.ones(entries), (reactions, np.arange(entries))), shape)
        self._spread = table.spread
        self._gains = dynamics.jumps.maximum(0).T.tocsr()
        self._losses = (-dynamics.jumps).maximum(0).T.tocsr()
        self.most_states = states_at_once(dynamics, entries)

    @property
    def reads_state(self) -> bool:
        return self._table.slopes_read_state

    def along(self, states: Floats, times: Floats, shifts: Floats) -> Floats:
        """∇a_j·shift, as (state, reaction)."""
        return (self._row_sums @ (self._table.slopes(states, times) * shifts.T[self._columns])).T

    def flows(self, states: Floats, times: Floats) -> tuple[Floats, ...]:
        """Molecules gained and lost per unit time, each as (variable, state)."""
        rates = np.nan_to_num(self._table.rates(states, times))
        return self._gains @ rates, self._losses @ rates

    def radius(self, states: Floats, times: Floats) -> Floats:
        """The largest modulus of an eigenvalue, by power iteration."""
        return self._radius(self._slopes(states, times), np.ones(states.shape[1]))

    @cached_property
    def modes_work(self) -> float:
        """What `modes` costs for each state, beyond the slopes."""
        return sum(block.work for block in self._blocks)

    def modes(self, states: Floats, times: Floats) -> Modes:
        """Within a block the highest frequency comes first, so that a column follows one oscillation.

        A species that has run out still counts: the dual is unstable on it.
        """
        slopes = self._slopes(states, times)
        found = [np.zeros((len(states), 1), complex)]
        for block in self._blocks:
            if block.weights is None:
                values = self._outermost(block, slopes)
            else:
                values = _eigenvalues(np.tensordot(slopes[block.entries], block.weights, (0, 0)))
            if values.shape[1] > 2:
                values = np.take_along_axis(values, np.argsort(-values.imag, axis=1), axis=1)
            found.append(values)
        return np.concatenate(found, axis=1)

    def _slopes(self, states: Floats, times: Floats) -> Floats:
        return finite_slopes(self._table.slopes(states, times))

    @cached_property
    def _blocks(self) -> list[_Component]:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        spread, size = self._spread, len(self.dynamics.variables)
        rows = np.repeat(np.arange(size), np.diff(spread.indptr))
        columns = self._columns[spread.indices]
        pattern = csr_array(
            (np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32))), (size, size)
        )
        labels = connected_components(pattern, connection="strong")[1]
        inside = np.flatnonzero(labels[rows] == labels[columns])
        inside = inside[np.argsort(labels[rows[inside]], kind="stable")]
        blocks = []
        for part in (
            np.split(inside, np.flatnonzero(np.diff(labels[rows[inside]])) + 1) if len(inside) else ()
        ):
            species, row = np.unique(rows[part], return_inverse=True)
            entries, entry = np.unique(spread.indices[part], return_inverse=True)
            weights = None
            if len(species) <= _LARGEST_DENSE:
                jumps = np.zeros((len(species), len(entries)))
                jumps[row, entry] = spread.data[part]
                directions, sizes, _ = np.linalg.svd(jumps, full_matrices=False)
                basis = directions[:, sizes > 1e-10 * sizes[0]]
                read = basis[np.searchsorted(species, self._columns[entries])]
                weights = (jumps.T @ basis)[:, :, None] * read[:, None, :]
            blocks.append(_Component(species, entries, weights))
        return blocks

    def _radius(self, slopes: Floats, within: Floats) -> Floats:
        vector = (within * np.cos(np.arange(1.0, len(within) + 1)))[:, None]  # in no special direction
        growth = np.zeros(slopes.shape[1])
        with np.errstate(divide="ignore"):
            for step in range(2 * _POWER_STEPS):
                vector = within[:, None] * (self._spread @ (slopes * vector[self._columns]))
                size = np.abs(vector).max(axis=0)
                vector /= np.maximum(size, 1e-300)
                if step >= _POWER_STEPS:
                    growth += np.log(size)
        return np.exp(growth / _POWER_STEPS)

    def _outermost(self, block: _Component, slopes: Floats) -> Modes:
        """Those that Arnoldi's iteration settles on. If the largest is not among them, it is taken to be real."""
        within = np.zeros(len(self.dynamics.variables))
        within[block.species] = 1
        states, size = slopes.shape[1], _KRYLOV_SIZE
        basis, hessenberg = np.zeros((states, size + 1, len(within))), np.zeros((states, size + 1, size))
        start = within * np.cos(np.arange(1.0, len(within) + 1) ** 2)
        basis[:, 0] = start / np.linalg.norm(start)
        for k in range(size):
            vector = within * (self._spread @ (slopes * basis[:, k].T[self._columns])).T
            before = np.linalg.norm(vector, axis=1)
            for _ in range(2):  # once leaves rounding errors that pass for new directions
                shares = basis[:, : k + 1] @ vector[:, :, None]
                vector -= (shares.transpose(0, 2, 1) @ basis[:, : k + 1])[:, 0]
                hessenberg[:, : k + 1, k] += shares[:, :, 0]
            length = np.linalg.norm(vector, axis=1)
            hessenberg[:, k + 1, k] = length = np.where(length > 1e-12 * before, length, 0.0)
            basis[:, k + 1] = vector / np.where(length > 0, length, np.inf)[:, None]
        values, vectors = np.linalg.eig(hessenberg[:, :size])
        residuals = np.abs(vectors[:, -1]) * hessenberg[:, -1, -1:]
        values = np.where(residuals < _SETTLED * np.abs(values), values, 0j)
        radius = self._radius(slopes, within)
        missed = np.abs(values).max(axis=1) < _SAME_RADIUS * radius
        return np.column_stack([values, -radius * missed])


def _eigenvalues(matrices: Floats) -> Modes:
    if matrices.shape[1] == 1:
        return matrices[:, 0].astype(complex)
    if matrices.shape[1] > 2:
        return np.linalg.eigvals(matrices).astype(complex)
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    root = np.sqrt(((a - d) ** 2 / 4 + b * c).astype(complex))
    return np.column_stack([(a + d) / 2 + root, (a + d) / 2 - root])


jacobian_of = lru_cache(maxsize=64)(Jacobian)
