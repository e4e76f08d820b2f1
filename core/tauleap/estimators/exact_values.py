"""Exact paths of a problem, and its observables on them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tauleap.error import Moments, Sample
from tauleap.execution import Pulse, Stream
from tauleap.formulas import substitute
from tauleap.kernels import LANES, Floats
from tauleap.model import Problem, integrating_by_events
from tauleap.simulation import BLOCK_BYTES, DirectInPacks, Stepper, select_stepper

_VALUE_WORK = 20  # of evaluating g and the moments, for one entry of one path
_VALUE_BYTES = 40  # of the same


def exact_stepper(problem: Problem) -> Stepper:
    """Its own problem may keep integrals in another way."""
    if problem.dynamics.integrands and not DirectInPacks.takes(problem.network, LANES):
        network, meanings = integrating_by_events(problem.network)
        problem = problem.asking(substitute([g.written for g in problem.observables], meanings), network)
    return select_stepper("ssa", problem.network).of(problem)


def values_of(problem: Problem, states: Floats) -> Floats:
    """From states as (variable, path, time). They are (entry, path), or (path,) for a single entry."""
    if problem.entries == 1:
        return problem.g(states[:, :, 0].T)
    return np.concatenate([g(states.T, problem.times[:, None]) for g in problem.observables])


def values_work(problem: Problem) -> float:
    """For one path."""
    return _VALUE_WORK * problem.entries


class ExactValues(NamedTuple):
    stepper: Stepper
    seed: int

    @property
    def most_paths(self) -> int:
        return min(self.stepper.most_paths, int(BLOCK_BYTES / (_VALUE_BYTES * self.stepper.problem.entries)))

    def __call__(self, first_path: int, paths: int, pulse: Pulse) -> Sample:
        block, problem = (
            self.stepper.sample(self.seed, Stream.EXACT, first_path, paths, pulse),
            self.stepper.problem,
        )
        values = values_of(problem, block.states)
        return Sample(
            Moments.of({"term": values, "value": values}),
            block.work + paths * values_work(problem),
            block.blocked,
        )
