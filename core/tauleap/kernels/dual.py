"""The discrete dual φ, run backward over a leap's history, and the errors that it weighs.

The program may have more rates than the history has reactions. The rest are integrands: channels without noise.
"""

from __future__ import annotations

from typing import NamedTuple

from tauleap.kernels.jit import inline, kernel
from tauleap.kernels.lanes import (
    LANES,
    Array,
    Pack,
    fma,
    load,
    maximum,
    spread,
    store,
    sum_of_next_half,
    total,
    where,
)
from tauleap.kernels.leap import END, EVENT, LEFTOVER, STEP, LeapHistory
from tauleap.kernels.tape import Formulas, Program, Sparse, result, row_times, run

DUAL, CONTROL = range(2)
DENSITY, LEVEL = range(2)


class Slopes(NamedTuple):
    """Derivatives by the state. Each entry of a pattern has the result of the same number."""

    of_rates: Formulas
    rate_pattern: Sparse  # (reaction, variable)
    of_events: Formulas
    event_pattern: Sparse  # (assigned variable, variable)


class DualState(NamedTuple):
    drift_only: bool  # φ leaves out the noise term of its bracket, as ψ always does
    registers: Array
    phi: Array  # (variable, lane): the derivative of g by the state
    psi: Array  # the same of g + Σ e_jk; empty unless the control variate is wanted
    later_rates: Array  # (reaction, lane): a_j at the end of the step
    weights: Array  # (reaction, lane): φ_{k+1}·ν_j
    pull: Array  # (reaction, lane): what multiplies ∇a_j
    scratch: Array  # (variable, lane)
    seeds: Array  # (pack, variable, lane): ∇g at the final state
    live: Array  # (pack, lane): 1 for the paths that were asked for
    paths: Array  # (pack, 2, lane): DUAL is Σ e_jk; CONTROL has mean 0, and follows the noise of g + Σ e_jk
    cells: Array  # (cell, reaction, 2): sums of e_jk/τ_k and of e_jk, less their noise; may be empty


