"""The states that can be reached from given ones without leaving a box."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tauleap.kernels import Floats, Indices, Rows, distinct, find, flood
from tauleap.lattice.budget import WorkBudget, too_large
from tauleap.lattice.chain import MarkovChain
from tauleap.lattice.flow import ChainGenerator
from tauleap.lattice.krylov import predicted_fill
from tauleap.lattice.timed import RatesInTime

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_TABLE_ENTRIES = 4e7  # states × (reactions + species), which keeps memory near 2 GB


@dataclass
class Box:
    low: Floats
    high: Floats

    def fitted(self, chain: MarkovChain) -> Box:
        """No count is negative, no tally passes its degree, and only jumps can leave."""
        species, low, high = len(chain.network.species), np.maximum(self.low, 0), self.high.copy()
        low[species:], high[species:] = -np.inf, np.inf
        high[chain.tallies] = chain.degree
        return Box(low, high)

    def exits(self, states: Floats) -> NDArray[np.int64]:
        """The face that each state is beyond: 2i below variable i, 2i + 1 above it, or -1 inside."""
        faces = np.full(len(states), -1)
        for i, column in enumerate(states.T):
            faces[column < self.low[i]] = 2 * i
            faces[column > self.high[i]] = 2 * i + 1
        return faces


class _Column(NamedTuple):
    reaction: int
    rows: Indices
    targets: Rows
    chances: float | Floats


class Window:
    """The origins come first in `states`. Each face of the box is a sink, numbered after the states."""

    def __init__(
        self, chain: MarkovChain, origins: Floats, box: Box, time: float, budget: WorkBudget
    ) -> None:
        self.chain, self.time = chain, time
        most = state_limit(chain, budget)
        known, missing = origins[:0], origins
        while len(missing):
            budget.states = len(known) + len(missing)
            if budget.states > most:
                raise too_large(f"More than {most:,} states are needed at once by time {time:.3g}")
            # Guess by the jumps alone, which is fast, then keep what positive rates lead to.
            limit = min(4 * budget.states + 4096, most + 1)
            seeds = np.concatenate([known, missing])
            guesses, slots = flood(seeds, len(known), chain.jumps, box.low, box.high, limit)
            budget.charge(work_to_list(chain, len(guesses)))
            targets, self._reactions, chances = self._link(guesses, slots, box)
            reached = _reachable(targets, len(origins))
            known, targets = guesses[reached], targets[reached]
            missing, _ = distinct(self._landings(known, targets == -1))
            missing = missing[(box.exits(missing) < 0) & (find(guesses, slots, missing) < 0)]
        self._landings(known, targets < -1)  # raises if an event fails
        self._chances = None if chances is None else chances[reached]
        renumbered = np.cumsum(reached) - 1
        self.states = known
        self.targets = np.where(targets < 0, len(known) - 2 - targets, renumbered[np.maximum(targets, 0)])
        # A faulty state holds on to its probability, so that the caller finds it there.
        self.rates = RatesInTime(chain, known, time)
        budget.states = len(known)

    def generator(self) -> ChainGenerator:
        unknowns = len(self.states) + 2 * self.states.shape[1]
        differences = difference_matrix(self.targets, unknowns, self.chain.copies[self._reactions])
        rates = self.rates if self._chances is None else self._shared_rates
        return ChainGenerator(
            differences, rates, bool(self.chain.timed), fill_of(self.states, self.chain.jumps)
        )

    def _shared_rates(self, time: float) -> Floats:
        assert self._chances is not None
        return self.rates(time)[:, self._reactions] * self._chances

    def by_reaction(self, differences: Floats) -> Floats:
        """D_j u as (state, reaction), from the generator's own. Those of a rounding are averaged."""
        columns = differences.reshape(self.targets.shape)
        if self._chances is None:
            return columns
        firsts = np.searchsorted(self._reactions, np.arange(len(self.chain.jumps)))
        return np.add.reduceat(columns * self._chances, firsts, axis=1)

    def _landings(self, states: Floats, wanted: NDArray[np.bool_]) -> Floats:
        rows, columns = np.nonzero(wanted)
        return self.chain.switches.settle(
            states[rows] + self.chain.jumps[self._reactions[columns]], self.time
        ).states

    def _link(self, states: Floats, slots: Rows, box: Box) -> tuple[Rows, Indices, Floats | None]:
        """Where each column leads: a row (its own if it cannot fire), -1 if unlisted, or -2 - face.

        Also each column's reaction. Where an event rounds, a reaction has several, each with a chance.
        """
        chain = self.chain
        possible = chain.rates(states, self.time)[0] > 0
        possible[:, chain.timed] = True
        if chain.degree:  # an integrand of 0 may still have a slope by a parameter
            possible[:, chain.copies] = states[:, chain.tallies].sum(axis=1, keepdims=True) < chain.degree
        columns = []
        for j, jump in enumerate(chain.jumps):
            for i in np.flatnonzero(jump < 0):
                possible[:, j] &= states[:, i] >= -jump[i]
            rows = np.flatnonzero(possible[:, j])
            sources, landed, chances = chain.switches.settle(states[rows] + jump, self.time, strict=False)
            found = find(states, slots, landed)
            unlisted = np.flatnonzero(found < 0)
            found[unlisted] = -2 - box.exits(landed[unlisted])
            if len(sources) == len(rows):
                columns.append(_Column(j, rows, found, 1.0))
                continue
            branches = np.arange(len(sources)) - np.searchsorted(sources, sources)
            for branch in range(branches.max() + 1):
                own = branches == branch
                columns.append(_Column(j, rows[sources[own]], found[own], chances[own]))
        if len(columns) * len(states) > 2 * _MOST_TABLE_ENTRIES:
            raise too_large("An event rounds too many counts at once")
        targets = np.repeat(np.arange(len(states), dtype=np.int32)[:, None], len(columns), axis=1)
        shares = np.zeros(targets.shape) if len(columns) > len(chain.jumps) else None
        for k, column in enumerate(columns):
            targets[column.rows, k] = column.targets
            if shares is not None:
                shares[column.rows, k] = column.chances
        return targets, np.array([column.reaction for column in columns], int), shares


