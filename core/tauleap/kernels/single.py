"""Exact paths one at a time: the direct method over a tree of partial sums.

It wins on large sparse networks, where an event changes few rates, and on runs of very few paths.
It also takes events, and rates that depend on time. Those are thinned from a ceiling that is
proved to hold over a short window, so no quadrature can miss a pulse.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from tauleap.kernels.direct import Course
from tauleap.kernels.elementary import log
from tauleap.kernels.generator import seed_pack, uniform
from tauleap.kernels.jit import inline, kernel, routine
from tauleap.kernels.lanes import LANES, Array, load, store
from tauleap.kernels.tape import (
    BAD_EVENT,
    BAD_RATE,
    ENDLESS_EVENTS,
    FINISHED,
    MOST_EVENT_ROUNDS,
    OUT_OF_STEPS,
    OVERFLOW,
    PAUSED,
    Formulas,
    Program,
    Sparse,
    fire_events,
    has_bad_count,
    next_alarm,
    reset,
    result,
    run,
    run_part,
)

CURSOR = np.dtype([*((name, np.int64) for name in ("path", "age", "slot", "logged")), ("window", np.float64)])
WAIT, PICK, ACCEPT = range(3)
_FEWEST_WINDOWS = 256  # rates are checked at least this often
_CANDIDATES_PER_WINDOW = 4.0


class Updates(NamedTuple):
    ceilings: Formulas  # of each rate, from the time to the window's end
    one_by_one: Formulas  # the rates again, each in a stretch of its own; empty if all are to be run
    stretches: Array
    affected: Sparse  # for each reaction, those whose rates it changes


class Traveller(NamedTuple):
    cursor: Any
    registers: Array
    rng: Array
    draws: Array  # (3, lane): the numbers for the next LANES steps
    tree: Array  # node n is the sum of nodes 2n and 2n + 1; the second half holds the rates
    events: Array  # (path,)
    times: Array
    states: Array  # (variable, path, time)
    journal: Array  # (row, variable): the state and time after each change; may be empty


@routine
def _refill(rng: Array, draws: Array, timed: bool) -> None:
    store(draws, WAIT, -log(uniform(rng)))
    store(draws, PICK, uniform(rng))
    if timed:
        store(draws, ACCEPT, uniform(rng))


@inline
def _plant(formulas: Formulas, registers: Array, tree: Array) -> bool:
    """Fill the tree anew. False if a rate is negative or not finite."""
    leaves = len(tree) // 2
    lowest = 0.0
    run(formulas, registers)
    for j in range(len(formulas.results)):
        rate = result(formulas, registers, j)
        store(tree, leaves + j, rate)
        lowest = min(lowest, rate)
    for node in range(leaves - 1, 0, -1):
        store(tree, node, load(tree, 2 * node) + load(tree, 2 * node + 1))
    return lowest >= 0.0 and tree[1] < math.inf


@inline
def _refresh(updates: Updates, registers: Array, tree: Array, fired: int) -> bool:
    affected = updates.affected
    for entry in range(load(affected.starts, fired), load(affected.starts, fired + 1)):
        j = load(affected.columns, entry)
        run_part(
            updates.one_by_one.code, load(updates.stretches, j), load(updates.stretches, j + 1), registers
        )
        subtotal = result(updates.one_by_one, registers, j)
        if not 0.0 <= subtotal < math.inf:
            return False
        node = len(tree) // 2 + j
        store(tree, node, subtotal)
        while node > 1:
            subtotal += load(tree, node ^ 1)
            node >>= 1
            store(tree, node, subtotal)
    return True


@inline
def _pick(tree: Array, target: float) -> int:
    node = 1
    while node < len(tree) // 2:
        left = load(tree, 2 * node)
        right = (target >= left) & (load(tree, 2 * node + 1) > 0.0)  # rounding must not pick a rate of 0
        target -= left * right
        node = 2 * node + right
    return node - len(tree) // 2


@inline
def _open_window(
    program: Program, updates: Updates, course: Course, traveller: Traveller, stop: float
) -> float:
    """Fill the tree with ceilings, and give the time until which they hold: NaN if none is finite."""
    cursor = traveller.cursor
    time = traveller.registers[program.variables]
    shortest = 2.0**-50 * max(time, 2.0**-50 * course.t_end)
    cursor.window = min(2.0 * cursor.window, course.t_end / _FEWEST_WINDOWS)
    while True:
        until = min(stop, time + cursor.window)
        traveller.registers[program.variables + 1] = until
        finite = _plant(updates.ceilings, traveller.registers, traveller.tree)
        if finite and traveller.tree[1] * cursor.window <= _CANDIDATES_PER_WINDOW:
            return until
        if cursor.window <= shortest:
            return until if finite else math.nan
        cursor.window *= 0.5


@inline
def _settle(program: Program, registers: Array) -> tuple[int, int]:
    """Fire events until none is left. Gives a status and the number of rounds."""
    for rounds in range(MOST_EVENT_ROUNDS):
        if not fire_events(program, registers):
            return PAUSED, rounds
        if has_bad_count(program, registers):
            return BAD_EVENT, rounds
    return ENDLESS_EVENTS, MOST_EVENT_ROUNDS


@kernel
def advance(program: Program, updates: Updates, course: Course, traveller: Traveller) -> int:
    cursor = traveller.cursor
    registers = traveller.registers
    tree = traveller.tree
    jumps = program.jumps
    clock = program.variables
    cursor.logged = 0
    for _ in range(course.fuel):
        if cursor.age == 0:
            reset(program, registers)
            seed_pack(traveller.rng, course.key, course.first + cursor.path)
            cursor.slot = 0
            cursor.window = course.t_end
        draw = cursor.age & (LANES - 1)
        if draw == 0:
            _refill(traveller.rng, traveller.draws, program.timed)
        stale = cursor.age == 0 or len(updates.stretches) == 0
        cursor.age += 1
        if cursor.age > course.max_steps:
            return OUT_OF_STEPS

        if len(program.assigned):
            status, rounds = _settle(program, registers)
            if status != PAUSED:
                return status
            stale |= rounds > 0
        if len(traveller.journal):
            for i in range(clock + 1):
                traveller.journal[cursor.logged, i] = registers[i]
            cursor.logged += 1

        now = load(registers, clock)
        if stale and not _plant(program.rates, registers, tree):
            return BAD_RATE
        stop = next_alarm(program, registers, course.t_end)
        if program.timed:
            stop = _open_window(program, updates, course, traveller, stop)
            if math.isnan(stop):
                return BAD_RATE
        candidate = now + load(traveller.draws, (WAIT, draw)) / abs(load(tree, 1))  # x (x − 1) can be −0
        time = math.inf if now == course.t_end else min(candidate, stop)
        while cursor.slot < len(traveller.times) and load(traveller.times, cursor.slot) < time:
            for i in range(len(traveller.states)):
                traveller.states[i, cursor.path, cursor.slot] = registers[i]
            cursor.slot += 1
        if time == math.inf:
            if has_bad_count(program, registers):
                return OVERFLOW
            cursor.path += 1
            cursor.age = 0
            if cursor.path == len(traveller.events):
                return FINISHED
            continue
        store(registers, clock, time)
        if candidate >= stop:
            continue

        j = _pick(tree, load(traveller.draws, (PICK, draw)) * load(tree, 1))
        if program.timed:
            ceiling = tree[len(tree) // 2 + j]
            if not _plant(program.rates, registers, tree):
                return BAD_RATE
            if traveller.draws[ACCEPT, draw] * ceiling >= tree[len(tree) // 2 + j]:
                continue
        for entry in range(load(jumps.starts, j), load(jumps.starts, j + 1)):
            i = load(jumps.columns, entry)
            store(registers, i, load(registers, i) + load(jumps.values, entry))
        store(traveller.events, cursor.path, load(traveller.events, cursor.path) + 1.0)
        if len(updates.stretches) and not _refresh(updates, registers, tree, j):
            return BAD_RATE
    return PAUSED
