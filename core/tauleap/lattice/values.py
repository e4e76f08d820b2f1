"""The value function u(x, t) = E[g(X(T)) | X(t) = x], wherever paths from the start are likely to go."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tauleap.exceptions import ModelError
from tauleap.execution import Progress
from tauleap.kernels import Floats, Rows, distinct, find, flood
from tauleap.lattice.backward import ValueSpline, solve_backward
from tauleap.lattice.budget import MAX_WORK, TooLarge, WorkBudget, too_large
from tauleap.lattice.chain import MarkovChain
from tauleap.lattice.expectation import expectation
from tauleap.lattice.flow import ChainGenerator
from tauleap.lattice.grid import GridValues, solve_on_grid
from tauleap.lattice.timed import RatesInTime
from tauleap.lattice.window import Box, difference_matrix, fill_of, state_limit, work_to_list
from tauleap.model import Problem

if TYPE_CHECKING:
    from scipy.spatial import KDTree

GRID_POINTS = 40
_MOST_STATES = 300_000
_WORK_BEFORE_GRID = 2e9
_GRID_AIM = 1e-4  # relative


@dataclass
class LatticeValues:
    states: Floats
    slots: Rows
    targets: Rows  # (state, reaction); the state itself where the jump leaves the table
    history: ValueSpline
    ignored: NDArray[np.bool_]  # the species on which u does not depend

    def at(self, states: Floats, times: Floats) -> Floats:
        """NaN outside the table."""
        rows = find(self.states, self.slots, self._held(states)).astype(np.int64)
        values = self.history.mix(rows[:, None], np.ones((len(rows), 1)), times)
        return np.where(rows < 0, np.nan, values)

    def differences(self, states: Floats, times: Floats) -> Floats:
        states = self._held(states)
        rows = find(self.states, self.slots, states)
        if (strays := rows < 0).any():
            rows[strays] = self._tree.query(states[strays])[1]
        return self.history.differences(rows, self.targets, times)

    def _held(self, states: Floats) -> Floats:
        return np.where(self.ignored, self.states[0], states) if self.ignored.any() else states

    @cached_property
    def _tree(self) -> KDTree:
        from scipy.spatial import KDTree

        return KDTree(self.states)


@dataclass
class ValueFunction:
    start: float  # u(x₀, 0)
    error: float  # of `start`
    table: LatticeValues | GridValues

    def __call__(self, states: ArrayLike, times: ArrayLike) -> Floats:
        """u at states (n, species) and times (n,). NaN where the lattice was cut off."""
        return self.table.at(*_rows(states, times))

    def differences(self, states: ArrayLike, times: ArrayLike) -> Floats:
        """u(x + ν_j, t) − u(x, t) as (n, reaction).

        It is 0 where x + ν_j has a negative count: the bridge never makes that jump, so it adds no error.
        A state beyond the cut-off takes the differences of the nearest one within.
        """
        return self.table.differences(*_rows(states, times))


def value_function(
    problem: Problem, max_work: float = MAX_WORK, progress: Progress | None = None
) -> ValueFunction:
    """u on the lattice if that is quick, or else on a logarithmic grid, or failing that on the lattice still."""
    chain, budget = MarkovChain(problem), WorkBudget(_MOST_STATES, max_work, progress)
    if chain.goal_has_steps or chain.network.events:
        return _on_lattice(chain, budget)
    budget.max_work = min(max_work, _WORK_BEFORE_GRID)
    with suppress(TooLarge):
        return _on_lattice(chain, budget)
    budget.max_work, rough = max_work, None
    with suppress(TooLarge):
        rough = _on_grid(chain, GRID_POINTS, budget)
        if rough.error <= _GRID_AIM * abs(rough.start):
            return rough
    try:
        return _on_lattice(chain, budget)
    except TooLarge:
        if rough is None:
            raise
        return rough


def _on_lattice(chain: MarkovChain, budget: WorkBudget) -> ValueFunction:
    found = expectation(chain, budget)
    return ValueFunction(
        found.mean.item(), found.error.item(), solve_on_lattice(chain, found.law.visited, budget)
    )


def _on_grid(chain: MarkovChain, points: int, budget: WorkBudget) -> ValueFunction:
    table, start, error = solve_on_grid(chain, points, budget)
    return ValueFunction(start, error, table)


def solve_on_lattice(chain: MarkovChain, visited: Box, budget: WorkBudget) -> LatticeValues:
    """u on all that jumps lead to within a wider box, since a leap can go where no exact path does."""
    if chain.problem.dynamics.monitored:
        raise ModelError(
            "u(x, t) is not available for an observable of the whole path.", "`exact` gives its mean."
        )
    if chain.network.events:
        raise ModelError(
            "u(x, t) is not available for a network with events.", "`exact` gives its mean and its final law."
        )
    margin = (visited.high - visited.low) // 4 + 3 * np.abs(chain.jumps).max(axis=0, initial=0)
    low, high = np.maximum(visited.low - margin, 0), visited.high + margin
    most = min(state_limit(chain, budget), _MOST_STATES)
    limit = int(min(most, np.prod(high - low + 1), budget.max_work / 5000)) + 1
    states, _ = flood(chain.dynamics.start[None], 0, chain.jumps, low, high, limit)
    if len(states) >= limit:
        raise too_large(f"u(x, t) is needed at more than {limit - 1:,} states")
    return solve_on_states(chain, states, budget)


def solve_on_states(chain: MarkovChain, states: Floats, budget: WorkBudget) -> LatticeValues:
    """u on these states, with no jump out of them."""
    states, slots = distinct(states)
    budget.states = len(states)
    budget.charge(work_to_list(chain, len(states)))
    targets = np.empty((len(states), len(chain.jumps)), np.int32)
    for j, jump in enumerate(chain.jumps):
        found = find(states, slots, states + jump)
        targets[:, j] = np.where(found < 0, np.arange(len(states)), found)
    rates = RatesInTime(chain, states, chain.t_end)
    generator = ChainGenerator(
        difference_matrix(targets, len(states)), rates, bool(chain.timed), fill_of(states, chain.jumps)
    )
    final = np.nan_to_num(chain.g(states), posinf=0, neginf=0)  # the forward solve found these negligible
    return LatticeValues(
        states, slots, targets, solve_backward(chain, generator, final, budget), chain.ignored
    )


def _rows(states: ArrayLike, times: ArrayLike) -> tuple[Floats, Floats]:
    rows = np.ascontiguousarray(np.atleast_2d(states), dtype=float)
    return rows, np.broadcast_to(np.asarray(times, dtype=float), len(rows)).copy()
