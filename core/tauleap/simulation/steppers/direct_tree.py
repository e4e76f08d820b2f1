"""The direct method on one path at a time, over a tree of partial sums.

It takes every network without flows, and wins on a few paths of the smallest.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from tauleap.formulas import ceilings, names, walk
from tauleap.kernels import Sprint, Updates, direct, lane_zeros, single
from tauleap.model import Network, dynamics_of
from tauleap.simulation.assembler import sparse
from tauleap.simulation.compiler import Compiled, size_of
from tauleap.simulation.steppers.path_by_path import PathByPath
from tauleap.simulation.stepping import uses_clock

_FEW_REACTIONS = 12  # up to here, computing all rates beats looking up which have changed
_MOST_DEPENDENCIES = 5_000_000


class CompiledWithUpdates(Compiled):
    nears_conditions = watches_rates = False

    def _add_parts(self) -> None:
        bounds = self._alone(ceilings(self._rates, between_moments=True) if self.dynamics.timed else [])
        affected = self._affected()
        stretches, results = [0] if affected else [], []
        for j in range(len(affected)):
            self._tape.new_scope()
            results += self._add_rates([j])
            stretches.append(len(self._tape.lines))
        small = len(self._rates) <= _FEW_REACTIONS
        one_by_one = self._tape.take(results)
        self.updates = Updates(bounds, one_by_one, np.array(stretches, np.int64), small, sparse(affected))

    def new_sprint(self) -> Sprint:
        program, flags = self.program, np.array(list(self._flags.values()), np.int64)
        return Sprint(
            program.rates,
            program.jumps,
            flags,
            self.pack_registers(),
            lane_zeros(program.species),
            lane_zeros(1),
        )

    def _affected(self) -> list[dict[int, float]]:
        """For each reaction those whose rates it changes, or nothing if it pays to compute all rates."""
        if self.dynamics.timed or len(self._rates) <= _FEW_REACTIONS:
            return []
        readers: dict[str, list[int]] = defaultdict(list)
        spare = 4 * len(walk(self._rates))  # rates that share a long rule would each repeat it
        for j, rate in enumerate(self._rates):
            spare -= len(walk([rate]))
            if spare < 0:
                return []
            for name in names(rate):
                readers[name].append(j)
        changes = [reaction.change for reaction in self.network.reactions]
        if sum(len(readers[name]) for change in changes for name in change) > _MOST_DEPENDENCIES:
            return []
        return [{j: 1.0 for name in change for j in readers[name]} for change in changes]


class DirectWithTree(PathByPath):
    compiler = CompiledWithUpdates
    compiled: CompiledWithUpdates

    @classmethod
    def takes(cls, network: Network, paths: int) -> bool:
        return not dynamics_of(network).flows

    @classmethod
    def predicted_work(cls, network: Network, paths: int) -> float:
        dynamics, reactions = dynamics_of(network), len(network.reactions)
        if reactions > _FEW_REACTIONS and not dynamics.timed:
            return 150.0 + 12 * _mean_affected(network) + cls._event_work(network)
        size = size_of(network)
        if not uses_clock(network):
            return 6.0 + 0.4 * size  # by sprints
        return (20.0 + size + cls._event_work(network)) * (5 if dynamics.timed else 1)

    def _kernel(self, plan: direct.ExactPlan, state: single.TreeState) -> Callable[[], int]:
        compiled = self.compiled
        sprint, extras = compiled.new_sprint(), compiled.new_extras(1)
        return partial(single.advance, compiled.program, compiled.updates, sprint, plan, state, extras)


def _mean_affected(network: Network) -> float:
    """The rates that a firing changes, if each reads just its reactants."""
    readers = Counter(name for reaction in network.reactions for name in reaction.needs)
    changes = [name for reaction in network.reactions for name in reaction.change]
    return sum(map(readers.__getitem__, changes)) / len(network.reactions)