def state_limit(chain: MarkovChain, budget: WorkBudget) -> int:
    return int(min(budget.max_states, _MOST_TABLE_ENTRIES / max(sum(chain.jumps.shape), 1)))


def work_to_list(chain: MarkovChain, states: int) -> float:
    reactions, variables = chain.jumps.shape
    return 5e5 + reactions * (5e4 + states * (80 + 10 * variables))


def difference_matrix(targets: Indices, unknowns: int, copies: NDArray[np.bool_] | bool = False) -> csr_array:
    """Row (state, reaction) is +1 at the target, and −1 at the state unless the reaction copies it."""
    from scipy.sparse import csr_array

    sources = np.broadcast_to(np.arange(len(targets))[:, None], targets.shape)
    columns = np.stack([targets, sources], axis=-1).ravel()
    entries = (
        np.stack(np.broadcast_arrays(1.0, copies - 1.0), axis=-1) * (targets != sources)[..., None]
    ).ravel()
    return csr_array((entries, columns, 2 * np.arange(targets.size + 1)), shape=(targets.size, unknowns))


def fill_of(states: Floats, jumps: Floats) -> float:
    spacing = np.maximum(np.gcd.reduce(np.abs(jumps).astype(np.int64), axis=0), 1)
    widths = np.array([len(np.unique(column)) for column in states.T], float)
    return predicted_fill(widths, np.abs(jumps).max(axis=0) / spacing, len(states))


def _reachable(targets: Rows, origins: int) -> NDArray[np.bool_]:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    n, reactions = targets.shape
    # An added node, n, leads to every origin.
    columns = np.concatenate([np.where(targets < 0, n, targets).ravel(), np.arange(origins)])
    starts = np.append(reactions * np.arange(n + 1), len(columns))
    graph = csr_array((np.ones(len(columns)), columns, starts), shape=(n + 1, n + 1))
    reached = np.zeros(n + 1, bool)
    reached[breadth_first_order(graph, n, return_predecessors=False)] = True
    return reached[:n]
