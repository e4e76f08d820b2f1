"""The dual's correction and its control variate, carried forward in time: one sweep serves every output.

The correction is δ_{k+1} = (I + τ J) δ_k + Σ ν_j (τ/2) Δa_j, so that ∇g·δ is the dual's Σ e_jk for any g.
The control carries the noise of each step forward in the same way, by other lanes' slopes, so its mean is 0.
"""

from __future__ import annotations

from typing import NamedTuple

from tauleap.kernels.dual import Slopes, from_others
from tauleap.kernels.jit import inline, kernel
from tauleap.kernels.lanes import Array, Pack, fma, load, maximum, some, spread, store
from tauleap.kernels.leap import END, EVENT, STEP, LeapHistory
from tauleap.kernels.tape import Program, Sparse, result, run


class TangentState(NamedTuple):
    registers: Array
    correction: Array  # (variable, lane)
    control: Array
    change: Array  # of the control, within a step
    earlier_rates: Array  # (reaction, lane): a_j at the start of the latest step
    latest: (
        Array  # (2, lane): that step's length and its start; the length is 0 once its error has been added
    )
    own: Array  # (slope, lane): τ ∂a_j/∂x_i, or the slopes of the events
    shared: Array  # the same, from other lanes
    pushes: Array  # (reaction or assigned variable, lane)
    read: Array  # the variables that are kept
    kept: Array  # (pack, output, correction or control, variable that is read, lane)


@inline
def _along(pattern: Sparse, row: int, slopes: Array, vector: Array) -> Pack:
    found = spread(0.0)
    for entry in range(load(pattern.starts, row), load(pattern.starts, row + 1)):
        found = fma(load(slopes, entry), load(vector, load(pattern.columns, entry)), found)
    return found


@inline
def _push(jumps: Sparse, j: int, firings: Pack, vector: Array) -> None:
    for entry in range(load(jumps.starts, j), load(jumps.starts, j + 1)):
        i = load(jumps.columns, entry)
        store(vector, i, fma(load(jumps.values, entry), firings, load(vector, i)))


@inline
def _add_error(program: Program, sweep: TangentState) -> None:
    """Of the latest step, whose end is in the registers."""
    clock = program.variables
    if program.timed:  # a rate that switches at the very end made no error in this step
        store(
            sweep.registers,
            clock,
            maximum(load(sweep.registers, clock) * (1.0 - 2.0**-52), load(sweep.latest, 1)),
        )
    run(program.rates, sweep.registers)
    for j in range(len(sweep.earlier_rates)):
        change = result(program.rates, sweep.registers, j) - load(sweep.earlier_rates, j)
        _push(program.jumps, j, 0.5 * load(sweep.latest, 0) * change, sweep.correction)
    store(sweep.latest, 0, 0.0)


@inline
def _step(program: Program, slopes: Slopes, history: LeapHistory, row: int, sweep: TangentState) -> None:
    tau, pattern, channels = load(history.tau, row), slopes.rate_pattern, len(sweep.earlier_rates)
    run(slopes.of_rates, sweep.registers)
    for entry in range(len(pattern.columns)):
        store(sweep.own, entry, tau * result(slopes.of_rates, sweep.registers, entry))
        store(sweep.shared, entry, from_others(load(sweep.own, entry)))
    for i in range(program.variables):
        store(sweep.change, i, 0.0)
    for j in range(channels):
        store(sweep.earlier_rates, j, result(program.rates, sweep.registers, j))
        store(sweep.pushes, j, _along(pattern, j, sweep.own, sweep.correction))
        noise = load(history.noise, (row, j)) if j < history.noise.shape[1] else spread(0.0)
        _push(program.jumps, j, noise + _along(pattern, j, sweep.shared, sweep.control), sweep.change)
    for j in range(channels):
        _push(program.jumps, j, load(sweep.pushes, j), sweep.correction)
        _push(
            program.jumps, j, 0.5 * _along(pattern, j, sweep.shared, sweep.change), sweep.control
        )  # of Δa_j
    for i in range(program.variables):
        store(sweep.control, i, load(sweep.control, i) + load(sweep.change, i))
    store(sweep.latest, 0, tau)
    store(sweep.latest, 1, load(sweep.registers, program.variables))


@inline
def _follow_events(program: Program, slopes: Slopes, sweep: TangentState) -> None:
    run(slopes.of_events, sweep.registers)
    for entry in range(len(slopes.event_pattern.columns)):
        store(sweep.own, entry, result(slopes.of_events, sweep.registers, entry))
        store(sweep.shared, entry, from_others(load(sweep.own, entry)))
    for table, vector in ((sweep.own, sweep.correction), (sweep.shared, sweep.control)):
        for k in range(len(program.assigned)):
            store(sweep.pushes, k, _along(slopes.event_pattern, k, table, vector))
        for k in range(len(program.assigned)):
            store(vector, program.assigned[k], load(sweep.pushes, k))


@kernel
def sweep_forward(
    program: Program, slopes: Slopes, history: LeapHistory, outputs: Array, sweep: TangentState
) -> None:
    """Over the first rows of the history. For each, `outputs` has the output that its start is, or -1."""
    clock = program.variables
    for row in range(len(outputs)):
        kind, pack = history.labels[row, 0], history.labels[row, 1]
        for i in range(clock + 1):
            store(sweep.registers, i, load(history.state, (row, i)))
        if some(load(sweep.latest, 0) > 0.0):
            _add_error(program, sweep)
            if program.timed:
                store(sweep.registers, clock, load(history.state, (row, clock)))
                run(program.rates, sweep.registers)
        else:
            run(program.rates, sweep.registers)
        for k in range(len(sweep.read) if outputs[row] >= 0 else 0):
            store(sweep.kept, (pack, outputs[row], 0, k), load(sweep.correction, sweep.read[k]))
            store(sweep.kept, (pack, outputs[row], 1, k), load(sweep.control, sweep.read[k]))
        if kind == STEP:
            _step(program, slopes, history, row, sweep)
        elif kind == EVENT:
            _follow_events(program, slopes, sweep)
        for i in range(clock if kind == END else 0):
            store(sweep.correction, i, 0.0)
            store(sweep.control, i, 0.0)
