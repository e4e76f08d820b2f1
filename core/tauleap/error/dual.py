"""The dual's estimate of the error: each step's local error, weighed by how much g at the end depends on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tauleap.error.sampling import Findings, Observer, new_cells
from tauleap.kernels import LANES, Floats, Record, by_path, dual, lane_zeros
from tauleap.simulation import LeapRun

_DUAL_WORK = 0.5  # on top of the leap's own


@dataclass
class Dual(Observer):
    """Adds the columns "dual" and "control". The stepper must have been prepared for it."""

    control: bool = False  # compute the control variate too
    drift_only: bool = False  # a quieter dual than the paper's, for correcting the bias
    density: bool = False
    walks_back = True

    def open(self, run: LeapRun, live: Floats) -> None:
        variables = run.program.variables
        reactions = len(run.program.rates.results) + len(run.stepper.problem.dynamics.integrands)
        self._state = dual.DualState(
            drift_only=self.drift_only,
            registers=run.stepper.compiled.pack_registers(),
            phi=lane_zeros(variables),
            psi=lane_zeros(variables if self.control else 0),
            later_rates=lane_zeros(reactions),
            weights=lane_zeros(reactions),
            scratch=lane_zeros(variables),
            pull=lane_zeros(reactions),
            seeds=lane_zeros(len(live), variables),
            live=live,
            paths=lane_zeros(len(live), 2),
            cells=new_cells(run) if self.density else np.zeros((0, 0, 2)),
        )

    def follow(self, run: LeapRun, group: slice, record: Record) -> None:
        self._state.seeds[group] = final_slopes(run, group)
        for rows in run.backward():
            run.stepper.sweep_back(run.history, rows, self._state)

    def close(self, run: LeapRun, found: Findings) -> None:
        paths = self._state.paths
        found.columns |= {"dual": paths[:, dual.DUAL].ravel(), "control": paths[:, dual.CONTROL].ravel()}
        found.work += _DUAL_WORK * run.work
        if self.density:
            found.cells["dual"] = self._state.cells


def final_slopes(run: LeapRun, group: slice) -> Floats:
    """∇g at the ends of these packs, as (pack, variable, lane)."""
    slopes = run.stepper.problem.g.gradient(by_path(run.state.finals[group]))
    return slopes.reshape(-1, LANES, slopes.shape[1]).transpose(0, 2, 1)
