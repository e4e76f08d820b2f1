"""The rates at fixed states as a function of time, which an integrator calls many thousands of times."""

from __future__ import annotations

import numpy as np

from tauleap.formulas import OPERATIONS, TIME, Expr, walk
from tauleap.kernels import Floats
from tauleap.lattice.chain import MarkovChain


class RatesInTime:
    """Whatever does not depend on time is computed once. At a `faulty` state every rate is taken as 0."""

    def __init__(self, chain: MarkovChain, states: Floats, time: float) -> None:
        self.rates, self.faulty = chain.rates(states, time)
        self.fault_times = np.full(len(states), time)
        self.rates[self.faulty] = 0.0
        self._chain, self._states = chain, states
        self._piece: tuple[Expr, ...] = ()

    def _prepare(self, piece: tuple[Expr, ...], time: float) -> None:
        self._piece = piece
        self.laws = {j: piece[j] for j in self._chain.timed}
        self.moving: dict[Expr, None] = {}
        for node in walk(self.laws.values()):
            if node.name == TIME.name or any(arg in self.moving for arg in node.args):
                self.moving[node] = None
        fixed = [*self.laws.values(), *(arg for node in self.moving for arg in node.args)]
        fixed = [node for node in fixed if node not in self.moving]
        table = self._chain.dynamics.at(fixed, self._states, time).T
        self.values: dict[Expr, float | Floats] = {
            node: node.value if node.op == "number" else column
            for node, column in zip(fixed, table, strict=True)
        }

    def __call__(self, time: float) -> Floats:
        """(state, reaction)."""
        if not self._chain.timed:
            return self.rates
        if (piece := self._chain.pieces.near(time)) is not self._piece:
            self._prepare(piece, time)
        values, rates = self.values, self.rates.copy()
        with np.errstate(all="ignore"):
            for node in self.moving:
                values[node] = OPERATIONS[node.op](*[values[arg] for arg in node.args]) if node.args else time
        for j, law in self.laws.items():
            rates[:, j] = values[law]
        if not (rates.min() >= 0 and rates.max() < np.inf):
            faulty = ~((rates >= 0) & (rates < np.inf)).all(axis=1)
            self.fault_times[faulty & ~self.faulty] = time
            self.faulty |= faulty
            rates[faulty] = 0.0
        return rates