@inline
def from_others(weight: Pack) -> Pack:
    """The mean of other lanes: it is independent of this lane's noise, so their product has mean 0.

    No two lanes borrow from each other, which keeps the lanes' results uncorrelated.
    """
    return sum_of_next_half(weight) * (1 / (LANES // 2 - 1))


@inline
def pull_back(formulas: Formulas, pattern: Sparse, registers: Array, pull: Array, adjoint: Array) -> None:
    """adjoint += Σ_r pull_r × the gradient in row r"""
    for r in range(len(pattern.starts) - 1):
        for entry in range(load(pattern.starts, r), load(pattern.starts, r + 1)):
            i = load(pattern.columns, entry)
            store(adjoint, i, fma(load(pull, r), result(formulas, registers, entry), load(adjoint, i)))


@inline
def _bracket(history: LeapHistory, row: int, j: int) -> Pack:
    """τ + (ΔY_j − τ a_j)/(2 a_j), and τ where a_j = 0"""
    if j >= history.lengths.shape[1]:
        return load(history.tau, row)
    length = load(history.lengths, (row, j))
    return load(history.tau, row) * where(
        length > 0.0, 0.5 + 0.5 * load(history.counts, (row, j)) / length, 1.0
    )


@inline
def _add_density(program: Program, slopes: Slopes, history: LeapHistory, row: int, sweep: DualState) -> None:
    """e_jk less its noise (τ/2) w_j ∇a_j·Σ ν_i noise_i, which would inflate the density's absolute value."""
    cell = history.labels[row, 2]
    live = load(sweep.live, history.labels[row, 1])
    pattern = slopes.rate_pattern
    for i in range(program.variables):
        store(sweep.scratch, i, row_times(program.jumps_by_species, i, history.noise[row], spread(0.0)))
    for j in range(len(sweep.weights)):
        wobble = spread(0.0)
        for entry in range(load(pattern.starts, j), load(pattern.starts, j + 1)):
            slope = result(slopes.of_rates, sweep.registers, entry)
            wobble = fma(slope, load(sweep.scratch, load(pattern.columns, entry)), wobble)
        weight = load(sweep.weights, j)
        error_rate = live * weight * (load(sweep.later_rates, j) - result(program.rates, sweep.registers, j))
        noise_rate = live * wobble * from_others(weight)
        error = load(history.tau, row) * error_rate - load(history.tried, row) * noise_rate
        sweep.cells[cell, j, DENSITY] += 0.5 * total(error_rate - noise_rate)
        sweep.cells[cell, j, LEVEL] += 0.5 * total(error)


@inline
def _add_control(program: Program, slopes: Slopes, history: LeapHistory, row: int, sweep: DualState) -> None:
    """Σ_j (ψ·ν_j) noise_j. Through Δa_j, e_jk adds ±(τ/2) (φ·ν_j) ∇a_j to ψ at the two ends of the step."""
    place = (history.labels[row, 1], CONTROL)
    control = load(sweep.paths, place)
    half_step = 0.5 * load(history.tau, row)
    for j in range(len(sweep.weights)):
        store(sweep.pull, j, half_step * load(sweep.weights, j))
    pull_back(slopes.of_rates, slopes.rate_pattern, sweep.registers, sweep.pull, sweep.psi)
    for j in range(len(sweep.weights)):
        weight = row_times(program.jumps, j, sweep.psi, spread(0.0))
        if j < history.noise.shape[1]:
            control += from_others(weight) * load(history.noise, (row, j))
        store(sweep.pull, j, weight * load(history.tau, row) - load(sweep.pull, j))
    pull_back(slopes.of_rates, slopes.rate_pattern, sweep.registers, sweep.pull, sweep.psi)
    store(sweep.paths, place, control)


@inline
def _undo_step(program: Program, slopes: Slopes, history: LeapHistory, row: int, sweep: DualState) -> None:
    run(slopes.of_rates, sweep.registers)
    # e_jk = (τ_k/2) Δa_jk φ_{k+1}·ν_j
    errors = spread(0.0)
    for j in range(len(sweep.weights)):
        weight = row_times(program.jumps, j, sweep.phi, spread(0.0))
        errors += weight * (load(sweep.later_rates, j) - result(program.rates, sweep.registers, j))
        store(sweep.weights, j, weight)
    place = (history.labels[row, 1], DUAL)
    store(sweep.paths, place, load(sweep.paths, place) + 0.5 * load(history.tau, row) * errors)
    if len(sweep.cells):
        _add_density(program, slopes, history, row, sweep)
    if len(sweep.psi):
        _add_control(program, slopes, history, row, sweep)

    # φ_k = φ_{k+1} + Σ_j ∇a_j (ν_j·φ_{k+1}) [τ + (ΔY_j − τ a_j)/(2 a_j)]
    for j in range(len(sweep.weights)):
        bracket = load(history.tau, row) if sweep.drift_only else _bracket(history, row, j)
        store(sweep.pull, j, load(sweep.weights, j) * bracket)
    pull_back(slopes.of_rates, slopes.rate_pattern, sweep.registers, sweep.pull, sweep.phi)


@inline
def undo_events(program: Program, slopes: Slopes, sweep: DualState, adjoint: Array) -> None:
    """adjoint ← (∂H/∂x)ᵀ adjoint, for the map H of one round of events."""
    run(slopes.of_events, sweep.registers)
    for k in range(len(program.assigned)):
        store(sweep.scratch, k, load(adjoint, program.assigned[k]))
        store(adjoint, program.assigned[k], 0.0)
    pull_back(slopes.of_events, slopes.event_pattern, sweep.registers, sweep.scratch, adjoint)


@inline
def _keep_rates(program: Program, sweep: DualState) -> None:
    for j in range(len(program.rates.results)):
        store(sweep.later_rates, j, result(program.rates, sweep.registers, j))


@kernel
def sweep_back(program: Program, slopes: Slopes, history: LeapHistory, rows: int, sweep: DualState) -> None:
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
        elif kind != LEFTOVER:
            for adjoint in (sweep.phi, sweep.psi):
                if kind == EVENT and len(adjoint):
                    undo_events(program, slopes, sweep, adjoint)
                for i in range(len(adjoint) if kind == END else 0):
                    store(adjoint, i, load(sweep.seeds, (history.labels[row, 1], i)))
        _keep_rates(program, sweep)
