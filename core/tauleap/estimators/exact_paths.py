"""Exact paths alone, which leave no bias. They win where events are few."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tauleap.error import Moments, Sample, grow
from tauleap.estimators.guard import RareEventGuard
from tauleap.estimators.levels import LevelSampler
from tauleap.estimators.multilevel import MultilevelMonteCarlo, MultilevelTuning
from tauleap.execution import Pulse, Stream
from tauleap.formulas import substitute
from tauleap.kernels import LANES
from tauleap.model import integrating_by_events
from tauleap.simulation import BLOCK_BYTES, DirectInPacks, Stepper, select_stepper

_VALUE_WORK = 20  # of evaluating g and the moments, for one entry of one path
_VALUE_BYTES = 40  # of the same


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
        problem = self.problem
        if problem.dynamics.integrands and not DirectInPacks.takes(problem.network, LANES):
            network, meanings = integrating_by_events(problem.network)
            problem = problem.asking(substitute([g.written for g in problem.observables], meanings), network)
        return select_stepper("ssa", problem.network).of(problem)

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
        context, job = self.context, _ExactValues(self._stepper, self.context.options.seed)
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


class _ExactValues(NamedTuple):
    stepper: Stepper
    seed: int

    @property
    def most_paths(self) -> int:
        return min(self.stepper.most_paths, int(BLOCK_BYTES / (_VALUE_BYTES * self.stepper.problem.entries)))

    def __call__(self, first_path: int, paths: int, pulse: Pulse) -> Sample:
        block = self.stepper.sample(self.seed, Stream.EXACT, first_path, paths, pulse)
        problem = self.stepper.problem
        if problem.entries == 1:
            values = problem.g(block.states[:, :, 0].T)
        else:
            values = np.concatenate([g(block.states.T, problem.times[:, None]) for g in problem.observables])
        return Sample(
            Moments.of({"term": values, "value": values}),
            block.work + _VALUE_WORK * values.size,
            block.blocked,
        )
