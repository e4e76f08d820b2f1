"""The reaction rate equations: the network without its noise."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from tauleap.exceptions import BudgetExceeded, Remedy
from tauleap.execution import Pulse, RunOptions, Stream, stream_key
from tauleap.formulas import ONE, TIME, Expr, apply, names, polynomial_degree
from tauleap.kernels import Floats, drift, key_of_path, next_stop, schedule, tape
from tauleap.model import (
    STOP_TIME,
    Condition,
    Network,
    Pulses,
    events_on_state,
    pulse_alarms,
    signs_and_sizes,
    solve_for_time,
    trigger_conditions,
    triggers_in_reals,
)
from tauleap.simulation.cautions import on_real_equalities
from tauleap.simulation.compiler import CompiledForReals, real_rates
from tauleap.simulation.steppers.base import PathBlock, Stepper
from tauleap.simulation.stops import can_grow, why_stopped

if TYPE_CHECKING:
    from scipy.integrate import OdeSolver

    from tauleap.simulation.sparse_solver import SparseJacobian

MOST_STEPS = 1_000_000
_STEPS_UNDER_A_CLOCK = 1000  # at the least, so that a broad pulse or a passing trigger is not stepped over
LONGEST_SHARE = 0.3  # of the span between two stops, for one step: a pulse may be 0 at both, and halfway
_BISECTIONS = 50
_STEP_WORK = 5e4  # the solver's steps are taken in Python
_SPARSE_STEP_WORK, _SPARSE_PASSES = 1e6, 10  # the second is per operation of the network
_DENSE_ENTRY_WORK = 3  # a step's share of finding and factorising a large dense Jacobian
# Variables. For more, a dense Jacobian costs more than the sparse solver's overhead.
_LARGEST_DENSE, _LARGEST_DENSE_WITH_KINKS = 300, 1000
_MOSTLY_MASS_ACTION = 0.9  # of the reactions
_LEAST_SHARE = 1e-7  # of the largest start; a smaller count needs no relative accuracy
_LONGEST_MASS_ACTION = 100  # nodes; a longer law is not looked into


class Within:
    """The states (variable, time) within the solver's latest step. Call it, or `keep` it, before the next."""

    def __init__(self, solver: OdeSolver, still: Floats) -> None:
        self._solver, self._still = solver, still
        self._moving: Callable[[float | Floats], Floats] | None = None

    def keep(self) -> Callable[[float | Floats], Floats]:
        self._moving = self._moving or self._solver.dense_output()
        return partial(_joined, self._moving, self._still)

    def __call__(self, times: float | Floats) -> Floats:
        return self.keep()(times)


SolverStep = tuple[float, Floats, Within | None]
Test = Callable[[float, Floats], bool]  # of the time and the state


