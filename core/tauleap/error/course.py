"""Reads every entry of a time course from a leap's history. Each of its times must be a point of the mesh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tauleap.error.sampling import Findings, Observer, from_other_lanes
from tauleap.formulas import gradient, names
from tauleap.kernels import LANES, Floats, Indices, lane_zeros, leap, tangent
from tauleap.simulation import CompiledWithSlopes, Leap, LeapRun

_TANGENT_WORK = 0.5  # on top of the leap's own
_ENTRY_BYTES = 150  # of the columns that one path has for an entry, and of their moments' scratch


@dataclass
class CourseReader(Observer):
    """Adds "value" and the margins as (entry, path). With `tangent` it adds "dual" and "control" too."""

    tangent: bool  # the stepper must have been prepared for the dual

    def path_bytes(self, stepper: Leap) -> int:
        problem = stepper.problem
        return 24 * len(problem.times) * stepper.compiled.program.variables + _ENTRY_BYTES * problem.entries

    def open(self, run: LeapRun, live: Floats) -> None:
        stepper, times, variables = run.stepper, run.stepper.problem.times, run.program.variables
        self._output_of_cell = np.full(len(stepper.mesh), -1)
        self._output_of_cell[np.searchsorted(stepper.mesh, times)] = np.arange(len(times))
        self._states = lane_zeros(len(live), len(times), variables)
        self._latest = np.array([-1, -1])  # the pack and the cell of the last row that was looked at
        if self.tangent:
            compiled, dynamics = stepper.compiled, stepper.compiled.dynamics
            assert isinstance(compiled, CompiledWithSlopes)
            self._compiled, channels = compiled, len(compiled.dual_program.rates.results)
            read = sorted(
                dynamics.index[name] for name in names(*stepper.problem.formulas) & dynamics.index.keys()
            )
            slopes = max(len(compiled.slopes.of_rates.results), len(compiled.slopes.of_events.results))
            self._sweep = tangent.TangentState(
                registers=compiled.pack_registers(),
                correction=lane_zeros(variables),
                control=lane_zeros(variables),
                change=lane_zeros(variables),
                earlier_rates=lane_zeros(channels),
                latest=lane_zeros(2),
                own=lane_zeros(slopes),
                shared=lane_zeros(slopes),
                pushes=lane_zeros(max(channels, variables)),
                read=np.array(read, np.int64),
                kept=lane_zeros(len(live), len(times), 2, len(read)),
            )

    def visit(self, run: LeapRun) -> None:
        outputs, history = self._outputs(run.history.labels[: run.rows]), run.history
        rows = np.flatnonzero(outputs >= 0)
        self._states[history.labels[rows, 1], outputs[rows]] = history.state[rows, :-1]
        if self.tangent:
            tangent.sweep_forward(
                self._compiled.dual_program, self._compiled.slopes, history, outputs, self._sweep
            )

    def _outputs(self, labels: Indices) -> Indices:
        """For each row, the time whose state it starts with, or -1. That is a cell's first, once events have fired."""
        rows = np.flatnonzero((labels[:, 0] == leap.STEP) | (labels[:, 0] == leap.END))
        places = np.vstack([self._latest, labels[rows, 1:]])
        rows, self._latest = rows[(places[1:] != places[:-1]).any(axis=1)], places[-1]
        outputs = np.full(len(labels), -1)
        outputs[rows] = self._output_of_cell[labels[rows, 2]]
        return outputs

    def close(self, run: LeapRun, found: Findings) -> None:
        problem = run.stepper.problem
        states, times = np.moveaxis(_by_time(self._states), 0, -1), problem.times[:, None]
        found.columns["value"] = np.concatenate([g(states, times) for g in problem.observables])
        margins = [g.margins(states, times) for g in problem.observables]
        for k in range(max(each.shape[-1] for each in margins)):
            none = np.zeros(states.shape[:-1])
            found.columns[f"margin {k}"] = np.concatenate(
                [m[..., k] if k < m.shape[-1] else none for m in margins]
            )
        if self.tangent:
            self._add_tangents(run, states, found)

    def _add_tangents(self, run: LeapRun, states: Floats, found: Findings) -> None:
        problem, dynamics = run.stepper.problem, run.stepper.problem.dynamics
        corrections, controls = (_by_time(self._sweep.kept[:, :, part]) for part in range(2))
        duals, noises = np.zeros((2, len(problem.observables), *states.shape[:-1]))
        for i, formula in enumerate(problem.formulas):
            for name, slope in gradient(formula, dynamics.index).items():
                k = np.searchsorted(self._sweep.read, dynamics.index[name])
                values = np.nan_to_num(
                    dynamics.at([slope], states, problem.times[:, None])[..., 0], posinf=0, neginf=0
                )
                duals[i] += values * corrections[k]
                noises[i] += (slope.value if slope.op == "number" else from_other_lanes(values)) * controls[k]
        found.columns |= {"dual": np.concatenate(duals), "control": np.concatenate(noises)}
        found.work += _TANGENT_WORK * run.work


def _by_time(kept: Floats) -> Floats:
    """(pack, time, variable, lane) as (variable, time, path)."""
    return kept.transpose(2, 1, 0, 3).reshape(kept.shape[2], kept.shape[1], len(kept) * LANES)
