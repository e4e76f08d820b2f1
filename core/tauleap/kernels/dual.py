"""The discrete dual φ, run backward over a leap's history, and the errors that it weighs."""

from __future__ import annotations

from typing import NamedTuple

from tauleap.kernels.jit import inline, kernel
from tauleap.kernels.lanes import (
    LANES,
    Array,
    Pack,
    load,
    maximum,
    spread,
    store,
    sum_of_next_half,
    total,
    where,
)
from tauleap.kernels.leap import END, EVENT, STEP, History
from tauleap.kernels.tape import Formulas, Program, Sparse, result, row_times, run

DUAL, CONTROL = range(2)
DENSITY, LEVEL = range(2)


class Slopes(NamedTuple):
    """Derivatives by the state. Each entry of a pattern has the result of the same number."""

    of_rates: Formulas
    rate_pattern: Sparse  # (reaction, variable)
    of_events: Formulas
    event_pattern: Sparse  # (assigned variable, variable)


class Sweep(NamedTuple):
    registers: Array
    phi: Array  # (variable, lane)
    later_rates: Array  # (reaction, lane): a_j at the end of the step
    shift: Array  # (variable, lane): Σ ν_j noise_j, or φ before an event
    pull: Array  # (reaction, lane)
    seeds: Array  # (pack, variable, lane): ∇g at the final state
    live: Array  # (pack, lane): 1 for the paths that were asked for
    paths: Array  # (pack, 2, lane): DUAL is Σ e_jk; CONTROL has mean 0, and follows the noise of g + Σ e_jk
    cells: Array  # (cell, reaction, 2): sums of e_jk/τ_k and of e_jk, less their noise; may be empty


@inline
def _pull_back(formulas: Formulas, pattern: Sparse, row: int, weight: Pack, sweep: Sweep) -> None:
    """φ += weight × the gradient in this row"""
    for entry in range(load(pattern.starts, row), load(pattern.starts, row + 1)):
        i = load(pattern.columns, entry)
        store(sweep.phi, i, load(sweep.phi, i) + weight * result(formulas, sweep.registers, entry))


@inline
def _undo_step(program: Program, slopes: Slopes, history: History, row: int, sweep: Sweep) -> None:
    pack = history.labels[row, 1]
    cell = history.labels[row, 2]
    tau = load(history.tau, row)
    live = load(sweep.live, pack)
    dual = load(sweep.paths, (pack, DUAL))
    control = load(sweep.paths, (pack, CONTROL))
    pattern = slopes.rate_pattern
    run(slopes.of_rates, sweep.registers)
    for i in range(program.variables):
        store(sweep.shift, i, row_times(program.jumps_by_species, i, history.noise[row], spread(0.0)))

    for j in range(len(program.rates.results)):
        rate = result(program.rates, sweep.registers, j)
        weight = row_times(program.jumps, j, sweep.phi, spread(0.0))  # φ_{k+1}·ν_j
        # A weight from other lanes is independent of this lane's noise, so their product has mean 0.
        # No two lanes borrow from each other, which keeps the lanes' results uncorrelated.
        others = sum_of_next_half(weight) * (1 / (LANES // 2 - 1))
        wobble = spread(0.0)  # ∇a_j·Σ ν_i noise_i
        for entry in range(load(pattern.starts, j), load(pattern.starts, j + 1)):
            slope = result(slopes.of_rates, sweep.registers, entry)
            wobble += slope * load(sweep.shift, load(pattern.columns, entry))

        error_rate = 0.5 * (load(sweep.later_rates, j) - rate) * weight  # e_jk/τ_k
        noise_rate = 0.5 * wobble * others
        error = tau * error_rate
        noise = load(history.tried, row) * noise_rate
        dual += error
        control += noise + others * load(history.noise, (row, j))
        if len(sweep.cells):
            sweep.cells[cell, j, DENSITY] += total(live * (error_rate - noise_rate))
            sweep.cells[cell, j, LEVEL] += total(live * (error - noise))

        surprise = load(history.counts, (row, j)) - tau * rate
        store(sweep.pull, j, weight * (tau + where(rate > 0.0, 0.5 * surprise / rate, 0.0)))

    # φ_k = φ_{k+1} + Σ_j ∇a_j (ν_j·φ_{k+1}) [τ + (ΔY_j − τ a_j)/(2 a_j)]
    for j in range(len(program.rates.results)):
        _pull_back(slopes.of_rates, pattern, j, load(sweep.pull, j), sweep)
    store(sweep.paths, (pack, DUAL), dual)
    store(sweep.paths, (pack, CONTROL), control)


@inline
def _undo_events(program: Program, slopes: Slopes, sweep: Sweep) -> None:
    """φ ← (∂H/∂x)ᵀ φ, for the map H of one round of events."""
    run(slopes.of_events, sweep.registers)
    for k in range(len(program.assigned)):
        store(sweep.shift, k, load(sweep.phi, program.assigned[k]))
        store(sweep.phi, program.assigned[k], 0.0)
    for k in range(len(program.assigned)):
        _pull_back(slopes.of_events, slopes.event_pattern, k, load(sweep.shift, k), sweep)


@inline
def _keep_rates(program: Program, sweep: Sweep) -> None:
    for j in range(len(program.rates.results)):
        store(sweep.later_rates, j, result(program.rates, sweep.registers, j))


@kernel
def sweep_back(program: Program, slopes: Slopes, history: History, rows: int, sweep: Sweep) -> None:
    """Over the first rows of the history, last to first. A later call continues with earlier rows."""
    clock = program.variables
    for row in range(rows - 1, -1, -1):
        kind = history.labels[row, 0]
        if kind == STEP and program.timed:
            # Just before the step's end: a rate that switches there made no error in this step.
            just_before = load(history.until, row) * (1.0 - 2.0**-52)
            store(sweep.registers, clock, maximum(just_before, load(history.state, (row, clock))))
            run(program.rates, sweep.registers)
            _keep_rates(program, sweep)
        for i in range(clock + 1):
            store(sweep.registers, i, load(history.state, (row, i)))
        run(program.rates, sweep.registers)

        if kind == STEP:
            _undo_step(program, slopes, history, row, sweep)
        elif kind == EVENT:
            _undo_events(program, slopes, sweep)
        elif kind == END:
            for i in range(clock):
                store(sweep.phi, i, load(sweep.seeds, (history.labels[row, 1], i)))
        _keep_rates(program, sweep)