class CompiledForEquations(CompiledForReals):
    nears_conditions = whole_firings = False

    def _add_parts(self) -> None:
        sides = []
        for trigger, condition in zip(self._triggers(), self._conditions, strict=True):
            own = [apply("not", trigger), *(each.side for each in condition.boundaries)]
            sides += [apply("where", condition.settled, 0, side) for side in own if condition.is_narrow]
        self.sides = self._alone(solve_for_time(sides)[0])  # one changes wherever a narrow trigger may

    @property
    def _reals(self) -> set[str]:
        return {*self.network.initial, *self.dynamics.flows}

    @property
    def _conditions(self) -> list[Condition]:
        return trigger_conditions(self.dynamics, self._reals)

    def _triggers(self) -> list[Expr]:
        return triggers_in_reals(self.dynamics, self._reals)

    def _own_alarms(self) -> list[Expr]:
        """None for conditions: each step of the solver is searched for their boundaries."""
        return pulse_alarms(self.dynamics, of_rates=True) if self.dynamics.flows else []

    def _laws_and_rates(self) -> tuple[list[Expr], list[Expr]]:
        """Mass action is left smooth through 0: a kink there would defeat a stiff solver's Jacobian."""
        dynamics, species = self.dynamics, self.network.initial
        laws, kinked = dynamics.laws, []
        general = dynamics.general_laws
        for j, (signed, size) in zip(general, signs_and_sizes(list(general.values())), strict=True):
            is_plain = not signed and size < _LONGEST_MASS_ACTION and dynamics.guards[j] is ONE
            if not (is_plain and polynomial_degree(laws[j], species) < math.inf):
                kinked.append(j)
        extended = dict(zip(kinked, real_rates(dynamics, kinked), strict=True))
        return laws, [extended.get(j, law) for j, law in enumerate(laws)]

    @cached_property
    def may_step_over(self) -> bool:
        """Whether a long step could miss something. The solver stops by itself where the clock sets off an event."""
        dynamics = self.dynamics
        # The monitors of an observable are only guides here. A path's stop is a result.
        harmless = {each.name for each in dynamics.monitors if STOP_TIME not in each.assignments}
        rules = dynamics.flows.keys() - dynamics.integrands.keys()
        reads_time = dynamics.timed or TIME.name in names(*dynamics.integrands.values())
        return bool(reads_time or rules or set(events_on_state(dynamics)) - harmless)

    @property
    def _moving(self) -> int:
        return len(self.network.initial) + len(self.dynamics.flows)

    @cached_property
    def is_large(self) -> bool:
        """Whether the sparse solver is used. It takes more steps where laws have kinks, so those wait longer."""
        reactions = len(self.network.reactions)
        is_plain = reactions - len(self.dynamics.general_laws) >= _MOSTLY_MASS_ACTION * reactions
        return self._moving > (_LARGEST_DENSE if is_plain else _LARGEST_DENSE_WITH_KINKS)

    @property
    def step_work(self) -> float:
        """Of one step of the solver."""
        if self.is_large:
            return _SPARSE_STEP_WORK + _SPARSE_PASSES * self.size
        return _STEP_WORK + self.size + _DENSE_ENTRY_WORK * self._moving**2 * (self._moving > _LARGEST_DENSE)

    @cached_property
    def jacobian(self) -> SparseJacobian:
        from tauleap.simulation.sparse_solver import SparseJacobian

        return SparseJacobian(self.dynamics)

    @property
    def rates_and_flows(self) -> tuple[list[Expr], dict[int, Expr]]:
        """As the equations have them: extended to real counts."""
        return self._rates, self._flows()


