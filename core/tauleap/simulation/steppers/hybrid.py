"""Exact paths of a network whose rate rules must be integrated between firings."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from tauleap.formulas import ZERO, Expr, combine
from tauleap.kernels import Floats, direct, hybrid, single
from tauleap.model import Network, dynamics_of
from tauleap.simulation.compiler import Compiled
from tauleap.simulation.steppers.path_by_path import PathByPath

_EVALUATIONS_PER_EVENT = 16  # about two steps of seven stages, and the pick


class CompiledWithHazard(Compiled):
    nears_conditions = False
    integrates_rates = True

    def _flows(self) -> dict[int, Expr]:
        return super()._flows() | {self._tape.new_register(): combine("add", self._rates, ZERO)}

    def least_flows(self) -> Floats:
        least = super().least_flows()
        least[-1] = 1.0  # the hazard runs up to an exponential number of mean 1
        return least


class Hybrid(PathByPath):
    compiler = CompiledWithHazard

    @classmethod
    def takes(cls, network: Network, paths: int) -> bool:
        return bool(dynamics_of(network).flows)

    @classmethod
    def predicted_work(cls, network: Network, paths: int) -> float:
        slopes, targets = CompiledWithHazard.of(network).flows
        return _EVALUATIONS_PER_EVENT * (20.0 + 2 * len(slopes.code) + 5 * len(targets))

    def _kernel(self, plan: direct.ExactPlan, state: single.TreeState) -> Callable[[], int]:
        extras = self.compiled.new_extras(1, self.problem.t_end)
        return partial(hybrid.advance, self.compiled.program, plan, state, extras)
