"""How long a step the explicit leap can take: τ times the Jacobian's spectral radius must stay under 2."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tauleap.kernels import Floats
from tauleap.model import Network, dynamics_of, rate_gradients

STABILITY_LIMIT = 2.0
_POWER_STEPS = 16  # to find the leading direction, and as many again to measure its growth
_ENTRIES_AT_ONCE = 400_000


class Stiffness(NamedTuple):
    """The spectral radius over time."""

    times: Floats
    radii: Floats

    def between(self, points: Floats) -> Floats:
        """The larger value at the ends of each interval."""
        radii = np.interp(points, self.times, self.radii)
        return np.maximum(radii[:-1], radii[1:])

    def at_least(self, other: Stiffness) -> Stiffness:
        times = np.union1d(self.times, other.times)
        return Stiffness(times, np.maximum(np.interp(times, *self), np.interp(times, *other)))


class Jacobian:
    """J = Σ_j ν_j ∇a_jᵀ, kept as its sparse factors."""

    def __init__(self, network: Network) -> None:
        from scipy.sparse import csr_array

        self.dynamics = dynamics = dynamics_of(network)
        gradients = rate_gradients(dynamics)
        self._formulas = [slope for row in gradients for slope in row.values()]
        self._columns = np.array([dynamics.index[name] for row in gradients for name in row], int)
        entries = len(self._formulas)
        starts = np.cumsum([0, *map(len, gradients)])
        self._row_sums = csr_array((np.ones(entries), np.arange(entries), starts), (len(gradients), entries))
        self._spread = (dynamics.jumps.T @ self._row_sums).tocsr()
        self._gains = dynamics.jumps.maximum(0).T.tocsr()
        self._losses = (-dynamics.jumps).maximum(0).T.tocsr()
        self.most_states = max(_ENTRIES_AT_ONCE // max(entries, len(dynamics.variables)), 16)

    def along(self, states: Floats, times: Floats, shifts: Floats) -> Floats:
        """∇a_j·shift, as (state, reaction)."""
        return (
            self._row_sums @ (self.dynamics.at(self._formulas, states, times) * shifts[:, self._columns]).T
        ).T

    def flows(self, states: Floats, times: Floats) -> tuple[Floats, ...]:
        """Molecules gained and lost per unit time, each as (variable, state)."""
        rates = np.nan_to_num(self.dynamics.at(self.dynamics.rates, states, times).T)
        return self._gains @ rates, self._losses @ rates

    def radius(self, states: Floats, times: Floats) -> Floats:
        """By power iteration. A species that has run out still counts: the dual is unstable on it."""
        slopes = self.dynamics.at(self._formulas, states, times).T
        slopes = np.where(np.isfinite(slopes), slopes, 0.0)
        vector = np.cos(np.arange(1.0, states.shape[1] + 1))[:, None]  # in no special direction
        growth = np.zeros(len(states))
        with np.errstate(divide="ignore"):
            for step in range(2 * _POWER_STEPS):
                vector = self._spread @ (slopes * vector[self._columns])
                size = np.abs(vector).max(axis=0)
                vector /= np.maximum(size, 1e-300)
                if step >= _POWER_STEPS:
                    growth += np.log(size)
        return np.exp(growth / _POWER_STEPS)


jacobian_of = lru_cache(maxsize=64)(Jacobian)
