"""The implicit leap, for a pack of paths side by side. It crosses the mesh and keeps a history as leap.py does.

A step draws P_j ~ Poisson(λ_j), solves y = x + Σ ν_j [P_j − λ_j + τ a_j(y)], and rounds the firings.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from tauleap.kernels import tape
from tauleap.kernels.extras import Extras
from tauleap.kernels.jit import inline, kernel
from tauleap.kernels.lanes import (
    Array,
    Mask,
    Pack,
    absolute,
    load,
    maximum,
    minimum,
    some,
    spread,
    store,
    where,
)
from tauleap.kernels.leap import (
    EVENT,
    EVENTS,
    FLOW_WORK_BETWEEN_PAUSES,
    HALVINGS,
    ROUNDING,
    STEP,
    STEPS,
    LeapHistory,
    LeapPlan,
    LeapState,
    before_switch,
    close_row,
    end_of_step,
    follow_flows,
    has_bad_rate,
    open_row,
    read_pending,
    tally,
)
from tauleap.kernels.newton import ImplicitSystem, NewtonState, evaluate, find_root, relaxation, sum_channels
from tauleap.kernels.passing import Passing, may_have_passed
from tauleap.kernels.pending import DEEPEST, push
from tauleap.kernels.record import Record, read
from tauleap.kernels.rounding import Rounding, round_firings
from tauleap.kernels.samplers import poisson
from tauleap.kernels.stopping import next_alarm
from tauleap.kernels.tape import Program, result, row_times

FAST = 2.0  # τ × a species' rate of relaxation, past which an explicit step would be unstable
_PLENTY = 10.0  # molecules; one more or less of a fast species with fewer changes its rates too much
_BALANCED = 0.1  # of its count: the most that a fast species may move, for its rates at the start to stand
_PRECISE, _ROUGH = (
    1e-5,
    0.02,
)  # Newton's tolerances: for the step, and for the counts that only size its noise
_MENDABLE = 2.0  # molecules by which y may be negative; a deeper deficit halves the step

# A row's own entries: y before the step and y after it, for each species, and then each channel's whole count.
BEFORE, AFTER, FIRED = range(3)


class ImplicitWork(NamedTuple):
    newton: NewtonState
    rounding: Rounding
    lengths: Array  # (reaction, lane): λ_j of the attempt in hand
    # The first of the registers that hold what rounding took off each y, and then the longest step to try.
    memory: int


@inline
def just_before(until: Pack, since: Pack) -> Pack:
    """A rate that switches at the end of a step has its old value here."""
    return maximum(until * (1.0 - 2.0**-52), since)


@inline
def _mark_passing(system: ImplicitSystem, newton: NewtonState, start: Array, tau: Pack) -> Mask:
    """The lanes in which a fast species is scarce or far from balance. There, only fast species are left free."""
    passing = spread(0.0) > 0.0
    sum_channels(system.channels, newton.rates, newton.net)
    for i in range(len(newton.y)):
        stiffness, x = tau * relaxation(system, newton, i), load(start, i)
        drift = absolute(tau * row_times(system.channels.by_species, i, newton.net, spread(0.0)))
        passing |= (stiffness > FAST) & ((x < _PLENTY) | (drift > _BALANCED * stiffness * x))
        store(newton.free, i, where(stiffness > FAST, 1.0, 0.0))
    return passing


@inline
def _expect(
    program: Program, system: ImplicitSystem, work: ImplicitWork, registers: Array, tau: Pack
) -> Mask:
    """λ_j = τ a_j(x). A count that lasts only for a moment of the step is first replaced by what it relaxes to.

    Gives the lanes in which that could not be found. It leaves the rates evaluated at a first guess of y.
    """
    newton = work.newton
    for i in range(program.species):
        store(newton.y, i, load(registers, i) + where(tau > 0.0, load(registers, work.memory + i), 0.0))
    evaluate(system, newton, registers)
    passing = _mark_passing(system, newton, registers, tau)
    failed = passing
    if some(passing):
        for i in range(program.species):
            free = passing & (load(newton.free, i) > 0.0)
            store(newton.free, i, where(free, 1.0, 0.0))
            store(newton.y, i, where(passing & ~free, load(registers, i), load(newton.y, i)))
        for j in range(len(work.lengths)):
            store(newton.noise, j, 0.0)
        evaluate(system, newton, registers)
        failed = passing & find_root(system, newton, registers, tau, _ROUGH)
        for i in range(program.species):
            store(newton.y, i, where(failed, load(registers, i), load(newton.y, i)))
        evaluate(system, newton, registers)
    for j in range(len(work.lengths)):
        rate = where(passing, maximum(load(newton.rates, j), 0.0), result(program.rates, registers, j))
        store(work.lengths, j, where(failed, 0.0, tau * rate))
    for i in range(program.species):
        store(newton.free, i, 1.0)
    return failed


@inline
def _draw(work: ImplicitWork, state: LeapState, record: Record, history: LeapHistory, lanes: Mask) -> bool:
    """Read each process on for λ_j: what was put back first, and then afresh. False if a λ_j is too large."""
    row = state.cursor.rows
    for j in range(len(work.lengths)):
        length = fresh = load(work.lengths, j)
        if some(length > tape.LARGEST_COUNT):
            return False
        count = spread(0.0)
        while some((fresh > 0.0) & (load(state.pending.lengths, (0, j)) > 0.0)):
            part = minimum(fresh, load(state.pending.lengths, (0, j)))
            count += read_pending(state.pending, state.rng, j, part)
            fresh -= part
        if len(record.starts):
            drawn = read(record, state.rng, state.cursor.pack, j, fresh)
        else:
            drawn = poisson(state.rng, fresh)
        store(history.noise, (row, j), load(history.noise, (row, j)) + drawn - fresh)
        store(history.lengths, (row, j), where(lanes, length, load(history.lengths, (row, j))))
        store(history.counts, (row, j), where(lanes, count + drawn, load(history.counts, (row, j))))
        store(work.newton.noise, j, count + drawn - length)
    return True


@inline
def _round(system: ImplicitSystem, work: ImplicitWork, state: LeapState, failed: Mask) -> Mask:
    """Gives the lanes that failed, now or before."""
    newton, rounding, members = work.newton, work.rounding, system.channels.reactions
    for i in range(len(newton.y)):
        failed |= ~(load(newton.y, i) > -_MENDABLE)
    for c in range(len(newton.net)):
        traffic = spread(0.0)
        for entry in range(load(members.starts, c), load(members.starts, c + 1)):
            traffic += absolute(load(newton.firings, load(members.columns, entry)))
        store(rounding.traffic, c, traffic)
        store(rounding.real, c, where(failed, 0.0, load(newton.net, c)))
    return failed | round_firings(system.channels, rounding, state.rng, state.registers)


@inline
def _passed(system: ImplicitSystem, work: ImplicitWork, passing: Passing, registers: Array) -> Mask:
    """The lanes whose rounded step may have passed over a narrow condition."""
    members, firings = system.channels.reactions, spread(0.0)
    for c in range(len(work.rounding.whole)):
        moves = load(passing.movers, load(members.columns, load(members.starts, c)))
        firings += moves * absolute(load(work.rounding.whole, c))
    return may_have_passed(passing, registers, work.rounding.counts, firings)


@inline
def _accept(work: ImplicitWork, state: LeapState, history: LeapHistory, lanes: Mask) -> bool:
    """Move these lanes on. False if a count is too large to be exact."""
    newton, rounding, row, species = work.newton, work.rounding, state.cursor.rows, len(work.newton.y)
    highest, firings = spread(0.0), spread(0.0)
    for i in range(species):
        x, y, left_over = load(rounding.counts, i), load(newton.y, i), work.memory + i
        store(state.registers, i, where(lanes, x, load(state.registers, i)))
        store(state.registers, left_over, where(lanes, y - x, load(state.registers, left_over)))
        highest = maximum(highest, x)
    for c in range(len(rounding.whole)):
        place, whole = (row, FIRED * species + c), load(rounding.whole, c)
        store(history.own, place, where(lanes, whole, load(history.own, place)))
        highest = maximum(highest, absolute(whole))
    for j in range(len(newton.firings)):
        firings += load(newton.firings, j)
    tally(state, EVENTS, where(lanes, firings, 0.0))
    return not some(lanes & (highest > tape.LARGEST_COUNT))


@inline
def _put_back(state: LeapState, history: LeapHistory, lanes: Mask) -> bool:
    """What a failed attempt drew is read again by the next ones. False if there is no room for it."""
    for j in range(history.counts.shape[1]):
        place = (state.cursor.rows, j)
        if not push(
            state.pending, j, where(lanes, load(history.lengths, place), 0.0), load(history.counts, place)
        ):
            return False
    return True


@inline
def _write_y(work: ImplicitWork, state: LeapState, history: LeapHistory, part: int) -> None:
    species = len(work.newton.y)
    for i in range(species):
        y = load(state.registers, i) + load(state.registers, work.memory + i)
        store(history.own, (state.cursor.rows, part * species + i), y)


@inline
def _step(
    program: Program,
    system: ImplicitSystem,
    work: ImplicitWork,
    state: LeapState,
    record: Record,
    history: LeapHistory,
    passing: Passing,
    cell_end: float,
) -> int:
    row, registers, clock = state.cursor.rows, state.registers, program.variables
    if has_bad_rate(program, registers):
        return tape.BAD_RATE
    time, longest = load(registers, clock), load(registers, work.memory + program.species)
    stop = next_alarm(program, registers, maximum(time, cell_end))
    tau = where(longest >= (stop - time) * (1.0 - ROUNDING), stop - time, longest)
    stop, tau = before_switch(program, registers, stop, tau)
    store(history.tried, row, tau)
    _write_y(work, state, history, BEFORE)
    for j in range(len(work.lengths)):
        store(history.noise, (row, j), 0.0)
        store(history.lengths, (row, j), 0.0)
        store(history.counts, (row, j), 0.0)
    for c in range(len(work.rounding.whole)):
        store(history.own, (row, FIRED * program.species + c), 0.0)

    trying, halvings = tau > 0.0, 0
    while some(trying):
        trial = where(trying, tau, 0.0)
        store(registers, clock, just_before(end_of_step(time, tau, stop), time))
        failed = _expect(program, system, work, registers, trial)
        fits = _draw(work, state, record, history, trying)
        if fits:
            failed |= find_root(system, work.newton, registers, where(failed, 0.0, trial), _PRECISE)
            failed = _round(system, work, state, failed | ~trying)
            if len(passing.test.results):
                failed |= _passed(system, work, passing, registers)
            fits = _accept(work, state, history, ~failed)
        store(registers, clock, time)
        if not fits:
            return tape.OVERFLOW
        trying &= failed
        if some(trying):
            halvings += 1
            if halvings == DEEPEST or not _put_back(state, history, trying):
                return tape.TOO_MANY_HALVINGS
            tau = where(trying, 0.5 * tau, tau)
            longest = where(trying, 0.5 * tau, longest)
            tally(state, HALVINGS, where(trying, 1.0, 0.0))

    # After a halving comes a step of the same length, and then the steps double again.
    store(registers, work.memory + program.species, where(tau > 0.0, 2.0 * longest, longest))
    _write_y(work, state, history, AFTER)
    time = end_of_step(time, tau, stop)
    store(registers, clock, time)
    store(history.until, row, time)
    store(history.tau, row, tau)
    tally(state, STEPS, where(tau > 0.0, 1.0, 0.0))
    if not some(time < cell_end):
        state.cursor.cell += 1
    return tape.PAUSED


@kernel
def advance(
    program: Program,
    system: ImplicitSystem,
    work: ImplicitWork,
    plan: LeapPlan,
    state: LeapState,
    record: Record,
    history: LeapHistory,
    extras: Extras | None,
    most_rows: int,
) -> int:
    """As `leap.advance`, but it pauses after so many rows: a large network's steps are slow."""
    cursor, registers = state.cursor, state.registers
    cursor.rows = flow_work = 0
    while flow_work < FLOW_WORK_BETWEEN_PAUSES and cursor.rows < most_rows:
        if cursor.age == 0:
            for i in range(program.species):
                store(registers, work.memory + i, 0.0)
            store(registers, work.memory + program.species, math.inf)
        status = open_row(program, plan, state, record, history, extras)
        if status == tape.PAUSED and history.labels[cursor.rows, 0] == STEP:
            cell_end = plan.mesh[cursor.cell + 1]
            status = _step(program, system, work, state, record, history, plan.passing, cell_end)
            if extras is not None and status == tape.PAUSED:
                status, spent = follow_flows(extras, state, history)
                flow_work += spent
        if status != tape.PAUSED:
            return status
        for i in range(program.species if history.labels[cursor.rows, 0] == EVENT else 0):
            untouched = load(registers, i) == load(history.state, (cursor.rows, i))
            store(registers, work.memory + i, where(untouched, load(registers, work.memory + i), 0.0))
        if not close_row(state, history):
            break
    return tape.FINISHED if cursor.pack == len(state.finals) else tape.PAUSED
