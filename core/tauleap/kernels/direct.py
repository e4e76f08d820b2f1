"""Exact paths by Gillespie's direct method, a pack side by side.

It wins on small networks: every event costs a pass over all reactions, but that pass serves all lanes.
It takes neither rates that depend on time, nor events and flows other than monitors.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tauleap.kernels import tape
from tauleap.kernels.elementary import log
from tauleap.kernels.generator import seed_pack, uniform
from tauleap.kernels.jit import inline, kernel
from tauleap.kernels.lanes import (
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
    store,
    where,
)
from tauleap.kernels.lookups import Lookups, look_up
from tauleap.kernels.readout import Outputs, open_outputs, write_outputs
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
    run_lines,
)

CURSOR = np.dtype([("pack", np.int64), ("age", np.int64)])
QUIET_UNTIL, RUNNING, BARRIER = range(3)  # a lane that has ended aims past every reaction


class ExactPlan(NamedTuple):
    t_end: float
    max_steps: int
    key: Array
    first: int  # the number of the first pack, or path
    fuel: int  # steps before a kernel pauses
    starts: Array  # see `resume`


class Integrands(NamedTuple):
    """Of a network with monitors. They stand still between firings, so they need no quadrature."""

    formulas: Formulas
    targets: Array


class DirectState(NamedTuple):
    cursor: Cursor
    registers: Array
    rng: Array
    events: Array  # (pack, lane)
    known: Array  # (lookup, count)
    watch: Array  # (3, lane)


@inline
def sum_of_rates(rates: Formulas, registers: Array) -> Pack:
    """NaN where a rate is negative or not finite."""
    all_rates = lowest = spread(0.0)
    for j in range(len(rates.results)):
        rate = result(rates, registers, j)
        all_rates += rate
        lowest = minimum(lowest, rate)
    return where(lowest < 0.0, math.nan, fma(all_rates, 0.0, all_rates))


@inline
def add_jump(rates: Formulas, jumps: Sparse, registers: Array, target: Pack, state: Array) -> None:
    """Adds ν_j to the state where the target lies between the sums of the rates up to j − 1 and up to j."""
    below = passed_before = spread(0.0)
    for j in range(len(rates.results)):
        above = below + result(rates, registers, j)
        passed = where(target < above, 1.0, 0.0)  # a number, since without AVX-512 a mask is slow to keep
        fires = passed - passed_before
        below, passed_before = above, passed
        for entry in range(load(jumps.starts, j), load(jumps.starts, j + 1)):
            i = load(jumps.columns, entry)
            store(state, i, fma(fires, load(jumps.values, entry), load(state, i)))


@inline
def _watch(plan: ExactPlan, pack_state: DirectState, outputs: Outputs, running: Mask) -> None:
    """Kept as numbers, so that an ordinary event needs one comparison."""
    store(pack_state.watch, QUIET_UNTIL, where(running, minimum(load(outputs.due, 0), plan.t_end), math.inf))
    store(pack_state.watch, RUNNING, where(running, 1.0, 0.0))
    store(pack_state.watch, BARRIER, where(running, 0.0, math.inf))


@inline
def _integrate(integrands: Integrands, registers: Array, clock: int, until: Pack) -> None:
    """Moves the clock on too, and never back."""
    now = load(registers, clock)
    span = where(until > now, until - now, 0.0)
    for k in range(len(integrands.targets)):
        i = load(integrands.targets, k)
        store(registers, i, fma(span, result(integrands.formulas, registers, k), load(registers, i)))
    store(registers, clock, maximum(now, until))


@kernel
def advance(
    program: Program,
    lookups: Lookups,
    plan: ExactPlan,
    pack_state: DirectState,
    outputs: Outputs,
    integrands: Integrands | None,
) -> int:
    """`integrands` is None for a network without monitors, and numba then leaves out their code."""
    cursor = pack_state.cursor
    registers = pack_state.registers
    watch = pack_state.watch
    for _ in range(plan.fuel):
        if cursor.age == 0:
            reset(program, registers)
            resume(plan.starts, cursor.pack, registers)
            seed_pack(pack_state.rng, plan.key, plan.first + cursor.pack)
            open_outputs(outputs)
            _watch(plan, pack_state, outputs, load(registers, program.variables) <= plan.t_end)
        cursor.age += 1
        if cursor.age > plan.max_steps:
            return tape.OUT_OF_STEPS

        look_up(lookups, pack_state.known, registers)
        run_lines(program.rates.code, 0, len(program.rates.code), registers)
        all_rates = sum_of_rates(program.rates, registers)
        if integrands is not None:
            while len(program.events.results) and some(fire_events(program, registers)):
                pass
            if program.halt >= 0:
                all_rates = where(load(registers, program.halt) != 0.0, 0.0, all_rates)
            run(integrands.formulas, registers)
        time = load(registers, program.variables) - log(uniform(pack_state.rng)) / all_rates
        if some(~(time <= load(watch, QUIET_UNTIL))):
            if some(time != time):
                return tape.BAD_RATE
            while some(load(outputs.due, 0) < time):
                due = load(outputs.due, 0)
                if integrands is not None:
                    _integrate(integrands, registers, program.variables, where(due < time, due, 0.0))
                write_outputs(outputs, cursor.pack, registers, due < time)
            _watch(plan, pack_state, outputs, time <= plan.t_end)
            if not some(time <= plan.t_end):
                if has_bad_count(program, registers):
                    return tape.OVERFLOW
                cursor.pack += 1
                cursor.age = 0
                if cursor.pack == len(pack_state.events):
                    return tape.FINISHED
                continue
        if integrands is not None:
            _integrate(integrands, registers, program.variables, minimum(time, plan.t_end))
        store(registers, program.variables, time)
        store(pack_state.events, cursor.pack, load(pack_state.events, cursor.pack) + load(watch, RUNNING))
        target = fma(uniform(pack_state.rng), all_rates, load(watch, BARRIER))
        add_jump(program.rates, program.jumps, registers, target, registers)
    return tape.PAUSED
