"""The reaction rate equations: the network without its noise."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tauleap.exceptions import BudgetExceeded
from tauleap.execution import Pulse
from tauleap.kernels import Floats, tape
from tauleap.model import Network
from tauleap.simulation.compiler import compile_network
from tauleap.simulation.stops import raise_unless_running

MOST_STEPS = 1_000_000
_STEPS_UNDER_A_CLOCK = 1000  # at the least, so that a pulse or a passing trigger is not stepped over
_BISECTIONS = 50


class RateEquations:
    def __init__(self, network: Network, t_end: float, accuracy: float = 1e-9) -> None:
        self.compiled = compile_network(network, "real")
        self._program = self.compiled.program
        self._registers = self._program.registers.copy()
        self._t_end, self._accuracy = t_end, accuracy
        jumps = self._program.jumps
        self._reaction_of_entry = np.repeat(np.arange(len(network.reactions)), np.diff(jumps.starts))

    def steps(self, pulse: Pulse, most: int = MOST_STEPS) -> Iterator[tuple[float, Floats, Any]]:
        """After each step: the time, the state once events have fired, and the solution within the step."""
        time, state = 0.0, self._settle(0.0, self.compiled.dynamics.start)
        yield time, state, None
        solver = None
        for _ in range(most):
            pulse()
            solver = solver or self._solver(time, state)
            if solver.step() or np.abs(solver.y).max(initial=0) > tape.LARGEST_COUNT:
                self._stop(tape.OVERFLOW, most)
            within = solver.dense_output()
            time, state = solver.t, solver.y.copy()
            if len(self._program.assigned):
                if self._fire(time, state)[1]:
                    time = self._first_firing(solver.t_old, time, within)
                    state, solver = within(time), None
                state = self._settle(time, state)
                if solver and (state != solver.y).any():
                    solver = None
            yield time, state, within
            if time >= self._t_end:
                return
            if solver and solver.status == "finished":
                solver = None
        self._stop(tape.OUT_OF_STEPS, most)

    def at(self, times: Floats, pulse: Pulse) -> tuple[Floats, int]:
        """The states (variable, time), and the number of steps taken."""
        states = np.empty((self._program.variables, len(times)))
        filled, steps = 0, -1
        for time, state, within in self.steps(pulse):
            before, through = np.searchsorted(times, time), np.searchsorted(times, time, side="right")
            if before > filled:
                states[:, filled:before] = within(times[filled:before])
            states[:, before:through] = state[:, None]
            filled, steps = int(through), steps + 1
        return states, steps

    @property
    def blocked(self) -> set[int]:
        return self.compiled.blocked(self._registers)

    def rates(self, time: float, state: Floats) -> Floats:
        return self._evaluate(self._program.rates, time, state)

    def _solver(self, time: float, state: Floats) -> Any:
        from scipy.integrate import LSODA, RK23

        alarms = self._evaluate(self._program.alarms, time, state)
        stop = alarms[alarms > time].min(initial=self._t_end)
        last = np.nextafter(stop, time)  # a rate that switches at the stop keeps its old value until then
        jumps = self._program.jumps

        def drift(t: float, x: Floats) -> NDArray[Any]:
            rates = self.rates(min(t, last), x)
            if not ((rates >= 0) & (rates < np.inf)).all():
                self._stop(tape.BAD_RATE, 0)
            return np.bincount(jumps.columns, jumps.values * rates[self._reaction_of_entry], len(x))

        clocked = self._program.timed or len(self._program.assigned)
        longest = self._t_end / (_STEPS_UNDER_A_CLOCK if clocked else 1)
        if stop - time < 1e-12 * self._t_end:  # too short for LSODA to start
            return RK23(drift, time, state, stop, first_step=stop - time)
        return LSODA(drift, time, state, stop, rtol=self._accuracy, atol=self._accuracy, max_step=longest)

    def _evaluate(self, formulas: tape.Formulas, time: float, state: Floats) -> Floats:
        self._registers[: len(state)] = state
        self._registers[len(state)] = time
        results = np.empty(len(formulas.results))
        tape.evaluate(formulas, self._registers, results)
        return results

    def _fire(self, time: float, state: Floats) -> tuple[Floats, bool]:
        *values, fired = self._evaluate(self._program.events, time, state)
        new = state.copy()
        new[self._program.assigned] = values
        return new, bool(fired)

    def _settle(self, time: float, state: Floats) -> Floats:
        for _ in range(tape.MOST_EVENT_ROUNDS):
            state, fired = self._fire(time, state)
            if not fired:
                return state
        return self._stop(tape.ENDLESS_EVENTS, 0)

    def _first_firing(self, early: float, late: float, within: Any) -> float:
        for _ in range(_BISECTIONS):
            middle = (early + late) / 2
            early, late = (early, middle) if self._fire(middle, within(middle))[1] else (middle, late)
        return late

    def _stop(self, status: int, most: int) -> Any:
        if status == tape.OUT_OF_STEPS:
            raise BudgetExceeded(
                f"The rate equations take over {most:,} steps. An event may fire without pause, which "
                "only whole counts can resolve: use exact paths or the leap, or shorten the run."
            )
        raise_unless_running(status, self.compiled, self._registers, most)