class RateEquations:
    """`key` seeds the model's own random draws. At 0, each gives its median."""

    def __init__(
        self,
        network: Network,
        t_end: float,
        accuracy: float = 1e-9,
        key: float = 0.0,
        least_steps: int = _STEPS_UNDER_A_CLOCK,
    ) -> None:
        self.compiled = compiled = CompiledForEquations.of(network)
        self._program = program = compiled.program
        self._registers = program.registers.copy()
        self._registers[program.variables + tape.KEY] = key
        self._extras = compiled.new_extras(1)
        self._pulses = Pulses(compiled.dynamics, t_end)
        self._t_end, self._accuracy, self._least_steps = t_end, accuracy, least_steps
        least_count = max(1.0, _LEAST_SHARE * max(network.initial.values(), default=0))
        # The solver sees only the species and the flows, which come first.
        self._least = np.append(np.full(program.species, least_count), compiled.least_flows())
        self._saw_negative = False
        self.restarts: list[float] = []  # the solver starts afresh wherever a rate or the state jumps

    def steps(
        self, pulse: Pulse, most: int = MOST_STEPS, start: tuple[float, Floats] | None = None
    ) -> Iterator[SolverStep]:
        """After each step: the time, the state once events have fired, and the solution within the step."""
        time, state = start or (0.0, self._start())
        state = self._settle(time, state)
        yield time, state, None
        solver = None
        for _ in range(most):
            pulse()
            solver = solver or self._solver(time, state)
            if time == solver.t:  # or else a boundary cut its latest step short
                self._take_step(solver)
            early, before, within = time, state, Within(solver, state[len(solver.y) :])
            time, state = solver.t, np.concatenate([solver.y, state[len(solver.y) :]])
            if len(self._program.events.results):
                if (has_crossed := self._crossing_test(early, before)) and has_crossed(time, state):
                    time = _first_time(has_crossed, early, time, within)
                    state = within(time)
                if self._is_due(time, state):
                    time = _first_time(self._is_due, early, time, within)
                    state, solver = within(time), None
                state = self._settle(time, state)
            if self._saw_negative:
                self._saw_negative = False
                counts = np.maximum(state[: self._program.species], 0)
                if (self.rates(time, np.append(counts, state[len(counts) :])) < 0).any():
                    self._stop(tape.BAD_RATE)
            yield time, state, within
            if time >= self._t_end:
                return
            if solver and solver.status == "finished" and time == solver.t:
                solver = None
        cause = "An event may fire without pause" if self.compiled.network.events else "They change very fast"
        raise BudgetExceeded(
            f"The rate equations take over {most:,} steps to reach time {time:.6g}. {cause} there.",
            Remedy("Shorten the run with {}.", "t_end"),
            Remedy("Or use exact paths, {}, whose whole counts cannot change without end.", "method", "ssa"),
        )

    def at(
        self, times: Floats, pulse: Pulse, most: int = MOST_STEPS, start: tuple[float, Floats] | None = None
    ) -> tuple[Floats, int]:
        """The states (variable, time), and the number of steps taken."""
        states = np.empty((self._program.variables, len(times)))
        halt, steps = self._program.halt if STOP_TIME in self.compiled.dynamics.index else -1, -1
        for time, state, _ in recorded(self.steps(pulse, most, start), times, states):
            steps += 1
            if halt >= 0 and state[halt]:
                states[:, times > time] = state[:, None]
                break
        return states, steps

    @property
    def blocked(self) -> set[int]:
        return self.compiled.blocked(self._registers)

    def rates(self, time: float, state: Floats) -> Floats:
        return self._evaluate(self._program.rates, time, state)

    def _start(self) -> Floats:
        self._place(0.0, self.compiled.dynamics.start)
        if self.compiled.dynamics.drawn:
            schedule.draw_start(self.compiled.schedule, self._registers)
            if not (self._registers[: self._program.species] >= 0).all():
                self._stop(tape.BAD_START)
        return self._registers[: self._program.variables].copy()

    def _solver(self, time: float, state: Floats) -> OdeSolver:
        from scipy.integrate import LSODA, RK23

        program, moving = self._program, state[: len(self._least)]
        self.restarts.append(time)
        self._place(time, state)
        stop = next_stop(program, self._registers, self._pulses.next_stop(time, state))
        last = np.nextafter(stop, time)  # a rate that switches at the stop keeps its old value until then
        add_drift = partial(drift.drift, *program.rates, *program.jumps, self._registers)
        flows = self.compiled.flows[0]

        def slopes_at(t: float, x: Floats) -> Floats:
            self._place(min(t, last), x)
            slopes = np.zeros(len(x))
            if worst := add_drift(slopes):
                self._saw_negative = True  # no fault, unless the solver keeps this state
                if worst == drift.NOT_FINITE:
                    self._stop(tape.BAD_RATE)
            if len(flows.results):
                slopes[program.species :] = self._evaluate(flows, min(t, last), x)
                if not np.isfinite(slopes).all():
                    self._stop(tape.BAD_FLOW)
            return slopes

        longest = self._t_end / (self._least_steps if self.compiled.may_step_over else 1)
        if self.compiled.dynamics.timed or self.compiled.dynamics.flows:
            longest = min(longest, LONGEST_SHARE * (stop - time))
        if stop - time < 1e-12 * self._t_end or not len(moving):  # LSODA cannot start
            return RK23(slopes_at, time, moving, stop, first_step=stop - time)
        atol = self._accuracy * self._least
        settings = {"rtol": self._accuracy, "atol": atol, "max_step": longest}
        if not self.compiled.is_large:
            return LSODA(slopes_at, time, moving, stop, **settings)
        from tauleap.simulation.sparse_solver import SparseBDF

        jacobian, still = self.compiled.jacobian, state[len(moving) :]
        return SparseBDF(
            slopes_at,
            time,
            moving,
            stop,
            jac=lambda t, x: jacobian(min(t, last), np.append(x, still)),
            **settings,
        )

    def _take_step(self, solver: OdeSolver) -> None:
        failed = solver.step()
        overflows = np.abs(solver.y[: self._program.species]).max(initial=0) > tape.LARGEST_COUNT
        if overflows and can_grow(self.compiled):
            self._place(solver.t, solver.y)
            self._stop(tape.OVERFLOW)
        if failed or overflows:
            raise BudgetExceeded(
                f"The solver of the rate equations cannot get past time {solver.t:.6g}: a rate jumps back and "
                "forth there, or grows without bound.",
                "Look for a threshold or a denominator near 0 in the laws.",
                Remedy("Or use exact paths, {}.", "method", "ssa"),
            )

    def _place(self, time: float, state: Floats) -> None:
        """Variables past the end of `state` keep their values."""
        self._registers[: len(state)] = state
        self._registers[self._program.variables] = time

    def _evaluate(self, formulas: tape.Formulas, time: float, state: Floats) -> Floats:
        self._place(time, state)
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
            state, fired = self._fire(time, state) if len(self._program.events.results) else (state, False)
            if not fired:
                return state
            if self._extras and self.compiled.dynamics.why_queued:
                clock = self._program.variables
                status = schedule.settle(
                    self._extras.schedule, self._registers, clock, self._extras.queues[0]
                )
                if status != tape.PAUSED:
                    self._stop(status)
                state = self._registers[:clock].copy()
        self._stop(tape.ENDLESS_EVENTS)

    def _is_due(self, time: float, state: Floats) -> bool:
        return self._fire(time, state)[1]

    def _crossing_test(self, time: float, state: Floats) -> Test | None:
        """Whether a narrow trigger has met a boundary since then. None if there is no such trigger."""
        if not len(self.compiled.sides.results):
            return None
        sides = partial(self._evaluate, self.compiled.sides)
        before = sides(time, state)
        return lambda time, state: bool((np.abs(sides(time, state) - before) > 0).any())

    def _stop(self, status: int) -> NoReturn:
        raise why_stopped(status, self.compiled, self._registers, 0)


