"""The rejection method (Thanh, Priami and Zunino 2014), on one path at a time.

The cost of a firing hardly grows with the network, so it wins on all but the smallest.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from tauleap.formulas import walk
from tauleap.kernels import LANES, direct, lane_zeros, rejection, single
from tauleap.model import Network, dynamics_of
from tauleap.simulation.factoring import factoring_of
from tauleap.simulation.rejection_compiler import CompiledForRejection, triggers_read_counts
from tauleap.simulation.steppers.path_by_path import PathByPath

_FIRING_WORK, _WORK_PER_LEVEL = 30.0, 15.0  # the tree has a level for each factor of 16 in its leaves
_WORK_PER_NODE = 4.0  # of a formula's mean share of the reactions; it is bounded at about every third firing
_LOOK_WORK = 30.0  # of pausing after each firing, for the events
_MOST_REPEATS = 40  # formulas that share a long rule each repeat it, on the whole so many times at most


class Rejection(PathByPath):
    compiler = CompiledForRejection
    compiled: CompiledForRejection

    @classmethod
    def takes(cls, network: Network, paths: int) -> bool:
        return not dynamics_of(network).flows and _formula_nodes(network) is not None

    @classmethod
    def predicted_work(cls, network: Network, paths: int) -> float:
        levels = math.log(len(factoring_of(network).terms) + 1, LANES)
        nodes = (_formula_nodes(network) or 0) / max(len(network.reactions), 1)
        events = _LOOK_WORK + cls._event_work(network) if triggers_read_counts(network) else 0.0
        return _FIRING_WORK + _WORK_PER_LEVEL * levels + _WORK_PER_NODE * nodes + events

    def _kernel(self, plan: direct.ExactPlan, state: single.TreeState) -> Callable[[], int]:
        compiled = self.compiled
        cursor = np.zeros(1, rejection.CURSOR)[0]
        own = rejection.RejectionState(cursor, lane_zeros(4), compiled.new_bounds(state.registers))
        parts = compiled.program, compiled.terms, compiled.factors
        return partial(rejection.advance, *parts, plan, state, own, compiled.new_extras(1))


@lru_cache(maxsize=16)
def _formula_nodes(network: Network) -> int | None:
    """Of all the formulas, each written out by itself. None if that is far too many."""
    formulas = factoring_of(network).formulas
    most, nodes = _MOST_REPEATS * len(walk(formulas)), 0
    for formula in formulas:
        nodes += len(walk([formula]))
        if nodes > most:
            return None
    return nodes
