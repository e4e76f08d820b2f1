"""Exact paths one at a time, by rejection (Thanh, Priami and Zunino 2014).

Every rate is a constant times two factors, and the reactions that share both make a term. A term is drawn by
the ceilings of its factors, and accepted with the chance that is its true rate over that bound. The tree is
touched only when a count leaves its bracket.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tauleap.kernels import tape
from tauleap.kernels.brackets import (
    CEILING,
    UNPROVED,
    Bounds,
    Factors,
    follow_events,
    is_outside,
    is_to_narrow,
    narrow_count,
    narrow_formula,
    open_brackets,
    reads_clock,
    renew_readers,
    value_of,
    widen,
)
from tauleap.kernels.direct import ExactPlan
from tauleap.kernels.elementary import log
from tauleap.kernels.extras import Extras
from tauleap.kernels.generator import uniform
from tauleap.kernels.jit import inline, kernel, routine
from tauleap.kernels.lanes import LANES, Array, Cursor, load, store
from tauleap.kernels.single import (
    FEWEST_WINDOWS,
    TreeState,
    close_path,
    has_ended,
    log_state,
    open_path,
    settle_events,
    shortest_window,
    write_output,
)
from tauleap.kernels.stopping import next_alarm, next_switch
from tauleap.kernels.sum_tree import find, grand_total
from tauleap.kernels.tape import Program, Sparse

CURSOR = np.dtype(
    [
        *((name, np.int64) for name in ("draw", "fuel", "stops", "is_due")),
        *((name, np.float64) for name in ("until", "stop")),
    ]
)
WAIT, PICK, ACCEPT, CHOOSE = range(4)
COUNT, OTHER, FIRST, MEMBERS = range(4)
_TIME_IS_UP, _TO_NARROW = -1, -2  # statuses, beside those of the tape


class Terms(NamedTuple):
    """The reactions are numbered here so that those of a term stand together."""

    table: Array  # (term, 4): a COUNT and the OTHER factor, its FIRST reaction and how many MEMBERS it has
    chances: Array  # the alias tables
    aliases: Array
    jumps: Sparse  # of the counts and of their sums
    checks_each_firing: bool  # some trigger reads a count


class RejectionState(NamedTuple):
    cursor: Cursor
    draws: Array  # (4, lane): the numbers for the next LANES candidates
    bounds: Bounds


@inline
def _refill(rng: Array, draws: Array) -> None:
    store(draws, WAIT, -log(uniform(rng)))
    for use in (PICK, ACCEPT, CHOOSE):
        store(draws, use, uniform(rng))


@inline
def _fire(terms: Terms, factors: Factors, bounds: Bounds, term: int, choice: float) -> None:
    spot = choice * load(terms.table, (term, MEMBERS))
    j = load(terms.table, (term, FIRST)) + int(spot)
    j += (load(terms.aliases, j) - j) * (spot - int(spot) >= load(terms.chances, j))
    jumps, registers, has_left = terms.jumps, bounds.registers, False
    entries = range(load(jumps.starts, j), load(jumps.starts, j + 1))
    for entry in entries:
        i = load(jumps.columns, entry)
        store(registers, i, load(registers, i) + load(jumps.values, entry))
        has_left |= is_outside(factors, registers, i)
    if has_left:
        for entry in entries:
            if is_outside(factors, registers, load(jumps.columns, entry)):
                widen(factors, bounds, load(jumps.columns, entry))


@inline
def _fire_until(
    terms: Terms, factors: Factors, path_state: TreeState, state: RejectionState, limit: float, most: int
) -> tuple[int, int]:
    """Takes the candidates before the limit, until so many have fired. Gives a status, and a formula to narrow."""
    cursor, draws, bounds = state.cursor, state.draws, state.bounds
    registers = bounds.registers
    time, draw, fuel = load(registers, factors.clock), cursor.draw, cursor.fuel
    status, fired, other = tape.PAUSED, 0, 0
    while fuel > 0 and fired < most:
        if draw == LANES:
            _refill(path_state.rng, draws)
            draw = 0
        all_ceilings = grand_total(factors.shape, bounds.sums)
        candidate = time + load(draws, (WAIT, draw)) / abs(all_ceilings)
        if not candidate < limit:
            status = _TIME_IS_UP
            break
        time = candidate
        store(registers, factors.clock, time)
        term = find(factors.shape, bounds.sums, load(draws, (PICK, draw)) * all_ceilings)
        count, other = load(terms.table, (term, COUNT)), load(terms.table, (term, OTHER))
        x, ceiling = load(registers, count), load(bounds.table, (other, CEILING))
        threshold = load(draws, (ACCEPT, draw)) * load(bounds.table, (count, CEILING)) * ceiling
        choice = load(draws, (CHOOSE, draw))
        draw += 1
        fuel -= 1
        if not threshold < x * load(registers, other):
            blamed = count if threshold >= x * ceiling else other
            if blamed < factors.counts:
                if is_to_narrow(bounds, blamed):
                    narrow_count(factors, bounds, blamed)
                continue
            value = value_of(factors, registers, other)
            if not 0.0 <= value < math.inf:
                status = tape.BAD_RATE
                break
            if threshold >= x * value:
                if ceiling == UNPROVED or is_to_narrow(bounds, other):
                    status = _TO_NARROW
                    break
                continue
        _fire(terms, factors, bounds, term, choice)
        fired += 1
    cursor.draw, cursor.fuel = draw, fuel
    path_state.events[path_state.cursor.path] += fired
    return status, other


@routine
def _narrow(
    factors: Factors, plan: ExactPlan, path_cursor: Cursor, state: RejectionState, factor: int
) -> bool:
    """False if the formula has no finite ceiling, however short the window."""
    cursor, registers = state.cursor, state.bounds.registers
    time, had_time = registers[factors.clock], False
    if reads_clock(factors, factor) and path_cursor.window > shortest_window(plan, time):
        path_cursor.window *= 0.5
        cursor.until = registers[factors.clock + tape.UNTIL] = min(cursor.until, time + path_cursor.window)
        cursor.stop, had_time = min(cursor.stop, cursor.until), True
    had_width = narrow_formula(factors, state.bounds, factor)
    return had_width or had_time or state.bounds.table[factor, CEILING] < UNPROVED


@inline
def _look_ahead(
    program: Program, factors: Factors, plan: ExactPlan, path_cursor: Cursor, state: RejectionState
) -> None:
    """Find the next stop. If the window of time has ended, bound the rates over a new one."""
    cursor, registers = state.cursor, state.bounds.registers
    time, stop = registers[factors.clock], next_alarm(program, registers, plan.t_end)
    if program.timed:
        if time >= cursor.until:
            path_cursor.window = min(2.0 * path_cursor.window, plan.t_end / FEWEST_WINDOWS)
            cursor.until = registers[factors.clock + tape.UNTIL] = min(stop, time + path_cursor.window)
            renew_readers(factors, state.bounds, factors.clock)
        stop = min(stop, cursor.until)
    cursor.stop = next_switch(program, registers, stop)
    registers[factors.clock + tape.UNTIL] = cursor.until


@kernel
def advance(
    program: Program,
    terms: Terms,
    factors: Factors,
    plan: ExactPlan,
    path_state: TreeState,
    state: RejectionState,
    extras: Extras | None,
) -> int:
    path_cursor, cursor, registers = path_state.cursor, state.cursor, path_state.registers
    one_at_a_time = terms.checks_each_firing or len(path_state.journal) > 0
    path_cursor.logged, cursor.fuel = 0, plan.fuel
    while cursor.fuel > 0:
        if path_cursor.age == 0:
            if not open_path(program, plan, path_state, extras):
                return tape.BAD_START
            cursor.draw, cursor.stops, cursor.until, cursor.is_due = LANES, 0, 0.0, True
        if cursor.is_due:
            status, rounds = tape.PAUSED, 0
            if len(program.events.results):
                status, rounds = settle_events(program, registers, extras)
            if status != tape.PAUSED:
                return status
            if path_cursor.age == 0:
                open_brackets(factors, state.bounds)
                cursor.fuel -= len(state.bounds.table) >> 2
            elif rounds:
                follow_events(factors, state.bounds)
            path_cursor.age, cursor.is_due = 1, False
            cursor.fuel -= 1
            log_state(path_state)
            if has_ended(program, plan, registers):
                status = close_path(program, path_state)
                if status != tape.PAUSED:
                    return status
                continue
            _look_ahead(program, factors, plan, path_cursor, state)

        events = path_state.events[path_cursor.path]
        steps_left = plan.max_steps - cursor.stops - int(events)
        if steps_left <= 0:
            return tape.OUT_OF_STEPS
        due = path_state.times[path_cursor.slot] if path_cursor.slot < len(path_state.times) else math.inf
        limit, most = min(cursor.stop, np.nextafter(due, math.inf)), 1 if one_at_a_time else steps_left
        status, factor = _fire_until(terms, factors, path_state, state, limit, most)
        if status == _TIME_IS_UP and due < cursor.stop:
            write_output(path_state)
        elif status == _TIME_IS_UP:
            registers[factors.clock] = cursor.stop
            cursor.draw += 1
            cursor.stops += 1
            cursor.is_due = True
        elif status == tape.BAD_RATE or (
            status == _TO_NARROW and not _narrow(factors, plan, path_cursor, state, factor)
        ):
            return tape.BAD_RATE
        else:
            cursor.is_due = one_at_a_time and path_state.events[path_cursor.path] > events
    return tape.PAUSED
