"""The leap's error weighed by the true value function u, in place of the dual."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tauleap.error.sampling import Findings, Observer, new_cells
from tauleap.error.spectrum import jacobian_of
from tauleap.kernels import LANES, Floats, by_path, dual, lane_zeros, leap
from tauleap.lattice import ValueFunction
from tauleap.simulation import LeapRun

_ROWS_AT_ONCE = 2048
NO_KOLMOGOROV = (
    "The kolmogorov measure cannot judge the implicit leap: it needs steps in which no rate changes much."
)


@dataclass
class Kolmogorov(Observer):
    """Adds the column "kolmogorov": the sum of (τ/2) Δa_j [u(X̄_{k+1} + ν_j) − u(X̄_{k+1})]."""

    solution: ValueFunction
    density = True

    def open(self, run: LeapRun, live: Floats) -> None:
        self._sums = live, lane_zeros(len(live)), new_cells(run)

    def close(self, run: LeapRun, found: Findings) -> None:
        _, by_lane, found.cells["kolmogorov"] = self._sums
        found.columns["kolmogorov"] = by_lane.ravel()

    def visit(self, run: LeapRun) -> None:
        live, by_lane, cells = self._sums
        history, dynamics = run.history, run.stepper.compiled.dynamics
        steps = np.flatnonzero(history.labels[: run.rows, 0] == leap.STEP)
        for first in range(0, len(steps), _ROWS_AT_ONCE):
            rows = steps[first : first + _ROWS_AT_ONCE]
            _, pack, cell = history.labels[rows].T
            start = by_path(history.state[rows])
            before, time = start[:, :-1], start[:, -1]
            after = before + by_path(history.counts[rows]) @ dynamics.jumps
            until = history.until[rows].ravel()
            later = dynamics.at(dynamics.rates, after, np.maximum(np.nextafter(until, 0), time))
            change = later - dynamics.at(dynamics.rates, before, time)
            wobble = jacobian_of(dynamics.network).along(
                before, time, by_path(history.noise[rows]) @ dynamics.jumps
            )

            shape = (len(rows), LANES, change.shape[1])
            weight = self.solution.differences(after, until).reshape(shape)
            others = (weight.sum(axis=1, keepdims=True) - weight) / (LANES - 1)
            error_rate = 0.5 * change.reshape(shape) * weight
            noise_rate = 0.5 * wobble.reshape(shape) * others
            error = history.tau[rows, :, None] * error_rate
            noise = history.tried[rows, :, None] * noise_rate
            np.add.at(by_lane, pack, error.sum(axis=2))
            np.add.at(
                cells[..., dual.DENSITY], cell, np.einsum("rp,rpj->rj", live[pack], error_rate - noise_rate)
            )
            np.add.at(cells[..., dual.LEVEL], cell, np.einsum("rp,rpj->rj", live[pack], error - noise))