def _first_time(holds: Test, early: float, late: float, within: Within) -> float:
    """After `early`. It must hold at `late`."""
    just_before = math.nextafter(late, early)
    if not holds(just_before, within(just_before)):  # as when the clock sets it off
        return late
    for _ in range(_BISECTIONS):
        if early < (middle := (early + late) / 2) < late:
            early, late = (early, middle) if holds(middle, within(middle)) else (middle, late)
    return late


def recorded(steps: Iterable[SolverStep], times: Floats, states: Floats) -> Iterator[SolverStep]:
    """The same steps, which fill the states (variable, time) as they pass these times."""
    filled = 0
    for time, state, within in steps:
        if filled < len(times) and times[filled] <= time:
            before, through = np.searchsorted(times, time), np.searchsorted(times, time, side="right")
            if before > filled:  # a path that starts late stands still until then
                states[:, filled:before] = within(times[filled:before]) if within else state[:, None]
            states[:, before:through] = state[:, None]
            filled = int(through)
        elif filled and times[filled - 1] == time:  # more events at the same moment
            states[:, filled - 1] = state
        yield time, state, within


def _joined(moving: Callable[[float | Floats], Floats], still: Floats, times: float | Floats) -> Floats:
    return np.concatenate([moving(times), np.multiply.outer(still, np.ones_like(times))])


class OdeStepper(Stepper):
    method = "ode"
    compiler = CompiledForEquations
    compiled: CompiledForEquations
    is_random = False
    can_halt = True
    count_type = float

    @property
    def step_work(self) -> float:
        return self.compiled.step_work

    def remarks(self, steps: float, events: float) -> list[str]:
        return on_real_equalities(self.compiled.dynamics)

    @property
    def _differs_by_path(self) -> bool:
        """Whether the paths start apart, or the model may draw: a start, an event's values, or the order of a tie."""
        dynamics = self.compiled.dynamics
        may_tie = dynamics.why_queued and sum(event.priority is not None for event in dynamics.events) > 1
        starts = self.problem.starts
        return bool(may_tie or dynamics.has_draws or (starts is not None and (starts != starts[0]).any()))

    def sample(self, seed: int, stream: Stream, first_path: int, paths: int, pulse: Pulse) -> PathBlock:
        problem, key = self.problem, stream_key(seed, stream)
        solutions, steps, blocked = [], 0, set()
        for path in range(first_path, first_path + (paths if self._differs_by_path else 1)):
            equations = RateEquations(problem.network, problem.t_end, key=key_of_path(key, float(path)))
            start = next(((float(row[-1]), row[:-1]) for row in self.starts_of(path, 1)), None)
            solution, taken = equations.at(problem.times, pulse, start=start)
            solutions.append(solution)
            steps += taken
            blocked |= equations.blocked
        states = np.broadcast_to(np.stack(solutions, axis=1), (len(solution), paths, solution.shape[1]))
        return PathBlock(
            states, np.array([steps * paths / len(solutions), 0, 0]), blocked, steps * self.step_work
        )

    def blocks(self, paths: int, options: RunOptions) -> Iterable[PathBlock]:
        """Mostly one solution serves for all the paths."""
        if self._differs_by_path:
            yield from super().blocks(paths, options)
        else:
            yield self.sample(options.seed, Stream.PATHS, 0, paths, partial(options.report, 0, paths))
            options.finish(paths)
