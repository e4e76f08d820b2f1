"""Exact paths by Gillespie's direct method, a pack side by side.

It wins on small networks: every event costs a pass over all reactions, but that pass serves all lanes.
It takes neither events nor rates that depend on time.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from tauleap.kernels.elementary import log
from tauleap.kernels.generator import seed_pack, uniform
from tauleap.kernels.jit import kernel
from tauleap.kernels.lanes import Array, fma, load, minimum, some, spread, store, where
from tauleap.kernels.readout import Outputs, open_outputs, write_outputs
from tauleap.kernels.tape import (
    BAD_RATE,
    FINISHED,
    OUT_OF_STEPS,
    OVERFLOW,
    PAUSED,
    Program,
    has_bad_count,
    reset,
    result,
    run,
)

CURSOR = np.dtype([("pack", np.int64), ("age", np.int64)])


class Course(NamedTuple):
    t_end: float
    max_steps: int
    key: Array
    first: int  # the number of the first pack, or path
    fuel: int  # steps before a kernel pauses


class Runner(NamedTuple):
    cursor: Any
    registers: Array
    rng: Array
    events: Array  # (pack, lane)


@kernel
def advance(program: Program, course: Course, runner: Runner, outputs: Outputs) -> int:
    cursor = runner.cursor
    registers = runner.registers
    jumps = program.jumps
    for _ in range(course.fuel):
        if cursor.age == 0:
            reset(program, registers)
            seed_pack(runner.rng, course.key, course.first + cursor.pack)
            open_outputs(outputs)
        cursor.age += 1
        if cursor.age > course.max_steps:
            return OUT_OF_STEPS

        run(program.rates, registers)
        all_rates = spread(0.0)
        lowest = spread(0.0)
        for j in range(len(program.rates.results)):
            rate = result(program.rates, registers, j)
            all_rates += rate
            lowest = minimum(lowest, rate)
        if some(where(lowest < 0.0, math.nan, all_rates - all_rates) != 0.0):  # also if infinite or NaN
            return BAD_RATE

        time = load(registers, program.variables) - log(uniform(runner.rng)) / all_rates
        store(registers, program.variables, time)
        while some(load(outputs.due, 0) < time):
            write_outputs(outputs, cursor.pack, registers, load(outputs.due, 0) < time)
        moving = where(time <= course.t_end, 1.0, 0.0)
        target = where(time <= course.t_end, uniform(runner.rng) * all_rates, math.inf)
        if not some(time <= course.t_end):
            if has_bad_count(program, registers):
                return OVERFLOW
            cursor.pack += 1
            cursor.age = 0
            if cursor.pack == len(runner.events):
                return FINISHED
            continue
        store(runner.events, cursor.pack, load(runner.events, cursor.pack) + moving)

        # Reaction j fires where the target lies between the sums of the rates up to j − 1 and up to j.
        below = passed_before = spread(0.0)
        for j in range(len(program.rates.results)):
            above = below + result(program.rates, registers, j)
            passed = where(target < above, 1.0, 0.0)  # a number, since without AVX-512 a mask is slow to keep
            fires = passed - passed_before
            below, passed_before = above, passed
            for entry in range(load(jumps.starts, j), load(jumps.starts, j + 1)):
                i = load(jumps.columns, entry)
                store(registers, i, fma(fires, load(jumps.values, entry), load(registers, i)))
    return PAUSED
