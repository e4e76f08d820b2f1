"""The derivatives of a leap's mean by parameters of its rates: the dual's, with its flaw mended by the likelihood."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tauleap.error.dual import final_slopes
from tauleap.error.sampling import Findings, Observer, from_other_lanes
from tauleap.formulas import TIME
from tauleap.kernels import Floats, Record, by_path, lane_zeros, scores
from tauleap.model import channel_slopes, slopes_of_g
from tauleap.simulation import Assembler, CompiledWithSlopes, Leap, LeapRun, sparse_from

_SWEEP_WORK = 0.6  # on top of the leap's own
_PARAMETER_BYTES = 150  # of one path's columns for one parameter


@dataclass
class Scores(Observer):
    """Makes "value" (entry, path): first g, and then for each parameter a number whose mean is its scale × dE g/dθ.

    The stepper must have slopes. Unless `with_dual`, the likelihood does all the work.
    """

    parameters: tuple[str, ...]
    scales: Floats
    with_dual: bool
    walks_back = True

    def path_bytes(self, stepper: Leap) -> int:
        return _PARAMETER_BYTES * len(self.parameters)

    def open(self, run: LeapRun, live: Floats) -> None:
        compiled, variables = run.stepper.compiled, run.program.variables
        assert isinstance(compiled, CompiledWithSlopes)
        self._compiled = compiled
        self._on_tape, registers = _on_tape(compiled, self.parameters)
        pack_registers = lane_zeros(len(registers))
        pack_registers[:] = registers[:, None]
        self._state = scores.ScoreState(
            pack_registers,
            lane_zeros(variables),
            lane_zeros(len(compiled.dual_program.rates.results)),
            lane_zeros(variables),
            lane_zeros(len(live), variables),
            lane_zeros(len(live)),
            lane_zeros(len(live), 3, len(self.parameters)),
        )

    def follow(self, run: LeapRun, group: slice, record: Record) -> None:
        compiled = self._compiled
        if self.with_dual:
            self._state.seeds[group] = final_slopes(run, group)
        for rows in run.backward():
            scores.sweep_back(
                compiled.dual_program, compiled.slopes, self._on_tape, run.history, rows, self._state
            )

    def close(self, run: LeapRun, found: Findings) -> None:
        problem, sums = run.stepper.problem, self._state.sums
        score, by_dual, by_integrands = (by_path(sums[:, part]).T for part in range(3))
        direct = problem.dynamics.at(
            slopes_of_g(problem.g, self.parameters), by_path(run.state.finals), problem.t_end
        ).T
        rest = found.columns["value"] - self._state.noise.ravel()
        slopes = by_dual + by_integrands + direct + (rest - from_other_lanes(rest)) * score
        found.columns["value"] = np.vstack([found.columns["value"], self.scales[:, None] * slopes])
        found.work += _SWEEP_WORK * run.work


@lru_cache(maxsize=8)
def _on_tape(
    compiled: CompiledWithSlopes, parameters: tuple[str, ...]
) -> tuple[scores.ParameterSlopes, Floats]:
    """The rates' slopes by the parameters, in registers that follow the program's own. Gives all the registers."""
    dynamics = compiled.dynamics
    formulas, channels, places = channel_slopes(dynamics, parameters)
    tape = Assembler(dict.fromkeys([*dynamics.variables, TIME.name], 0.0))
    tape.registers = compiled.program.registers.tolist()
    written = tape.take(tape.add(formulas))
    pattern = sparse_from(channels, places, np.ones(len(places)), len(compiled.dual_program.rates.results))
    return scores.ParameterSlopes(written, pattern), np.array(tape.registers)
