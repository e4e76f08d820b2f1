"""Exact paths of a network with flows: a piecewise deterministic Markov process (Davis 1984).

Between firings the flows are integrated, and with them the hazard ∫ a₀ dt. The next reaction fires when
the hazard reaches an exponential number. Here the hazard is the last flow, and it starts at minus that number.
"""

from __future__ import annotations

from tauleap.kernels import tape
from tauleap.kernels.direct import ExactPlan
from tauleap.kernels.extras import Extras
from tauleap.kernels.flows import ORIGIN, SHORTEST_STEP, Flows, controlled_step, open_step, try_step
from tauleap.kernels.jit import inline, kernel
from tauleap.kernels.lanes import LANES, Array
from tauleap.kernels.single import (
    PICK,
    WAIT,
    TreeState,
    close_path,
    first_leaf,
    has_ended,
    jump,
    log_state,
    open_path,
    pick,
    plant,
    refill,
    settle_events,
    write_output,
)
from tauleap.kernels.stopping import float_after, next_alarm, next_switch
from tauleap.kernels.tape import Program, result, run

_HAZARD_ACCURACY = 1e-7  # so near its number, the hazard has reached it
_FEWEST_STEPS = 256  # under a clock, so that a broad pulse or a passing trigger is seen


@inline
def _event_is_due(program: Program, registers: Array) -> bool:
    run(program.events, registers)
    return bool(result(program.events, registers, len(program.assigned)))


@inline
def _back_to_trigger(
    program: Program, flows: Flows, registers: Array, start: float, end: float, stop: float
) -> float:
    """The first time in the step at which an event is due, by bisection. The registers are left at that time."""
    early, late = start, end
    registers[program.variables] = end * (1.0 - 2.0**-53)
    if end == stop and not _event_is_due(program, registers):  # the clock set it off
        early = end
    while late - early > SHORTEST_STEP * end:
        middle = 0.5 * (early + late)
        try_step(flows, registers, program.variables, start, middle, stop)
        if _event_is_due(program, registers):
            late = middle
        else:
            early = middle
    try_step(flows, registers, program.variables, start, late, stop)
    return late


@inline
def _step(program: Program, plan: ExactPlan, path_state: TreeState, flows: Flows) -> None:
    """Up to the next firing, switch or trigger at most."""
    cursor, registers, clock = path_state.cursor, path_state.registers, program.variables
    hazard, start = flows.targets[-1], registers[clock]
    to_go = -flows.stages[ORIGIN, -1]
    stop = next_alarm(program, registers, plan.t_end)
    latest = min(max(start + to_go / abs(flows.stages[0, -1]), float_after(start)), stop)  # Newton's guess
    if program.timed or len(program.events.results):
        latest = min(latest, start + plan.t_end / _FEWEST_STEPS)
    switch = next_switch(program, registers, latest)
    if switch < latest:
        latest = stop = switch

    end, cursor.window = controlled_step(flows, registers, clock, cursor.window, latest, stop)
    while registers[hazard] > _HAZARD_ACCURACY and end > float_after(start):  # back by the secant
        share = to_go / (to_go + registers[hazard])
        end = max(min(start + share * (end - start), end * (1.0 - 2.0**-53)), float_after(start))
        try_step(flows, registers, clock, start, end, stop)
    if len(program.events.results) and _event_is_due(program, registers):
        end = _back_to_trigger(program, flows, registers, start, end, stop)

    if cursor.slot < len(path_state.times) and path_state.times[cursor.slot] < end:
        while cursor.slot < len(path_state.times) and path_state.times[cursor.slot] < end:
            try_step(flows, registers, clock, start, path_state.times[cursor.slot], stop)
            write_output(path_state)
        try_step(flows, registers, clock, start, end, stop)


@kernel
def advance(program: Program, plan: ExactPlan, path_state: TreeState, extras: Extras) -> int:
    cursor, registers, tree = path_state.cursor, path_state.registers, path_state.tree
    hazard = extras.flows.targets[-1]
    cursor.logged = 0
    for _ in range(plan.fuel):
        if cursor.age == 0:
            if not open_path(program, plan, path_state, extras):
                return tape.BAD_START
            registers[hazard] = 0.0
        draw = cursor.age & (LANES - 1)
        if draw == 0:
            refill(path_state.rng, path_state.draws, False)
        cursor.age += 1
        if cursor.age > plan.max_steps:
            return tape.OUT_OF_STEPS

        if registers[hazard] >= -_HAZARD_ACCURACY:
            registers[hazard] = -path_state.draws[WAIT, draw]
            if cursor.age > 1:
                if not plant(program.rates, registers, tree):
                    return tape.BAD_RATE
                leaf = pick(tree, path_state.draws[PICK, draw] * tree[0])
                if tree[leaf] > 0.0:
                    jump(program, path_state, leaf - first_leaf(tree))
        if len(program.events.results):
            status = settle_events(program, registers, extras)[0]
            if status != tape.PAUSED:
                return status
        log_state(path_state)

        if has_ended(program, plan, registers):
            status = close_path(program, path_state)
            if status != tape.PAUSED:
                return status
        elif not plant(program.rates, registers, tree):
            return tape.BAD_RATE
        elif not open_step(extras.flows, registers):
            return tape.BAD_FLOW
        else:
            _step(program, plan, path_state, extras.flows)
    return tape.PAUSED
