"""What the exact steppers share."""

from __future__ import annotations

from collections.abc import Hashable
from functools import lru_cache
from typing import cast

import numpy as np

from tauleap.kernels import LANES, Floats, Key, direct
from tauleap.model import Network
from tauleap.simulation.steppers.base import PathBlock, Stepper

_START_EVENTS = 10  # to start a path costs as much as this many events


class ExactStepper(Stepper):
    method = "ssa"
    can_halt = True

    @property
    def step_work(self) -> float:
        return _step_work(cast(Hashable, type(self)), self.problem.network)

    def work_of(self, steps: float, paths: int = 1) -> float:
        return (steps + _START_EVENTS * paths) * self.step_work

    def _plan(self, key: Key, first: int, fuel: float, starts: Floats) -> direct.ExactPlan:
        return direct.ExactPlan(self.problem.t_end, self.max_steps, key, first, max(int(fuel), 1), starts)

    def _block(self, states: Floats, events: float, registers: Floats) -> PathBlock:
        work = self.work_of(events, states.shape[1])
        return PathBlock(states, np.array([events, events, 0]), self.compiled.blocked(registers), work)


@lru_cache(maxsize=64)
def _step_work(kind: type[ExactStepper], network: Network) -> float:
    return kind.predicted_work(network, LANES)
