"""Exact paths one at a time: the direct method over a tree of partial sums.

It wins on large sparse networks, where an event changes few rates, and on runs of very few paths.
It also takes events, and rates that depend on time. Those are thinned from a ceiling that is
proved to hold over a short window, so no quadrature can miss a pulse.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tauleap.kernels import tape
from tauleap.kernels.direct import ExactPlan
from tauleap.kernels.elementary import log
from tauleap.kernels.extras import Extras
from tauleap.kernels.generator import LANE_NUMBERS, path_key, seed_pack, uniform
from tauleap.kernels.jit import inline, kernel, routine
from tauleap.kernels.lanes import LANES, Array, Cursor, load, maximum, minimum, store, where
from tauleap.kernels.schedule import draw_start, settle
from tauleap.kernels.sprint import Sprint, take_events
from tauleap.kernels.stopping import next_alarm, next_switch
from tauleap.kernels.tape import (
    Formulas,
    Program,
    Sparse,
    fire_events,
    has_bad_count,
    reset,
    result,
    resume,
    run,
    run_part,
)

CURSOR = np.dtype([*((name, np.int64) for name in ("path", "age", "slot", "logged")), ("window", np.float64)])
WAIT, PICK, ACCEPT = range(3)
FEWEST_WINDOWS = 256  # rates are checked at least this often
_CANDIDATES_PER_WINDOW = 4.0


class Updates(NamedTuple):
    ceilings: Formulas  # of each rate, from the time to the window's end
    one_by_one: Formulas  # the rates again, each in a stretch of its own; empty if all are to be run
    stretches: Array
    small: bool
    affected: Sparse  # for each reaction, those whose rates it changes


class TreeState(NamedTuple):
    cursor: Cursor
    registers: Array
    rng: Array
    draws: Array  # (3, lane): the numbers for the next LANES steps
    tree: Array  # node n is the sum of nodes 4n + 1 to 4n + 4; the leaves are the rates
    events: Array  # (path,)
    times: Array
    states: Array  # (variable, path, time)
    journal: Array  # (row, variable): the state and time after each change; may be empty


@routine
def refill(rng: Array, draws: Array, timed: bool) -> None:
    store(draws, WAIT, -log(uniform(rng)))
    store(draws, PICK, uniform(rng))
    if timed:
        store(draws, ACCEPT, uniform(rng))


def tree_size(reactions: int) -> int:
    leaves = 4
    while leaves < reactions:
        leaves *= 4
    return (4 * leaves - 1) // 3


@inline
def first_leaf(tree: Array) -> int:
    return len(tree) >> 2


@inline
def _add_up(tree: Array, node: int) -> None:
    child = 4 * node + 1
    store(
        tree,
        node,
        (load(tree, child) + load(tree, child + 1)) + (load(tree, child + 2) + load(tree, child + 3)),
    )


@inline
def plant(formulas: Formulas, registers: Array, tree: Array) -> bool:
    """Fill the tree anew. False if a rate is negative or not finite."""
    lowest = 0.0
    run(formulas, registers)
    for j in range(len(formulas.results)):
        rate = result(formulas, registers, j)
        store(tree, first_leaf(tree) + j, rate)
        lowest = minimum(lowest, rate)
    for node in range(first_leaf(tree) - 1, -1, -1):
        _add_up(tree, node)
    return lowest >= 0.0 and load(tree, 0) < math.inf


@inline
def _refresh(updates: Updates, registers: Array, tree: Array, fired: int) -> bool:
    affected, stretches = updates.affected, updates.stretches
    for entry in range(load(affected.starts, fired), load(affected.starts, fired + 1)):
        j = load(affected.columns, entry)
        run_part(updates.one_by_one.code, load(stretches, j), load(stretches, j + 1), registers)
        rate = result(updates.one_by_one, registers, j)
        if not 0.0 <= rate < math.inf:
            return False
        node = first_leaf(tree) + j
        store(tree, node, rate)
        while node:
            node = (node - 1) >> 2
            _add_up(tree, node)
    return True


@inline
def pick(tree: Array, target: float) -> int:
    """The leaf under the target. Rounding can give one of rate 0."""
    node = 0
    while True:
        child = 4 * node + 1
        one = load(tree, child)
        two = one + load(tree, child + 1)
        three = two + load(tree, child + 2)
        node = child + int(target >= one) + int(target >= two) + int(target >= three)
        if node >= first_leaf(tree):
            return node
        target -= maximum(maximum(one * (target >= one), two * (target >= two)), three * (target >= three))


@inline
def shortest_window(plan: ExactPlan, time: float) -> float:
    return 2.0**-50 * max(time, 2.0**-50 * plan.t_end)


@inline
def _open_window(
    program: Program, updates: Updates, plan: ExactPlan, path_state: TreeState, stop: float
) -> float:
    """Fill the tree with ceilings, and give the time until which they hold: NaN if none is finite."""
    cursor = path_state.cursor
    time = path_state.registers[program.variables]
    shortest = shortest_window(plan, time)
    cursor.window = min(2.0 * cursor.window, plan.t_end / FEWEST_WINDOWS)
    while True:
        until = min(stop, time + cursor.window)
        path_state.registers[program.variables + tape.UNTIL] = until
        finite = plant(updates.ceilings, path_state.registers, path_state.tree)
        if finite and path_state.tree[0] * cursor.window <= _CANDIDATES_PER_WINDOW:
            return until
        if cursor.window <= shortest:
            return until if finite else math.nan
        cursor.window *= 0.5


@inline
def log_state(path_state: TreeState) -> None:
    if len(path_state.journal):
        for i in range(path_state.journal.shape[1]):
            path_state.journal[path_state.cursor.logged, i] = path_state.registers[i]
        path_state.cursor.logged += 1


@inline
def write_output(path_state: TreeState) -> None:
    cursor = path_state.cursor
    for i in range(len(path_state.states)):
        path_state.states[i, cursor.path, cursor.slot] = path_state.registers[i]
    cursor.slot += 1


@inline
def open_path(program: Program, plan: ExactPlan, path_state: TreeState, extras: Extras | None) -> bool:
    """False if a random start is no count."""
    cursor, registers = path_state.cursor, path_state.registers
    reset(program, registers)
    seed_pack(path_state.rng, plan.key, plan.first + cursor.path)
    registers[program.variables + tape.KEY] = path_key(plan.key, float(plan.first + cursor.path))
    cursor.slot = 0
    cursor.window = plan.t_end
    if len(plan.starts):
        resume(plan.starts, cursor.path, registers)
        _write_outputs_before(path_state, registers[program.variables])
    elif extras is not None:
        draw_start(extras.schedule, registers)
        return not has_bad_count(program, registers)
    return True


@inline
def _write_outputs_before(path_state: TreeState, time: float) -> None:
    cursor = path_state.cursor
    while cursor.slot < len(path_state.times) and load(path_state.times, cursor.slot) < time:
        write_output(path_state)


@inline
def has_ended(program: Program, plan: ExactPlan, registers: Array) -> bool:
    return bool(registers[program.variables] == plan.t_end or (program.halt >= 0 and registers[program.halt]))


@inline
def close_path(program: Program, path_state: TreeState) -> int:
    """Fills the outputs that are left, and goes on to the next path. Gives a status."""
    cursor = path_state.cursor
    _write_outputs_before(path_state, math.inf)
    if has_bad_count(program, path_state.registers):
        return tape.OVERFLOW
    cursor.path += 1
    cursor.age = 0
    return tape.FINISHED if cursor.path == len(path_state.events) else tape.PAUSED


@inline
def jump(program: Program, path_state: TreeState, j: int) -> None:
    jumps, registers, path = program.jumps, path_state.registers, path_state.cursor.path
    for entry in range(load(jumps.starts, j), load(jumps.starts, j + 1)):
        i = load(jumps.columns, entry)
        store(registers, i, load(registers, i) + load(jumps.values, entry))
    store(path_state.events, path, load(path_state.events, path) + 1.0)


@inline
def settle_events(program: Program, registers: Array, extras: Extras | None) -> tuple[int, int]:
    """Fire events until none is left. Gives a status and the number of rounds."""
    for rounds in range(tape.MOST_EVENT_ROUNDS):
        if not fire_events(program, registers):
            return tape.PAUSED, rounds
        if extras is not None:  # noqa: SIM102 (numba drops the branch for None only if it stands alone)
            if len(extras.schedule.triggers.results):
                status = settle(extras.schedule, registers, program.variables, extras.queues[0])
                if status != tape.PAUSED:
                    return status, rounds
        if has_bad_count(program, registers):
            return tape.BAD_EVENT, rounds
    return tape.ENDLESS_EVENTS, tape.MOST_EVENT_ROUNDS


@kernel
def advance(
    program: Program,
    updates: Updates,
    sprint: Sprint,
    plan: ExactPlan,
    path_state: TreeState,
    extras: Extras | None,
) -> int:
    cursor = path_state.cursor
    registers = path_state.registers
    tree = path_state.tree
    clock = program.variables
    plain = updates.small and not (program.timed or len(program.events.results) or len(path_state.journal))
    if extras is not None:
        plain = False  # a sprint knows the counts alone, and not what a path drew at its start
    cursor.logged = 0
    for _ in range(plan.fuel):
        if cursor.age == 0 and not open_path(program, plan, path_state, extras):
            return tape.BAD_START
        draw = cursor.age & (LANES - 1)
        if draw == 0:
            refill(path_state.rng, path_state.draws, program.timed)
        if plain:
            due = path_state.times[cursor.slot] if cursor.slot < len(path_state.times) else plan.t_end
            picks = where(load(LANE_NUMBERS, 0) < draw, math.inf, load(path_state.draws, PICK))
            fired = (
                take_events(sprint, registers, clock, load(path_state.draws, WAIT), picks, draw, due) - draw
            )
            draw += fired
            cursor.age += fired
            path_state.events[cursor.path] += fired
            if draw == LANES and cursor.age < plan.max_steps:
                continue
        stale = cursor.age == 0 or len(updates.stretches) == 0
        cursor.age += 1
        if cursor.age > plan.max_steps:
            return tape.OUT_OF_STEPS

        if len(program.events.results):
            status, rounds = settle_events(program, registers, extras)
            if status != tape.PAUSED:
                return status
            stale |= rounds > 0
        log_state(path_state)
        if has_ended(program, plan, registers):
            status = close_path(program, path_state)
            if status != tape.PAUSED:
                return status
            continue

        now = load(registers, clock)
        if stale and not plant(program.rates, registers, tree):
            return tape.BAD_RATE
        stop = next_alarm(program, registers, plan.t_end)
        if program.timed:
            stop = _open_window(program, updates, plan, path_state, stop)
            if math.isnan(stop):
                return tape.BAD_RATE
        candidate = now + load(path_state.draws, (WAIT, draw)) / abs(load(tree, 0))  # x (x − 1) can be −0
        if len(program.watch.results):
            reach = min(candidate, stop)
            switch = next_switch(program, registers, reach)
            stop = switch if switch < reach else stop
        time = min(candidate, stop)
        _write_outputs_before(path_state, time)
        store(registers, clock, time)
        if candidate >= stop:
            continue

        leaf = pick(tree, load(path_state.draws, (PICK, draw)) * load(tree, 0))
        if load(tree, leaf) == 0.0:
            continue
        if program.timed:
            ceiling = tree[leaf]
            if not plant(program.rates, registers, tree):
                return tape.BAD_RATE
            if path_state.draws[ACCEPT, draw] * ceiling >= tree[leaf]:
                continue
        j = leaf - first_leaf(tree)
        jump(program, path_state, j)
        if len(updates.stretches) and not _refresh(updates, registers, tree, j):
            return tape.BAD_RATE
    return tape.PAUSED
