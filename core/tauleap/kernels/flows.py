"""Integrates the variables of rate rules while the counts stand still, by Dormand and Prince's 5(4) pair."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tauleap.kernels import tape
from tauleap.kernels.jit import inline, routine
from tauleap.kernels.lanes import Array
from tauleap.kernels.tape import Formulas, result, run

ACCURACY = 1e-8  # of one step, relative: far below any sampling error that can be afforded
SHORTEST_STEP = 2.0**-46  # of the time; such a step is taken whatever its error, to get over a jump
ORIGIN, STAGE_ROWS = 7, 8  # the rows of `stages` are the seven slopes, then the values at the step's start
_MOST_STEPS = 200_000  # within one leap

_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array([
    [0, 0, 0, 0, 0, 0],
    [1 / 5, 0, 0, 0, 0, 0],
    [3 / 40, 9 / 40, 0, 0, 0, 0],
    [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
])  # fmt: skip
_ERRORS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


class Flows(NamedTuple):
    slopes: Formulas
    targets: Array  # the register of which each is the derivative
    least: Array  # below this size, a variable's error is held to an absolute bound
    stages: Array  # (STAGE_ROWS, flow)
    pulses: Array  # ascending times within brief pulses, which no step may pass


@routine
def open_step(flows: Flows, registers: Array) -> bool:
    """Take the registers as the start of the steps that are tried next. False if a slope is not finite."""
    run(flows.slopes, registers)
    size = 0.0
    for i in range(len(flows.targets)):
        flows.stages[ORIGIN, i] = registers[flows.targets[i]]
        flows.stages[0, i] = result(flows.slopes, registers, i)
        size += abs(flows.stages[0, i]) + abs(flows.stages[ORIGIN, i])
    return size < math.inf


@routine
def try_step(flows: Flows, registers: Array, clock: int, start: float, end: float, stop: float) -> float:
    """Leave the values at `end` in the registers, and give the error over what is allowed.

    What switches at `stop` keeps its old value until then.
    """
    span, last = end - start, max(stop * (1.0 - 2.0**-53), start)
    stages = flows.stages
    for stage in range(1, len(_NODES)):
        for i in range(len(flows.targets)):
            slope = 0.0
            for earlier in range(stage):
                slope += _WEIGHTS[stage, earlier] * stages[earlier, i]
            registers[flows.targets[i]] = stages[ORIGIN, i] + span * slope
        registers[clock] = min(start + _NODES[stage] * span, last)
        run(flows.slopes, registers)
        for i in range(len(flows.targets)):
            stages[stage, i] = result(flows.slopes, registers, i)
    registers[clock] = end
    worst = 0.0
    for i in range(len(flows.targets)):
        error = 0.0
        for stage in range(len(_NODES)):
            error += _ERRORS[stage] * stages[stage, i]
        size = max(abs(stages[ORIGIN, i]), abs(registers[flows.targets[i]]), flows.least[i])
        excess = abs(span * error) / (ACCURACY * size)
        worst = max(worst, excess) if excess < math.inf else math.inf
    return worst


@inline
def growth(error: float) -> float:
    """Of the next step over the one that had this error."""
    return min(max(0.9 * error**-0.2, 0.1), 5.0)


@inline
def _next_pulse(pulses: Array, time: float) -> float:
    low, high = 0, len(pulses)
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if pulses[middle] > time else (middle + 1, high)
    return pulses[low] if low < len(pulses) else math.inf


@routine
def controlled_step(
    flows: Flows, registers: Array, clock: int, span: float, latest: float, stop: float
) -> tuple[float, float]:
    """One step from the opened start, of at most `span` and not past `latest`. Gives its end and the next span."""
    start = registers[clock]
    latest = min(latest, _next_pulse(flows.pulses, start))
    shortest = SHORTEST_STEP * max(start, SHORTEST_STEP * stop)
    while True:
        end = min(start + max(span, shortest), latest)
        error = try_step(flows, registers, clock, start, end, stop)
        if error <= 1.0 or span <= shortest:
            return end, max(span if end == latest else 0.0, (end - start) * growth(error))
        span = (end - start) * growth(error)


@routine
def flow_until(flows: Flows, registers: Array, clock: int, until: float) -> tuple[int, int]:
    """Gives a status, and the steps taken."""
    span = until - registers[clock]
    for steps in range(_MOST_STEPS):
        if not registers[clock] < until:
            return tape.PAUSED, steps
        if not open_step(flows, registers):
            return tape.BAD_FLOW, steps
        span = controlled_step(flows, registers, clock, span, until, until)[1]
    return tape.STIFF_FLOW, _MOST_STEPS
