"""The Poisson-bridge leap, for a pack of paths side by side.

The lanes cross each mesh cell together: one that is through, or starts later, waits with steps of length 0.
Every step is written to a history, from which the dual, the output times and coupled paths are computed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tauleap.kernels import tape
from tauleap.kernels.extras import Extras, draw_starts, flow_lanes, settle_lanes
from tauleap.kernels.generator import LANE_NUMBERS, path_key, seed_pack
from tauleap.kernels.jit import inline, kernel
from tauleap.kernels.lanes import (
    LANES,
    Array,
    Cursor,
    Mask,
    Pack,
    fma,
    load,
    maximum,
    minimum,
    some,
    spread,
    sqrt,
    store,
    where,
)
from tauleap.kernels.passing import Passing, may_have_passed
from tauleap.kernels.pending import Pending, pop, push
from tauleap.kernels.record import Record, read, rewind
from tauleap.kernels.samplers import binomial, normal, poisson
from tauleap.kernels.stopping import next_alarm, next_switch
from tauleap.kernels.tape import (
    Program,
    fire_events,
    has_bad_count,
    reset,
    result,
    resume,
    run,
)

# Kinds of row. LEFTOVER rows hold the pieces that were still pending at the final time.
STEP, EVENT, LEFTOVER, END = range(4)
STEPS, EVENTS, HALVINGS = range(3)
ROUNDING = 1e-9  # a step this close to the end of a cell or of a piece has reached it
FLOW_WORK_BETWEEN_PAUSES = 3e6  # operations of the flows' formulas

CURSOR = np.dtype(
    [(name, np.int64) for name in ("pack", "cell", "rows", "age", "longest", "event_rounds", "active")]
)


class LeapPlan(NamedTuple):
    mesh: Array
    rule_share: float  # a step takes at most this share of what the leap rule allows
    max_steps: int
    key: Array
    first_pack: int
    starts: Array  # see `resume`
    passing: Passing
    normal_draws: bool  # in place of Poisson ones
    # What is done about a negative count, if the bridge is not to halve the step:
    allows_negative: bool
    clips: bool
    redraws: bool


class LeapHistory(NamedTuple):
    labels: Array  # (row, 3): kind, pack, cell
    state: Array  # (row, variable, lane) before the step, with the time as last variable
    until: Array  # (row, lane): the time after the step
    tau: Array
    tried: Array  # τ before any halving
    lengths: Array  # (row, reaction, lane): Δλ = a τ
    counts: Array  # ΔY
    noise: Array  # ΔY − Δλ of fresh draws, before any halving; its mean is exactly 0
    own: Array  # (row, entry, lane): whatever else a stepper with a kernel of its own writes down


class LeapState(NamedTuple):
    """All that is needed to resume."""

    cursor: Cursor
    registers: Array
    rng: Array
    pending: Pending
    finals: Array  # (pack, variable, lane)
    tallies: Array  # (pack, 3, lane): STEPS, EVENTS and HALVINGS
    active: Array  # the reactions that can fire in this step in some lane, which in a large network are few


@inline
def _step_length(program: Program, plan: LeapPlan, state: LeapState, span: Pack) -> Pack:
    """What remains of the cell, shortened by the leap rule and to the end of each top piece."""
    tau = span
    if len(program.rule.results):
        run(program.rule, state.registers)
        tau = minimum(tau, plan.rule_share * result(program.rule, state.registers, 0))
    for j in range(len(program.rates.results)):
        top = load(state.pending.lengths, (0, j))
        if some(top > 0.0):
            rate = result(program.rates, state.registers, j)
            tau = where((top > 0.0) & (rate > 0.0), minimum(tau, top / rate), tau)
    return where(tau >= span * (1.0 - ROUNDING), span, tau)


@inline
def read_pending(pending: Pending, rng: Array, j: int, length: Pack) -> Pack:
    """The whole top piece where the step reaches its end, else a binomial share of it."""
    top = load(pending.lengths, (0, j))
    held = load(pending.counts, (0, j))
    whole = length >= top * (1.0 - ROUNDING)
    share = binomial(rng, held, where(whole, 1.0, length / top))
    store(pending.lengths, (0, j), top - length)
    store(pending.counts, (0, j), held - share)
    pop(pending, j, whole)
    return share


@inline
def _draw(
    program: Program, plan: LeapPlan, state: LeapState, record: Record, history: LeapHistory, tau: Pack
) -> int:
    row, active = state.cursor.rows, 0
    for j in range(len(program.rates.results)):
        length = result(program.rates, state.registers, j) * tau
        if not (some(length > 0.0) or plan.normal_draws):
            for column in (history.noise, history.lengths, history.counts):
                store(column, (row, j), 0.0)
            continue
        store(state.active, active, j)
        active += 1
        if some(length > tape.LARGEST_COUNT):
            return tape.OVERFLOW
        held = load(state.pending.lengths, (0, j)) > 0.0
        fresh = where(held, 0.0, length)
        if len(record.starts):
            count = read(record, state.rng, state.cursor.pack, j, fresh)
        elif plan.normal_draws:
            count = fresh + sqrt(fresh) * normal(state.rng)
        else:
            count = poisson(state.rng, fresh)
        store(history.noise, (row, j), count - fresh)
        if some(held & (length > 0.0)):
            count += read_pending(state.pending, state.rng, j, length)
        store(history.lengths, (row, j), length)
        store(history.counts, (row, j), count)
    state.cursor.active = active
    return tape.PAUSED


@inline
def _move(program: Program, plan: LeapPlan, state: LeapState, history: LeapHistory) -> tuple[Mask, Mask]:
    """x + Σ ν_j ΔY_j, and the lanes in which some count is negative, or too large."""
    row, jumps = state.cursor.rows, program.jumps
    for i in range(program.species):
        store(state.registers, i, load(history.state, (row, i)))
    for k in range(state.cursor.active):
        j = load(state.active, k)
        count = load(history.counts, (row, j))
        for entry in range(load(jumps.starts, j), load(jumps.starts, j + 1)):
            i = load(jumps.columns, entry)
            store(state.registers, i, fma(load(jumps.values, entry), count, load(state.registers, i)))
    lowest = spread(0.0)
    highest = spread(0.0)
    for i in range(program.species):
        x = load(state.registers, i)
        if plan.clips:
            x = maximum(x, 0.0)
            store(state.registers, i, x)
        lowest = minimum(lowest, x)
        highest = maximum(highest, x)
    return lowest < 0.0, highest > tape.LARGEST_COUNT


@inline
def _passed(plan: LeapPlan, state: LeapState, history: LeapHistory) -> Mask:
    """The lanes whose step may have passed over a narrow condition."""
    row, firings = state.cursor.rows, spread(0.0)
    if not len(plan.passing.test.results):
        return firings > 0.0
    for k in range(state.cursor.active):
        j = load(state.active, k)
        firings = fma(load(plan.passing.movers, j), load(history.counts, (row, j)), firings)
    return may_have_passed(plan.passing, state.registers, history.state[row], firings)


@inline
def _halve(state: LeapState, history: LeapHistory, lanes: Mask, redraws: bool) -> bool:
    """Split each count by Binomial(ΔY, ½), and keep the second halves for later steps."""
    row = state.cursor.rows
    for k in range(state.cursor.active):
        j = load(state.active, k)
        length = load(history.lengths, (row, j))
        half = where(lanes, 0.5 * length, 0.0)
        if not some(half > 0.0):
            continue
        count = load(history.counts, (row, j))
        if redraws:
            first = where(lanes, poisson(state.rng, half), count)
        else:
            first = binomial(state.rng, count, where(lanes, 0.5, 1.0))
            if not push(state.pending, j, half, count - first):
                return False
        store(history.lengths, (row, j), length - half)
        store(history.counts, (row, j), first)
    return True


@inline
def tally(state: LeapState, counter: int, amount: Pack) -> None:
    place = (state.cursor.pack, counter)
    store(state.tallies, place, load(state.tallies, place) + amount)


@inline
def has_bad_rate(program: Program, registers: Array) -> bool:
    """Computes the rates."""
    run(program.rates, registers)
    for j in range(len(program.rates.results)):
        rate = result(program.rates, registers, j)
        if some(~((rate >= 0.0) & (rate < math.inf))):
            return True
    return False


@inline
def before_switch(program: Program, registers: Array, stop: Pack, tau: Pack) -> tuple[Pack, Pack]:
    """The stop and the step, brought forward to any switch that has no alarm."""
    if len(program.watch.results):
        time = load(registers, program.variables)
        reach = where(tau == stop - time, stop, time + tau)
        switch = next_switch(program, registers, reach)
        stop, tau = where(switch < reach, switch, stop), where(switch < reach, switch - time, tau)
    return stop, tau


@inline
def end_of_step(time: Pack, tau: Pack, stop: Pack) -> Pack:
    return where(tau == stop - time, stop, minimum(time + tau, stop))


@inline
def _step(program: Program, plan: LeapPlan, state: LeapState, record: Record, history: LeapHistory) -> int:
    row = state.cursor.rows
    if has_bad_rate(program, state.registers):
        return tape.BAD_RATE
    time = load(state.registers, program.variables)
    cell_end = plan.mesh[state.cursor.cell + 1]
    stop = next_alarm(program, state.registers, maximum(time, cell_end))
    stop, tau = before_switch(program, state.registers, stop, _step_length(program, plan, state, stop - time))
    store(history.tried, row, tau)
    if _draw(program, plan, state, record, history, tau) == tape.OVERFLOW:
        return tape.OVERFLOW
    while True:
        negative, too_large = _move(program, plan, state, history)
        falls_short = not plan.allows_negative and some(negative)
        too_long = negative if falls_short else _passed(plan, state, history)
        if not some(too_long):
            break
        if not _halve(state, history, too_long, falls_short and plan.redraws):
            return tape.TOO_MANY_HALVINGS
        tau = where(too_long, 0.5 * tau, tau)
        if falls_short:
            tally(state, HALVINGS, where(negative, 1.0, 0.0))
    if some(too_large):
        return tape.OVERFLOW

    time = end_of_step(time, tau, stop)
    store(state.registers, program.variables, time)
    store(history.until, row, time)
    store(history.tau, row, tau)
    fired = spread(0.0)
    for k in range(state.cursor.active):
        fired += load(history.counts, (row, load(state.active, k)))
    tally(state, EVENTS, fired)
    tally(state, STEPS, where(tau > 0.0, 1.0, 0.0))
    if not some(time < cell_end):
        state.cursor.cell += 1
    return tape.PAUSED


@inline
def _unload(pending: Pending, history: LeapHistory, row: int) -> bool:
    """Move the top pieces to this row. False if there were none."""
    found = False
    for j in range(history.counts.shape[1]):
        top = load(pending.lengths, (0, j))
        store(history.lengths, (row, j), top)
        store(history.counts, (row, j), load(pending.counts, (0, j)))
        if some(top > 0.0):
            found = True
            pop(pending, j, top > 0.0)
    return found


@inline
def open_row(
    program: Program,
    plan: LeapPlan,
    state: LeapState,
    record: Record,
    history: LeapHistory,
    extras: Extras | None,
) -> int:
    """Label the next row, and do what it stands for unless that is a step. Gives a status."""
    cursor, row, clock = state.cursor, state.cursor.rows, program.variables
    if cursor.age == 0:
        reset(program, state.registers)
        seed_pack(state.rng, plan.key, plan.first_pack + cursor.pack)
        paths = load(LANE_NUMBERS, 0) + LANES * (plan.first_pack + cursor.pack)
        store(state.registers, clock + tape.KEY, path_key(plan.key, paths))
        if len(plan.starts):
            resume(plan.starts, cursor.pack, state.registers)
        elif extras is not None:
            draw_starts(extras, state.registers, clock)
            if not plan.allows_negative and has_bad_count(program, state.registers):
                return tape.BAD_START
        if len(record.starts):
            rewind(record, cursor.pack)
    for i in range(program.variables + 1):
        store(history.state, (row, i), load(state.registers, i))
    history.labels[row, 1] = cursor.pack
    history.labels[row, 2] = cursor.cell

    fired = fire_events(program, state.registers) if len(program.events.results) else spread(0.0) > 0.0
    if some(fired):
        history.labels[row, 0] = EVENT
        if extras is not None:
            status = settle_lanes(extras, state.registers, clock, fired)
            if status != tape.PAUSED:
                return status
        cursor.event_rounds += 1
        if cursor.event_rounds > tape.MOST_EVENT_ROUNDS:
            return tape.ENDLESS_EVENTS
        if not plan.allows_negative and has_bad_count(program, state.registers):
            return tape.BAD_EVENT
        for j in range(len(program.rates.results)):
            store(history.lengths, (row, j), 0.0)
            store(history.counts, (row, j), 0.0)
    elif cursor.cell < len(plan.mesh) - 1:
        history.labels[row, 0] = STEP
        cursor.event_rounds = 0
        if cursor.age >= plan.max_steps:
            return tape.OUT_OF_STEPS
    else:
        history.labels[row, 0] = LEFTOVER if _unload(state.pending, history, row) else END
    return tape.PAUSED


@inline
def follow_flows(extras: Extras, state: LeapState, history: LeapHistory) -> tuple[int, int]:
    """Over the step just taken. Gives a status, and the operations spent."""
    row = state.cursor.rows
    since, until = load(history.state, (row, history.state.shape[1] - 1)), load(history.until, row)
    status, steps = flow_lanes(extras, history.state[row], state.registers, since, until)
    return status, steps * (len(extras.flows.slopes.code) + 10)


@inline
def close_row(state: LeapState, history: LeapHistory) -> bool:
    """False if all packs are through, or the history is full or unlikely to hold another pack."""
    cursor = state.cursor
    cursor.rows += 1
    cursor.age += 1
    if history.labels[cursor.rows - 1, 0] != END:
        return cursor.rows < len(history.labels)
    for i in range(state.finals.shape[1]):
        store(state.finals, (cursor.pack, i), load(state.registers, i))
    cursor.longest = max(cursor.longest, cursor.age)
    cursor.pack += 1
    cursor.cell = cursor.age = cursor.event_rounds = 0
    return cursor.pack < len(state.finals) and cursor.rows + 1.5 * cursor.longest <= len(history.labels)


@kernel
def advance(
    program: Program,
    plan: LeapPlan,
    state: LeapState,
    record: Record,
    history: LeapHistory,
    extras: Extras | None,
) -> int:
    """Walk pack after pack until the history is full, or unlikely to hold another pack."""
    state.cursor.rows = flow_work = 0
    while flow_work < FLOW_WORK_BETWEEN_PAUSES:
        status = open_row(program, plan, state, record, history, extras)
        if status == tape.PAUSED and history.labels[state.cursor.rows, 0] == STEP:
            status = _step(program, plan, state, record, history)
            if extras is not None and status == tape.PAUSED:
                status, work = follow_flows(extras, state, history)
                flow_work += work
        if status != tape.PAUSED:
            return status
        if not close_row(state, history):
            break
    return tape.FINISHED if state.cursor.pack == len(state.finals) else tape.PAUSED
