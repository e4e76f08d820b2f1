"""Chooses the cheapest way to an answer, from work that is counted and never timed."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

from tauleap.error import Quantity, extend, solve_mean_field
from tauleap.estimators.adaptation import MeshAdapter
from tauleap.estimators.levels import LevelSampler, exact_sampler
from tauleap.estimators.multilevel import Ladder, LeapLadder, Tolerance, Z
from tauleap.estimators.pilot import LeapPilot, RareEventGuard
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import OutOfTime, Resources
from tauleap.kernels import LANES
from tauleap.lattice import ExactResult, exact
from tauleap.simulation import Leap

_QUICK = 3e7  # work that is not worth saving
_FIRST_LATTICE_WORK = 5e8
_PILOT_PATHS = 256


class Router:
    """`resources` gives what to run a piece of work with; `lattice_work` caps the solver."""

    def __init__(
        self,
        quantity: Quantity,
        tolerance: Tolerance,
        seed: int,
        resources: Callable[[float], Resources],
        lattice_work: float,
    ) -> None:
        self._quantity, self._tolerance, self._seed, self._resources = quantity, tolerance, seed, resources
        self._lattice_work, self._lattice_tried = lattice_work, 0.0
        self._mean_field = solve_mean_field(
            quantity.network, quantity.t_end, lambda: resources(0).report(0, 1)
        )
        self._adapter = MeshAdapter(quantity, seed, resources(0), self._mean_field)
        self._exact = exact_sampler(quantity, seed)
        self._exact_work = (float(self._mean_field.firings.sum()) + 10) * self._exact.paths.event_work
        self.ladder: Ladder | None = None  # the latest that has paths, should the time run out

    def exact_paths(self) -> Ladder:
        paths = _PILOT_PATHS if _PILOT_PATHS * self._exact_work < _QUICK else 2 * LANES
        resources = self._resources(paths * self._exact_work)
        sample = extend(None, self._exact, paths, resources, LANES * self._exact_work)
        guard = RareEventGuard.of(self._quantity, self._mean_field, sample.moments.mean("term"))
        self.ladder = Ladder(
            LevelSampler("ssa", self._exact, None, self._exact_work, guard, sample), self._tolerance
        )
        return self.ladder

    def leaps(self, pilot: LeapPilot | None = None) -> Ladder:
        self.ladder = LeapLadder(pilot or self._leap_pilot(), self._quantity, self._tolerance, self._seed)
        return self.ladder

    def cheapest(self) -> Ladder | ExactResult:
        least = min(2 * LANES * self._exact_work, 1000 * self._leap_work)
        if least > _FIRST_LATTICE_WORK and (solved := self._lattice(least)):
            return solved  # as on a very stiff network, where even a pilot is dear
        exact_work = math.inf
        if _PILOT_PATHS * self._exact_work < _QUICK or self._exact_work < self._leap_work:
            exact_work = self.exact_paths().work_left
            if solved := self._lattice(min(exact_work, _FIRST_LATTICE_WORK)):
                return solved
        pilot = None
        if exact_work > max(10 * _QUICK, 1000 * self._leap_work) and self._leap_work < 10 * self._exact_work:
            try:
                pilot = self._leap_pilot()
            except BudgetExceeded as stop:
                if isinstance(stop, OutOfTime) or not self.ladder:
                    raise
        leap_work = math.inf
        if pilot:
            leap_work, exact_by_pilot = self._predictions(pilot)
            exact_work = exact_work if self.ladder else exact_by_pilot
        if leap_work < exact_work:
            self.leaps(pilot)
        ladder = self.ladder or self.exact_paths()
        ladder.begin(self._resources)
        return self._lattice(min(leap_work, exact_work)) or ladder

    @cached_property
    def _leap_work(self) -> float:
        one_step = Leap.of(self._quantity.network, self._mean_field.stiffness.times[[0, -1]])
        return self._adapter.opening_steps.steps * one_step.path_work

    def _leap_pilot(self) -> LeapPilot:
        self._adapter.resources = self._resources(8 * LANES * self._leap_work)
        return LeapPilot.run(self._adapter)

    def _predictions(self, pilot: LeapPilot) -> tuple[float, float]:
        """The work of the leap's levels, and of exact paths."""
        target = max(self._tolerance.at(pilot.moments.mean("value")), 1e-100)

        def paths(variance: float, path_work: float) -> float:
            needed = variance * (Z / target) ** 2 if variance else 4 * pilot.guard.span / target
            return max(needed, pilot.guard.fewest_first_paths(target, path_work))

        # Levels multiply the work of the first, and the more so the less of the bias the dual removes.
        levels = 5 if pilot.gain > 100 else 15 if pilot.corrected else 40
        leap_work = pilot.scheme.path_work
        exact_work = (pilot.moments.mean("events") + 10) * self._exact.paths.event_work
        return (
            (levels * paths(pilot.variance, leap_work) + 1000) * leap_work,
            paths(pilot.moments.variance("value"), exact_work) * exact_work,
        )

    def _lattice(self, work: float) -> ExactResult | None:
        """The solution, if it takes less than this work and is good enough."""
        work = min(work, self._lattice_work)
        if work < max(
            3 * _QUICK if self._mean_field.firings.sum() > 1e5 else 0, 2 * self._lattice_tried, 1e6
        ):
            return None
        self._lattice_tried = work
        with suppress(BudgetExceeded, ModelError):
            solved = solve(self._quantity, self._resources(work), work)
            if solved.error <= self._tolerance.at(solved.mean):
                return solved
        return None


def solve(quantity: Quantity, resources: Resources, work: float | None = None) -> ExactResult:
    cap: dict[str, Any] = {} if work is None else {"max_work": work}
    return exact(quantity.network, quantity.text, quantity.t_end, progress=resources.report, **cap)
