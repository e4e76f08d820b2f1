"""Solves the implicit leap's equation, y = x + Σ ν_j [noise_j + τ a_j(y)], by Newton's method in each lane."""

from __future__ import annotations

import math
from typing import NamedTuple

from tauleap.kernels.jit import inline, kernel, routine
from tauleap.kernels.lanes import (
    Array,
    Mask,
    Pack,
    absolute,
    fma,
    load,
    maximum,
    minimum,
    some,
    spread,
    store,
    where,
)
from tauleap.kernels.rounding import Channels
from tauleap.kernels.sparse_lu import Elimination, factor, solve
from tauleap.kernels.tape import Formulas, Sparse, result, row_times, run

_MOST_ITERATIONS = 40  # far from its root, a quadratic law only halves the distance in each
_TOLERANCE = 1e-5  # of the error that is left, in molecules
_BEST_CONTRACTION = 0.02  # that is believed, since a first correction may be large for another reason
_PATIENCE = 16  # iterations, after which a kink or the rounding of huge fluxes must be in the way...
_LOOSE_TOLERANCE = 1e-2  # ...and so many molecules will do
_DEEPEST_FALL = 0.1  # of a count in one iteration: a saturated law does not show how soon it will drop


class ImplicitSystem(NamedTuple):
    """A network's rates at real counts y, and the pattern of the matrix I − τ J."""

    rates: Formulas
    slopes: Formulas  # runs after the rates; one result for each entry of the pattern
    pattern: Sparse  # (reaction, variable)
    inputs: int  # the register of the first species' y
    assembly: Sparse  # from the slopes to the entries of J
    elimination: Elimination
    channels: Channels
    contraction: float  # while the corrections shrink by this factor, the old LU factors are kept


class NewtonState(NamedTuple):
    """Every array has lanes."""

    y: Array  # (species,)
    free: Array  # (species,): 1, or 0 where y is to stay as it is
    noise: Array  # (reaction,)
    rates: Array  # (reaction,): at y
    slopes: Array  # (entry of the pattern,)
    factored_slopes: Array  # those from which the factors were made
    factors: Array  # (entry of the elimination,)
    firings: Array  # (reaction,): noise + τ a(y)
    net: Array  # (channel,)
    correction: Array  # (variable,): 0 past the species
    row: Array  # (species,): scratch


@inline
def _finite(x: Pack) -> Mask:
    return absolute(x) < math.inf


@routine
def evaluate(system: ImplicitSystem, state: NewtonState, registers: Array) -> None:
    """The rates and slopes at y. Below a count of 0, each rate goes on along its tangent."""
    pattern, lowest = system.pattern, spread(0.0)
    for i in range(len(state.y)):
        store(registers, system.inputs + i, maximum(load(state.y, i), 0.0))
        store(state.correction, i, minimum(load(state.y, i), 0.0))
        lowest = minimum(lowest, load(state.y, i))
    run(system.rates, registers)
    run(system.slopes, registers)
    for j in range(len(state.rates)):
        rate = result(system.rates, registers, j)
        usable = (rate >= 0.0) & (rate < math.inf)
        rate = where(usable, rate, 0.0)
        for entry in range(load(pattern.starts, j), load(pattern.starts, j + 1)):
            slope = result(system.slopes, registers, entry)
            slope = where(usable & _finite(slope), slope, 0.0)
            store(state.slopes, entry, slope)
            if some(lowest < 0.0):
                rate = fma(slope, load(state.correction, load(pattern.columns, entry)), rate)
        store(state.rates, j, rate)


@inline
def along(pattern: Sparse, slopes: Array, j: int, shift: Array) -> Pack:
    """∇a_j·shift"""
    change = spread(0.0)
    for entry in range(load(pattern.starts, j), load(pattern.starts, j + 1)):
        change = fma(load(slopes, entry), load(shift, load(pattern.columns, entry)), change)
    return change


@inline
def relaxation(system: ImplicitSystem, state: NewtonState, i: int) -> Pack:
    """−J_ii: the rate at which species i forgets its own count."""
    return -row_times(system.assembly, load(system.elimination.diagonal, i), state.slopes, spread(0.0))


