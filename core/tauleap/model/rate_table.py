"""The rates and their slopes at many states at once. Mass action is taken as a table, and not law by law."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from tauleap.formulas import Expr, names
from tauleap.kernels import Floats
from tauleap.model.dynamics import Dynamics, rate_gradient

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class RateTable:
    """States are (state, variable). An entry is one slope that is not identically 0: of a rate, by a variable."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics, index, one = dynamics, dynamics.index, len(dynamics.variables)
        plain = {j: p for j, p in enumerate(dynamics.mass_action) if p and p.is_at_most_a_pair}
        self._plain = np.array(list(plain), int)
        self._general = np.setdiff1d(np.arange(len(dynamics.mass_action)), self._plain).tolist()
        self._constants = np.array([product.constant for product in plain.values()])[:, None]
        pairs = [(*map(index.__getitem__, product.counts), one, one)[:2] for product in plain.values()]
        self._pairs = np.array(pairs, int).reshape(-1, 2)  # a missing factor is a column of ones
        self._read = np.nonzero((self._pairs != one) & (self._constants > 0))

    def derive(self, pulse: Callable[[], object] = tuple) -> list[dict[str, Expr]]:
        """The gradients of the other laws, which can take seconds. `pulse` may raise to stop."""
        return [rate_gradient(self._dynamics, j, pulse) for j in self._general]

    @cached_property
    def _formulas(self) -> list[Expr]:
        return [slope for row in self.derive() for slope in row.values()]

    @cached_property
    def entries(self) -> tuple[np.ndarray, np.ndarray]:
        """The reaction and the variable of each."""
        index, gradients = self._dynamics.index, self.derive()
        reactions = np.repeat(np.array(self._general, int), [len(row) for row in gradients])
        columns = np.array([index[name] for row in gradients for name in row], int)
        return np.append(self._plain[self._read[0]], reactions), np.append(self._pairs[self._read], columns)

    @property
    def most_entries(self) -> int:
        """A bound on their number that takes no derivative."""
        laws, variables = self._dynamics.laws if self._general else [], self._dynamics.index.keys()
        return len(self._read[0]) + sum(len(names(laws[j]) & variables) for j in self._general)

    @property
    def slopes_read_state(self) -> bool:
        is_pair = (self._pairs != len(self._dynamics.variables)).all(axis=1) & (self._constants[:, 0] > 0)
        return bool(is_pair.any()) or not names(*self._formulas).isdisjoint(self._dynamics.variables)

    @cached_property
    def spread(self) -> csr_array:
        """(variable, entry): J = spread × diag(slopes) × the entries' variables."""
        return self._dynamics.jumps[self.entries[0]].T.tocsr()

    def rates(self, states: Floats, times: Floats | float) -> Floats:
        """As (reaction, state)."""
        dynamics, counts = self._dynamics, _with_ones(states)
        rates = np.empty((len(dynamics.mass_action), len(states)))
        rates[self._plain] = self._constants * counts[self._pairs[:, 0]] * counts[self._pairs[:, 1]]
        if self._general:
            rates[self._general] = dynamics.at([dynamics.rates[j] for j in self._general], states, times).T
        return rates

    def slopes(self, states: Floats, times: Floats | float) -> Floats:
        """As (entry, state)."""
        reactions, sides = self._read
        plain = self._constants[reactions] * _with_ones(states)[self._pairs[reactions, 1 - sides]]
        return np.concatenate([plain, self._dynamics.at(self._formulas, states, times).T])


def _with_ones(states: Floats) -> Floats:
    return np.vstack([states.T, np.ones(len(states))])


rate_table = lru_cache(maxsize=64)(RateTable)


def finite_slopes(slopes: Floats) -> Floats:
    """With 0 for those that are huge or no number, as that of √X at 0."""
    return np.where(np.abs(slopes) < 1e100, slopes, 0.0)
