"""A network as data: a tape of instructions over registers, and the interpreter that runs it.

No kernel is compiled for a particular network, so editing a model never waits for a compiler.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from tauleap.kernels.elementary import exp, log
from tauleap.kernels.generator import hashed
from tauleap.kernels.jit import inline, kernel, routine
from tauleap.kernels.lanes import (
    Array,
    Mask,
    Pack,
    absolute,
    floor,
    fma,
    lane,
    load,
    maximum,
    minimum,
    some,
    sqrt,
    store,
    where,
    width,
    with_lane,
)

# fmt: off
OPCODES = ("mul", "add", "sub", "div", "min", "max", "lt", "le", "eq", "and", "or", "not", "where",
           "abs", "floor", "sqrt", "random", "skip", "exp", "log", "pow", "sin", "cos", "atan", "factorial",
           # Only draws.py runs these.
           "normal_cdf", "normal_quantile", "gamma_cdf", "gamma_quantile",
           "poisson_cdf", "poisson_quantile", "binomial_cdf", "binomial_quantile")
(MUL, ADD, SUB, DIV, MIN, MAX, LT, LE, EQ, AND, OR, NOT, WHERE,
 ABS, FLOOR, SQRT, RANDOM, SKIP, EXP, LOG, POW, SIN, COS, ATAN, FACTORIAL,
 NORMAL_CDF, NORMAL_QUANTILE, GAMMA_CDF, GAMMA_QUANTILE,
 POISSON_CDF, POISSON_QUANTILE, BINOMIAL_CDF, BINOMIAL_QUANTILE) = range(len(OPCODES))
# fmt: on

# The inputs that follow the state variables among the registers.
TIME, UNTIL, SETTING, FINAL_TIME, KEY = range(5)

LARGEST_COUNT = 2.0**53

# Why a kernel returned.
PAUSED, FINISHED, BAD_RATE, OVERFLOW, OUT_OF_STEPS, TOO_MANY_HALVINGS, ENDLESS_EVENTS, BAD_EVENT = range(8)
BAD_START, BAD_DELAY, FULL_QUEUE, BAD_FLOW, STIFF_FLOW = range(8, 13)
MOST_EVENT_ROUNDS = 1000


class Sparse(NamedTuple):
    """Row r has the entries from starts[r] up to starts[r + 1]."""

    starts: Array
    columns: Array
    values: Array


class Formulas(NamedTuple):
    """A stretch of the tape, and the registers in which it leaves its results."""

    code: Array  # rows of (opcode, target, three operands)
    results: Array


class Program(NamedTuple):
    registers: Array  # at time 0: the state variables, the time, then other inputs and constants
    species: int  # the first variables are counts
    variables: int  # also the number of the time's register; the next holds a window's end
    timed: bool  # some rate depends on time
    jumps: Sparse  # ν by reaction
    jumps_by_species: Sparse
    rates: Formulas
    rule: Formulas  # the longest step that the leap rule allows; empty without one
    alarms: Formulas  # times at which a rate or a trigger may switch
    watch: Formulas  # for switches with no alarm: see stopping.py; may be empty
    events: Formulas  # the new value of each assigned variable, then whether any event fired; may be empty
    assigned: Array
    halt: int  # the variable that ends an exact path once it is set; -1 if there is none


@routine
def _each_lane(opcode: int, a: Pack, b: Pack) -> Pack:
    for p in range(width(a)):
        x = lane(a, p)
        if opcode == SIN:
            x = math.sin(x)
        elif opcode == COS:
            x = math.cos(x)
        elif opcode == ATAN:
            x = math.atan(x)
        elif opcode == FACTORIAL:
            x = math.gamma(x + 1.0)
        else:
            x = math.pow(x, lane(b, p))
        a = with_lane(a, p, x)
    return a


@routine
def _transcendental(opcode: int, a: Pack, b: Pack) -> Pack:
    if opcode == EXP:
        return exp(a)
    if opcode > POW or (opcode == POW and some((a < 0.0) | (b == 0.0))):
        return _each_lane(opcode, a, b)
    logarithm = where((a > 0.0) & (a < math.inf), log(a), where(a == 0.0, -math.inf, sqrt(a)))
    return logarithm if opcode == LOG else exp(b * logarithm)


@routine
def _uncommon(opcode: int, a: Pack, b: Pack, c: Pack) -> Pack:
    if opcode == WHERE:
        return where(a != 0.0, b, c)
    if opcode == MIN:
        return where(b != b, b, minimum(a, b))
    if opcode == MAX:
        return where(b != b, b, maximum(a, b))
    if opcode == LT:
        return where(a < b, 1.0, 0.0)
    if opcode == LE:
        return where(a <= b, 1.0, 0.0)
    if opcode == EQ:
        return where(a == b, 1.0, 0.0)
    if opcode == AND:
        return where((a != 0.0) & (b != 0.0), 1.0, 0.0)
    if opcode == OR:
        return where((a != 0.0) | (b != 0.0), 1.0, 0.0)
    if opcode == NOT:
        return where(a == 0.0, 1.0, 0.0)
    if opcode == ABS:
        return absolute(a)
    if opcode == FLOOR:
        return floor(a)
    if opcode == SQRT:
        return sqrt(a)
    if opcode == RANDOM:
        return hashed(a, b)
    return _transcendental(opcode, a, b)


@inline
def run_lines(code: Array, start: int, stop: int, registers: Array) -> None:
    line = start
    while line < stop:
        opcode = code[line, 0]
        a = load(registers, code[line, 2])
        b = load(registers, code[line, 3])
        if opcode == MUL:
            result = a * b
        elif opcode == SUB:
            result = a - b
        elif opcode == ADD:
            result = a + b
        elif opcode == DIV:
            result = a / b
        elif opcode == SKIP:  # so many lines, if no lane needs them
            line += 1 if some(a != 0.0) else 1 + code[line, 1]
            continue
        else:
            result = _uncommon(opcode, a, b, load(registers, code[line, 4]))
        store(registers, code[line, 1], result)
        line += 1


@routine
def run_part(code: Array, start: int, stop: int, registers: Array) -> None:
    """`run_lines`, compiled once: only the hottest loops are worth a copy of their own."""
    run_lines(code, start, stop, registers)


@inline
def run(formulas: Formulas, registers: Array) -> None:
    run_part(formulas.code, 0, len(formulas.code), registers)


@inline
def result(formulas: Formulas, registers: Array, k: int) -> Pack:
    return load(registers, load(formulas.results, k))


@kernel
def evaluate(formulas: Formulas, registers: Array, out: Array) -> None:
    """For one state."""
    run(formulas, registers)
    for k in range(len(out)):
        out[k] = result(formulas, registers, k)


@inline
def reset(program: Program, registers: Array) -> None:
    for i in range(program.variables + 1):
        store(registers, i, program.registers[i])


@inline
def resume(starts: Array, k: int, registers: Array) -> None:
    """`starts` has the variables and the time of each path or pack. It is empty unless paths go on from others."""
    for i in range(starts.shape[1] if len(starts) else 0):
        store(registers, i, load(starts, (k, i)))


@inline
def row_times(matrix: Sparse, row: int, vector: Array, start: Pack) -> Pack:
    """start + matrix[row] · vector"""
    for entry in range(load(matrix.starts, row), load(matrix.starts, row + 1)):
        start = fma(load(matrix.values, entry), load(vector, load(matrix.columns, entry)), start)
    return start


@inline
def fire_events(program: Program, registers: Array) -> Mask:
    """One round of simultaneous events. Where any fired, they may have triggered others."""
    run(program.events, registers)
    for k in range(len(program.assigned)):
        store(registers, program.assigned[k], result(program.events, registers, k))
    return result(program.events, registers, len(program.assigned)) != 0.0


@inline
def has_bad_count(program: Program, registers: Array) -> bool:
    for i in range(program.species):
        x = load(registers, i)
        if some((x < 0.0) | (x > LARGEST_COUNT) | (x != x)):
            return True
    return False