@routine
def factor_matrix(system: ImplicitSystem, state: NewtonState, tau: Pack) -> None:
    """Of I − τ J, from the latest slopes."""
    plan = system.elimination
    for entry in range(len(state.slopes)):
        store(state.factored_slopes, entry, load(state.slopes, entry))
    for i in range(len(state.y)):
        weight = -tau * load(state.free, i)
        for entry in range(load(plan.starts, i), load(plan.starts, i + 1)):
            store(state.factors, entry, weight * row_times(system.assembly, entry, state.slopes, spread(0.0)))
        store(state.factors, load(plan.diagonal, i), 1.0 + load(state.factors, load(plan.diagonal, i)))
    factor(plan, state.factors, state.row)


@inline
def sum_channels(channels: Channels, firings: Array, net: Array) -> None:
    """Opposite fluxes cancel here, so their rounding errors never reach a conserved sum."""
    for c in range(len(net)):
        store(net, c, row_times(channels.reactions, c, firings, spread(0.0)))


@inline
def _correct(
    system: ImplicitSystem, state: NewtonState, start: Array, tau: Pack, share: float, slack: float
) -> Pack:
    """Finds the correction to y, and gives its size in units of the tolerance."""
    for j in range(len(state.rates)):
        store(state.firings, j, fma(tau, load(state.rates, j), load(state.noise, j)))
    sum_channels(system.channels, state.firings, state.net)
    for i in range(len(state.y)):
        residual = row_times(system.channels.by_species, i, state.net, load(start, i) - load(state.y, i))
        store(state.correction, i, residual * load(state.free, i))
    solve(system.elimination, state.factors, state.correction)
    size = spread(0.0)
    for i in range(len(state.y)):
        size += absolute(load(state.correction, i)) / fma(share, absolute(load(state.y, i)), slack)
    return size


@inline
def _runs_backward(system: ImplicitSystem, state: NewtonState) -> Mask:
    """Where det(I − τ J) < 0, something grows by more than the step can follow, and would be turned around."""
    flipped = spread(0.0) > 0.0
    for i in range(len(state.y)):
        pivot = load(state.factors, load(system.elimination.diagonal, i))
        flipped ^= (pivot < 0.0) & (absolute(load(state.y, i)) > _TOLERANCE)
    return flipped


@routine
def find_root(system: ImplicitSystem, state: NewtonState, registers: Array, tau: Pack, share: float) -> Mask:
    """To this share of each count, from a y at which the rates were just evaluated. Gives the lanes that failed.

    The firings and net counts take in the last correction along the slopes, so they lead exactly to y.
    """
    before, left = spread(math.inf), spread(math.inf)
    refactor = True
    for iteration in range(_MOST_ITERATIONS):
        if refactor:
            factor_matrix(system, state, tau)
        slack = _TOLERANCE if iteration < _PATIENCE else _LOOSE_TOLERANCE
        size = _correct(system, state, registers, tau, share, slack)
        contraction = minimum(maximum(size / before, _BEST_CONTRACTION), 1.0) if iteration else spread(1.0)
        left = where(size > 1.0, size * contraction, size)
        going = (left > 1.0) & (left < math.inf)
        if not some(going) or iteration == _MOST_ITERATIONS - 1:
            break
        refactor = some(going & (size > system.contraction * before))
        for i in range(len(state.y)):
            y = load(state.y, i)
            moved = y + load(state.correction, i)
            too_far = (y > 1.0) & (moved < _DEEPEST_FALL * y)
            store(state.y, i, where(going & too_far, _DEEPEST_FALL * y, where(size < math.inf, moved, y)))
        before = size
        evaluate(system, state, registers)
    for i in range(len(state.y)):
        store(state.y, i, load(state.y, i) + load(state.correction, i))
    for j in range(len(state.rates)):
        change = along(system.pattern, state.factored_slopes, j, state.correction)
        store(state.firings, j, fma(tau, change, load(state.firings, j)))
    sum_channels(system.channels, state.firings, state.net)
    return ~(left <= 1.0) | _runs_backward(system, state)


@kernel
def resolve(system: ImplicitSystem, state: NewtonState, registers: Array, tau: Array, vectors: Array) -> None:
    """Each of the vectors (species, lane) becomes (I − τ J)⁻¹ times itself, with J at y and a τ for each lane."""
    evaluate(system, state, registers)
    factor_matrix(system, state, load(tau, 0))
    for k in range(len(vectors)):
        solve(system.elimination, state.factors, vectors[k])
