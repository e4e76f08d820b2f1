"""The reaction rate equations: the network without its noise."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from tauleap.exceptions import BudgetExceeded
from tauleap.execution import Pulse, RunOptions, Stream
from tauleap.kernels import Floats, tape
from tauleap.model import Network
from tauleap.simulation.compiler import CompiledForReals
from tauleap.simulation.steppers.base import PathBlock, Stepper
from tauleap.simulation.stops import why_stopped

if TYPE_CHECKING:
    from scipy.integrate import DenseOutput, OdeSolver

MOST_STEPS = 1_000_000
_STEPS_UNDER_A_CLOCK = 1000  # at the least, so that a pulse or a passing trigger is not stepped over
_BISECTIONS = 50
_STEP_WORK = 5e4  # the solver's steps are taken in Python


class RateEquations:
    def __init__(self, network: Network, t_end: float, accuracy: float = 1e-9) -> None:
        self.compiled = CompiledForReals.of(network)
        self._program = self.compiled.program
        self._registers = self._program.registers.copy()
        self._t_end, self._accuracy = t_end, accuracy
        jumps = self._program.jumps
        self._reaction_of_entry = np.repeat(np.arange(len(network.reactions)), np.diff(jumps.starts))

    def steps(self, pulse: Pulse, most: int = MOST_STEPS) -> Iterator[tuple[float, Floats, DenseOutput]]:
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

    def _solver(self, time: float, state: Floats) -> OdeSolver:
        from scipy.integrate import LSODA, RK23

        alarms = self._evaluate(self._program.alarms, time, state)
        stop = alarms[alarms > time].min(initial=self._t_end)
        last = np.nextafter(stop, time)  # a rate that switches at the stop keeps its old value until then
        jumps = self._program.jumps

        def drift(t: float, x: Floats) -> np.ndarray:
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
        self._stop(tape.ENDLESS_EVENTS, 0)

    def _first_firing(self, early: float, late: float, within: DenseOutput) -> float:
        for _ in range(_BISECTIONS):
            middle = (early + late) / 2
            early, late = (early, middle) if self._fire(middle, within(middle))[1] else (middle, late)
        return late

    def _stop(self, status: int, most: int) -> NoReturn:
        if status == tape.OUT_OF_STEPS:
            raise BudgetExceeded(
                f"The rate equations take over {most:,} steps. An event may fire without pause, which "
                "only whole counts can resolve: use exact paths or the leap, or shorten the run."
            )
        raise why_stopped(status, self.compiled, self._registers, most)


class OdeStepper(Stepper):
    method = "ode"
    compiler = CompiledForReals
    is_random = False
    count_type = float

    @property
    def step_work(self) -> float:
        return _STEP_WORK + self.compiled.size

    def sample(self, seed: int, stream: Stream, first_path: int, paths: int, pulse: Pulse) -> PathBlock:
        equations = RateEquations(self.problem.network, self.problem.t_end)
        solution, steps = equations.at(self.problem.times, pulse)
        states = np.broadcast_to(solution[:, None], (len(solution), paths, solution.shape[1]))
        return PathBlock(states, np.array([steps * paths, 0, 0]), equations.blocked, steps * self.step_work)

    def blocks(self, paths: int, options: RunOptions) -> Iterator[PathBlock]:
        """One solution serves for all the paths."""
        yield self.sample(options.seed, Stream.PATHS, 0, paths, partial(options.report, 0, paths))
        options.finish(paths)
