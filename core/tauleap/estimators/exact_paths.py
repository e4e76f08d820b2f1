"""Exact paths alone, which leave no bias. They win where events are few."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from tauleap.error import grow
from tauleap.estimators.exact_values import ExactValues, exact_stepper
from tauleap.estimators.guard import RareEventGuard
from tauleap.estimators.levels import LevelSampler
from tauleap.estimators.multilevel import MultilevelMonteCarlo, MultilevelTuning
from tauleap.kernels import LANES
from tauleap.simulation import Stepper


@dataclass(frozen=True)
class ExactPathsTuning(MultilevelTuning):
    pilot_paths: int = 256  # where they are quick; they show a skewed law
    pilot_share: float = 0.1  # of the time allowed; a dearer pilot takes one pack


class ExactPathsEstimator(MultilevelMonteCarlo):
    method = "ssa"
    is_exact = True
    tuning = ExactPathsTuning()

    @cached_property
    def _stepper(self) -> Stepper:
        return exact_stepper(self.problem)

    @cached_property
    def path_work(self) -> float:
        return self._stepper.work_of(float(self.context.mean_field.firings.sum()))

    @property
    def pilot_work(self) -> float:
        return LANES * self.path_work

    @property
    def _is_quick(self) -> bool:
        return self.tuning.pilot_paths * self.path_work < self.tuning.quick_work

    def deserves_pilot(self, best_work: float, rival_path_work: float) -> bool:
        return self._is_quick or self.path_work < rival_path_work

    def run_pilot(self) -> None:
        context, job = self.context, ExactValues(self._stepper, self.context.options.seed)
        paths = self.tuning.pilot_paths if self._is_quick else self.tuning.first_paths
        paths = paths if paths * self.path_work <= context.affordable(self.tuning.pilot_share) else LANES
        for sample in grow(
            None, job, paths, context.options_for(paths * self.path_work), LANES * self.path_work
        ):
            self._first = sample.moments
            self._restart_with(
                LevelSampler("exact paths", job, None, self.path_work, self._guard(), sample, context.entry)
            )

    def _guard(self) -> RareEventGuard:
        return self.context.guard(self._first.of_entry(self.context.entry).mean("term"))

    def predicted_work(self) -> float:
        if self.terms:
            return self.work_left
        if self.context.pilot is None:
            return math.inf
        pilot = self.context.pilot.of_entry(self.context)
        path_work = self._stepper.work_of(pilot.moments.mean("events"))
        return self._paths_needed(pilot, pilot.moments.variance("value"), path_work) * path_work

    def begin(self) -> None:
        if not self.terms:
            self.run_pilot()
