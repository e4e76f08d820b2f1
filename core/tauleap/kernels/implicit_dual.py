"""The implicit leap's dual, run backward over its history, and the errors that it weighs.

With M = I − τ J at the end of the step, χ = M⁻ᵀ φ_{k+1} is the effect of a firing within the step, and

    e_jk = −(τ/2) Δa_jk χ·ν_j        φ_k = χ + Σ_j ∇a_j (χ·ν_j) τ (P_j − λ_j)/(2 λ_j)

The rates are read at the counts before rounding, where fast reactions balance.
"""

from __future__ import annotations

from tauleap.kernels.dual import CONTROL, DENSITY, DUAL, LEVEL, DualState, Slopes, from_others, undo_events
from tauleap.kernels.implicit import AFTER, BEFORE, just_before
from tauleap.kernels.jit import inline, kernel
from tauleap.kernels.lanes import Array, absolute, fma, load, spread, store, total, where
from tauleap.kernels.leap import END, EVENT, STEP, LeapHistory
from tauleap.kernels.newton import ImplicitSystem, NewtonState, along, evaluate, factor_matrix
from tauleap.kernels.sparse_lu import solve, solve_transposed
from tauleap.kernels.tape import Program, row_times

_STEEPEST = 2.0  # τ ∇a_j/λ_j; a steeper slope belongs to a fraction of a molecule, which did not set λ_j


@inline
def _evaluate_at(
    system: ImplicitSystem, newton: NewtonState, registers: Array, history: LeapHistory, row: int, part: int
) -> None:
    clock, species = history.state.shape[1] - 1, len(newton.y)
    since = load(history.state, (row, clock))
    store(registers, clock, since if part == BEFORE else just_before(load(history.until, row), since))
    for i in range(species):
        store(newton.y, i, load(history.own, (row, part * species + i)))
    evaluate(system, newton, registers)


@inline
def _add_density(
    program: Program,
    system: ImplicitSystem,
    newton: NewtonState,
    history: LeapHistory,
    row: int,
    sweep: DualState,
) -> None:
    """e_jk less its noise, which here is what M⁻¹ leaves of the draws."""
    cell, live = history.labels[row, 2], load(sweep.live, history.labels[row, 1])
    for i in range(program.variables):
        store(sweep.scratch, i, row_times(program.jumps_by_species, i, history.noise[row], spread(0.0)))
    solve(system.elimination, newton.factors, sweep.scratch)
    for j in range(len(sweep.weights)):
        weight = load(sweep.weights, j)
        error_rate = live * weight * (load(sweep.later_rates, j) - load(newton.rates, j))
        noise_rate = live * along(system.pattern, newton.slopes, j, sweep.scratch) * from_others(weight)
        sweep.cells[cell, j, DENSITY] -= 0.5 * total(error_rate - noise_rate)
        sweep.cells[cell, j, LEVEL] -= 0.5 * total(load(history.tau, row) * (error_rate - noise_rate))


@inline
def _undo_step(
    program: Program,
    system: ImplicitSystem,
    newton: NewtonState,
    history: LeapHistory,
    row: int,
    sweep: DualState,
) -> None:
    pack, tau, pattern = history.labels[row, 1], load(history.tau, row), system.pattern
    _evaluate_at(system, newton, sweep.registers, history, row, AFTER)
    factor_matrix(system, newton, tau)
    solve_transposed(system.elimination, newton.factors, sweep.phi)
    for j in range(len(sweep.weights)):
        store(sweep.later_rates, j, load(newton.rates, j))
        store(sweep.weights, j, row_times(program.jumps, j, sweep.phi, spread(0.0)))
    _evaluate_at(system, newton, sweep.registers, history, row, BEFORE)
    if len(sweep.cells):
        _add_density(program, system, newton, history, row, sweep)

    errors, control = spread(0.0), load(sweep.paths, (pack, CONTROL))
    for j in range(len(sweep.weights)):
        weight, length = load(sweep.weights, j), load(history.lengths, (row, j))
        errors += weight * (load(sweep.later_rates, j) - load(newton.rates, j))
        if len(sweep.psi):
            control += from_others(weight) * load(history.noise, (row, j))
        surprise = where(length > 0.0, 0.5 * load(history.counts, (row, j)) / length - 0.5, 0.0)
        for entry in range(load(pattern.starts, j), load(pattern.starts, j + 1)):
            i, slope = load(pattern.columns, entry), tau * load(newton.slopes, entry)
            if i >= program.species:  # a parameter that events change, which M leaves out
                pull = (
                    tau * load(newton.factored_slopes, entry)
                    + (0.0 if sweep.drift_only else 1.0) * slope * surprise
                )
            elif sweep.drift_only:
                continue
            else:
                pull = where(absolute(slope) <= _STEEPEST * length, slope * surprise, 0.0)
            store(sweep.phi, i, fma(weight, pull, load(sweep.phi, i)))
    store(sweep.paths, (pack, DUAL), load(sweep.paths, (pack, DUAL)) - 0.5 * tau * errors)
    store(sweep.paths, (pack, CONTROL), control)


@kernel
def sweep_back(
    program: Program,
    slopes: Slopes,
    system: ImplicitSystem,
    newton: NewtonState,
    history: LeapHistory,
    rows: int,
    sweep: DualState,
) -> None:
    """Over the first rows of the history, last to first. A later call continues with earlier rows."""
    for row in range(rows - 1, -1, -1):
        for i in range(program.variables + 1):
            store(sweep.registers, i, load(history.state, (row, i)))
        kind = history.labels[row, 0]
        if kind == STEP:
            _undo_step(program, system, newton, history, row, sweep)
        elif kind == EVENT:
            undo_events(program, slopes, sweep, sweep.phi)
        elif kind == END:
            for i in range(len(sweep.phi)):
                store(sweep.phi, i, load(sweep.seeds, (history.labels[row, 1], i)))
