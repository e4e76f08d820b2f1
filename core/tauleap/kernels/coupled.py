"""Exact paths on the Poisson processes that a leap drew, by Anderson's modified next reaction method.

It takes neither events nor rates that depend on time.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from tauleap.kernels import tape
from tauleap.kernels.direct import ExactPlan
from tauleap.kernels.elementary import log
from tauleap.kernels.generator import seed_pack, uniform
from tauleap.kernels.jit import inline, kernel
from tauleap.kernels.lanes import LANES, Array, Cursor, lane, load, maximum, some, spread, store, where
from tauleap.kernels.record import Record, rewind, take_next_piece
from tauleap.kernels.tape import Program, reset, result, run


class CoupledState(NamedTuple):
    cursor: Cursor
    registers: Array
    rng: Array
    gaps: Array  # (reaction, lane): internal time until the next firing
    finals: Array  # (pack, variable, lane)
    events: Array  # (pack, lane)


@inline
def _next_gap(record: Record, pack: int, j: int, p: int, exponential: float) -> float:
    """The first of n uniform points in a piece lies at the fraction 1 − exp(−E/n) of it."""
    gap = 0.0
    while record.count_left[j, p] == 0.0:
        gap += record.length_left[j, p]
        record.length_left[j, p] = 0.0
        if record.next_row[j, p] == record.starts[pack + 1]:
            return gap + exponential
        take_next_piece(record, j, p)
    first = -record.length_left[j, p] * math.expm1(-exponential / record.count_left[j, p])
    record.length_left[j, p] -= first
    record.count_left[j, p] -= 1.0
    return gap + first


@kernel
def advance(program: Program, plan: ExactPlan, pack_state: CoupledState, record: Record) -> int:
    cursor = pack_state.cursor
    registers = pack_state.registers
    gaps = pack_state.gaps
    jumps = program.jumps
    for _ in range(plan.fuel):
        pack = cursor.pack
        if cursor.age == 0:
            reset(program, registers)
            seed_pack(pack_state.rng, plan.key, plan.first + pack)
            rewind(record, pack)
            for j in range(len(gaps)):
                exponential = -log(uniform(pack_state.rng))
                for p in range(LANES):
                    gaps[j, p] = _next_gap(record, pack, j, p, lane(exponential, p))
        cursor.age += 1
        if cursor.age > plan.max_steps:
            return tape.OUT_OF_STEPS

        run(program.rates, registers)
        wait = spread(math.inf)
        first = spread(0.0)
        for j in range(len(gaps)):
            rate = result(program.rates, registers, j)
            if some(~((rate >= 0.0) & (rate < math.inf))):
                return tape.BAD_RATE
            own_wait = where(rate > 0.0, load(gaps, j) / rate, math.inf)
            first = where(own_wait < wait, j, first)
            wait = where(own_wait < wait, own_wait, wait)
        time = load(registers, program.variables) + wait
        store(registers, program.variables, time)
        moving = time <= plan.t_end
        if not some(moving):
            for i in range(program.variables):
                store(pack_state.finals, (pack, i), load(registers, i))
            cursor.pack += 1
            cursor.age = 0
            if cursor.pack == len(pack_state.finals):
                return tape.FINISHED
            continue

        store(pack_state.events, pack, load(pack_state.events, pack) + where(moving, 1.0, 0.0))
        wait = where(moving, wait, 0.0)
        for j in range(len(gaps)):
            store(gaps, j, maximum(load(gaps, j) - wait * result(program.rates, registers, j), 0.0))
        exponential = -log(uniform(pack_state.rng))
        for p in range(LANES):
            if lane(moving, p):
                j = int(lane(first, p))
                gaps[j, p] = _next_gap(record, pack, j, p, lane(exponential, p))
                for entry in range(jumps.starts[j], jumps.starts[j + 1]):
                    registers[jumps.columns[entry], p] += jumps.values[entry]
    return tape.PAUSED
