"""What a leap path says about the derivatives of E g by many parameters, from one backward sweep.

With b_j = ∂a_j/∂θ, the score of the path's likelihood is S = Σ (b_j/a_j) (ΔY_j − τ a_j), and dE g/dθ = E[g S].
Most of the noise in g is M = Σ w_j (ΔY_j − τ a_j), where w_j = φ·ν_j comes from other lanes' duals.
E[M S] is E Σ τ b_j w_j, which is the dual's own gradient. So only E[(g − M) S] is left to the likelihood.
"""

from __future__ import annotations

from typing import NamedTuple

from tauleap.kernels.dual import Slopes, from_others, pull_back, undo_events
from tauleap.kernels.jit import inline, kernel
from tauleap.kernels.lanes import Array, Pack, fma, load, spread, store, where
from tauleap.kernels.leap import END, EVENT, STEP, LeapHistory
from tauleap.kernels.tape import Formulas, Program, Sparse, result, row_times, run

SCORE, BY_DUAL, BY_INTEGRANDS = range(3)


class ParameterSlopes(NamedTuple):
    """Each entry of the pattern has the result of the same number."""

    formulas: Formulas
    pattern: Sparse  # (reaction or integrand, parameter)


class ScoreState(NamedTuple):
    registers: Array
    phi: Array  # (variable, lane)
    pull: Array  # (reaction or integrand, lane)
    scratch: Array  # (variable, lane)
    seeds: Array  # (pack, variable, lane): ∇g at the final state
    noise: Array  # (pack, lane): M
    sums: Array  # (pack, 3, parameter, lane)


@inline
def _add(sums: Array, place: tuple[int, int, int], a: Pack, b: Pack) -> None:
    store(sums, place, fma(a, b, load(sums, place)))


@inline
def _undo_step(
    program: Program,
    slopes: Slopes,
    by_parameter: ParameterSlopes,
    history: LeapHistory,
    row: int,
    sweep: ScoreState,
) -> None:
    pack, tau, pattern = history.labels[row, 1], load(history.tau, row), by_parameter.pattern
    run(program.rates, sweep.registers)
    run(slopes.of_rates, sweep.registers)
    run(by_parameter.formulas, sweep.registers)
    for j in range(len(sweep.pull)):
        weight, part, surprise = (
            row_times(program.jumps, j, sweep.phi, spread(0.0)),
            BY_INTEGRANDS,
            spread(0.0),
        )
        store(sweep.pull, j, tau * weight)
        if j < history.counts.shape[1]:
            rate = result(program.rates, sweep.registers, j)
            excess = load(history.counts, (row, j)) - load(history.lengths, (row, j))
            weight, part, surprise = from_others(weight), BY_DUAL, where(rate > 0.0, excess / rate, 0.0)
            store(sweep.noise, pack, fma(weight, excess, load(sweep.noise, pack)))
            weight = where(rate > 0.0, weight, 0.0)
        for entry in range(load(pattern.starts, j), load(pattern.starts, j + 1)):
            slope, k = result(by_parameter.formulas, sweep.registers, entry), load(pattern.columns, entry)
            _add(sweep.sums, (pack, SCORE, k), slope, surprise)
            _add(sweep.sums, (pack, part, k), slope, tau * weight)
    pull_back(slopes.of_rates, slopes.rate_pattern, sweep.registers, sweep.pull, sweep.phi)


@kernel
def sweep_back(
    program: Program,
    slopes: Slopes,
    by_parameter: ParameterSlopes,
    history: LeapHistory,
    rows: int,
    sweep: ScoreState,
) -> None:
    """Over the first rows of the history, last to first. A later call continues with earlier rows."""
    for row in range(rows - 1, -1, -1):
        kind = history.labels[row, 0]
        for i in range(program.variables + 1):
            store(sweep.registers, i, load(history.state, (row, i)))
        if kind == STEP:
            _undo_step(program, slopes, by_parameter, history, row, sweep)
        elif kind == EVENT:
            undo_events(program, slopes, sweep, sweep.phi)
        for i in range(program.variables if kind == END else 0):
            store(sweep.phi, i, load(sweep.seeds, (history.labels[row, 1], i)))
