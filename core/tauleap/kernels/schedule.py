"""Events one at a time, as SBML orders them, from a queue for each path; and a path's random start.

The trigger's rise puts an event in the queue. Of those that are due, the one of highest priority fires,
a tie is drawn by lot, and then all triggers and priorities are looked at again.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from tauleap.kernels import tape
from tauleap.kernels.draws import run_with_draws
from tauleap.kernels.generator import hashed
from tauleap.kernels.jit import inline, kernel, routine
from tauleap.kernels.lanes import Array
from tauleap.kernels.tape import Formulas, Sparse, result, run

TIMING, PRIORITY, VALUES, LANDING = range(4)  # the stretches of one event's code
PERSISTENT, FROM_TRIGGER, RANKED = range(3)
EVENT, DUE, HELD = range(3)  # the columns of a queue; the values from the trigger's time start at HELD
NEXT_DUE, WAITING, SERIAL = range(-3, 0)  # the last state variables, counted back from the time
_MOST_FIRINGS_AT_ONCE = 100_000


class Schedule(NamedTuple):
    start: Formulas  # the values at time 0 that are random
    drawn: Array  # their variables
    triggers: Formulas  # empty unless events are queued
    code: Array
    stretches: Array  # where each part of each event starts in the code, and then its end
    timing: Array  # (event, 2): the registers of the delay and of the priority
    traits: Array  # (event, 3)
    targets: Sparse  # the variables that each event assigns
    values: Array  # for each entry of `targets`, the register of the assignment's value...
    landed: Array  # ...and of what the variable becomes, once the values stand in the registers from `staged`
    staged: int


@kernel
def draw_start(schedule: Schedule, registers: Array) -> None:
    run_with_draws(schedule.start.code, 0, len(schedule.start.code), registers)
    for k in range(len(schedule.drawn)):
        registers[schedule.drawn[k]] = result(schedule.start, registers, k)


@routine
def _run(code: Array, stretches: Array, stretch: int, registers: Array, clock: int) -> None:
    registers[clock + SERIAL] += 1.0
    run_with_draws(code, stretches[stretch], stretches[stretch + 1], registers)


@inline
def _hold_values(schedule: Schedule, registers: Array, clock: int, e: int, entry: Array) -> None:
    _run(schedule.code, schedule.stretches, 4 * e + VALUES, registers, clock)
    first = schedule.targets.starts[e]
    for k in range(schedule.targets.starts[e + 1] - first):
        entry[HELD + k] = registers[schedule.values[first + k]]


@routine
def _remove(queue: Array, slot: int, waiting: int) -> None:
    for later in range(slot + 1, waiting):
        for column in range(queue.shape[1]):
            queue[later - 1, column] = queue[later, column]


@inline
def _follow_triggers(schedule: Schedule, registers: Array, clock: int, queue: Array) -> int:
    """Queue each event whose trigger has risen, and cancel those that do not outlast its fall."""
    events = len(schedule.triggers.results)
    memories = clock + NEXT_DUE - events
    run(schedule.triggers, registers)
    for e in range(events):
        holds = result(schedule.triggers, registers, e)
        if holds == registers[memories + e]:
            continue
        registers[memories + e] = holds
        waiting = int(registers[clock + WAITING])
        if holds:
            if waiting == len(queue):
                return tape.FULL_QUEUE
            _run(schedule.code, schedule.stretches, 4 * e + TIMING, registers, clock)
            delay = registers[schedule.timing[e, TIMING]]
            if not delay >= 0.0:
                return tape.BAD_DELAY
            queue[waiting, EVENT], queue[waiting, DUE] = e, registers[clock] + delay
            if schedule.traits[e, FROM_TRIGGER]:
                _hold_values(schedule, registers, clock, e, queue[waiting])
            waiting += delay < math.inf
        elif not schedule.traits[e, PERSISTENT]:
            for slot in range(waiting - 1, -1, -1):
                if queue[slot, EVENT] == e:
                    _remove(queue, slot, waiting)
                    waiting -= 1
        registers[clock + WAITING] = waiting
    return tape.PAUSED


@inline
def _first_due(schedule: Schedule, registers: Array, clock: int, queue: Array) -> int:
    """Its slot, or −1. Events without a priority go last, in the order in which they were triggered."""
    chosen, highest, luckiest, next_due = -1, -math.inf, 0.0, math.inf
    for slot in range(int(registers[clock + WAITING])):
        e = int(queue[slot, EVENT])
        if queue[slot, DUE] > registers[clock]:
            next_due = min(next_due, queue[slot, DUE])
        elif schedule.traits[e, RANKED]:
            _run(schedule.code, schedule.stretches, 4 * e + PRIORITY, registers, clock)
            priority = registers[schedule.timing[e, PRIORITY]]
            lot = hashed(registers[clock + tape.KEY], -registers[clock + SERIAL])
            if chosen < 0 or priority > highest or (priority == highest and lot > luckiest):
                chosen, highest, luckiest = slot, priority, lot
        elif chosen < 0:
            chosen = slot
    registers[clock + NEXT_DUE] = next_due if next_due < math.inf else 0.0
    return chosen


@kernel
def settle(schedule: Schedule, registers: Array, clock: int, queue: Array) -> int:
    """Fire all that is due, for one path."""
    for _ in range(_MOST_FIRINGS_AT_ONCE):
        status = _follow_triggers(schedule, registers, clock, queue)
        if status != tape.PAUSED:
            return status
        slot = _first_due(schedule, registers, clock, queue)
        if slot < 0:
            return tape.PAUSED
        e = int(queue[slot, EVENT])
        if not schedule.traits[e, FROM_TRIGGER]:
            _hold_values(schedule, registers, clock, e, queue[slot])
        first, stop = schedule.targets.starts[e], schedule.targets.starts[e + 1]
        for k in range(stop - first):
            registers[schedule.staged + k] = queue[slot, HELD + k]
        _run(schedule.code, schedule.stretches, 4 * e + LANDING, registers, clock)
        for entry in range(first, stop):
            registers[schedule.targets.columns[entry]] = registers[schedule.landed[entry]]
        _remove(queue, slot, int(registers[clock + WAITING]))
        registers[clock + WAITING] -= 1.0
    return tape.ENDLESS_EVENTS
