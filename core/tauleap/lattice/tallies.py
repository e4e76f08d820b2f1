"""Observables of a whole path, put in terms that a lattice of whole numbers can hold.

A flag is a whole number already, and a first time is the integral of "not yet". For an integral I = ∫ f dt the
state gets a **tally** n. A state sends a copy of itself to the next tally at the rate s f, and loses nothing by
it. The weight that reaches (x, n) is then E[(s I)ⁿ/n!; X = x], so a polynomial in I needs only a few tallies.
"""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.formulas import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    combine,
    names,
    partial_derivatives,
    polynomial_degree,
    substitute,
    symbol,
)
from tauleap.lattice.switches import cannot_follow
from tauleap.model import HALTED, Monitor, Problem, Reaction, frozen_when_halted, signs_and_sizes
from tauleap.simulation import RateEquations

_HIGHEST_DEGREE = 8  # in the integrals together; the states grow with it
_SCALING_STEPS = 300  # of the rate equations, which need only show the size of the counts
_FURTHER_OUT = (0, 1), (1, 0), (2, 10)  # (a, b): an integrand is also judged at a × those counts + b


class Tallied(NamedTuple):
    problem: Problem
    tallies: (
        int  # they are the last species, and the reactions that copy states to them are the last reactions
    )
    degree: int  # which their sum never passes


def tallied(problem: Problem) -> Tallied:
    """The same problem where the network has no monitors."""
    network, dynamics = problem.network, problem.dynamics
    if not dynamics.monitored or dynamics.why_no_chain:
        return Tallied(problem, 0, 0)
    formulas, integrands = _in_integrals(problem)
    degree = max(polynomial_degree(formula, integrands) for formula in formulas)
    if degree > _HIGHEST_DEGREE:
        raise cannot_follow("the observable is no polynomial of low degree in its integrals and first times")
    scales = _scales(problem, integrands)
    has_room = apply("lt", combine("add", list(map(symbol, integrands)), ZERO), degree)
    copying = [
        Reaction(
            name.strip("<>"),
            "a term of the path",
            {},
            {name: 1},
            apply("where", has_room, scales[name] * f, 0),
        )
        for name, f in integrands.items()
    ]
    network = frozen_when_halted(network) if HALTED in network.parameters else network
    events = [replace(e, assignments={e.flag: ONE}) if isinstance(e, Monitor) else e for e in network.events]
    dropped = dynamics.monitored - {monitor.flag for monitor in dynamics.monitors}
    network = replace(
        network,
        initial={**network.initial, **dict.fromkeys(integrands, 0)},
        parameters={name: value for name, value in network.parameters.items() if name not in dropped},
        reactions=(*network.reactions, *copying),
        events=tuple(events),
        flows={name: slope for name, slope in network.flows.items() if name not in dropped},
    )
    goals = [_by_tallies(formula, scales, int(degree)) for formula in formulas]
    return Tallied(problem.asking(goals, network), len(integrands), int(degree))


def _in_integrals(problem: Problem) -> tuple[list[Expr], dict[str, Expr]]:
    """The observables, in integrals whose integrands are never negative."""
    dynamics, integrands, meanings = problem.dynamics, {}, {}
    read = names(*(g.written for g in problem.observables))
    for monitor in dynamics.monitors:
        for time in sorted(read & monitor.assignments.keys() - {monitor.flag}):
            integrands[time] = not_yet = apply("not", symbol(monitor.flag))
            meanings[time] = symbol(time) - not_yet * TIME
    signed = set(dynamics.variables) - problem.network.initial.keys()
    for name, written in problem.network.flows.items():
        if name not in read or name not in dynamics.integrands:
            continue
        integrands[name] = written
        if signs_and_sizes([dynamics.integrands[name]], signed)[0][0]:
            below = f"{name[:-1]}, below 0>"
            is_below = apply("lt", written, 0)
            integrands |= {
                name: apply("where", is_below, 0, written),
                below: apply("where", is_below, -written, 0),
            }
            meanings[name] = symbol(name) - symbol(below)
    return substitute([g.written for g in problem.observables], meanings), integrands


def _scales(problem: Problem, integrands: dict[str, Expr]) -> dict[str, float]:
    """Each s, such that s I is seldom above 1. The solver's errors are absolute, and so suit every tally."""
    dynamics, species = problem.dynamics, len(problem.network.species)
    visited = [(0.0, dynamics.start)]
    with suppress(BudgetExceeded, ModelError):
        visited += (
            each[:2]
            for each in RateEquations(problem.network, problem.t_end, 1e-2).steps(tuple, _SCALING_STEPS)
        )
    times, states = map(np.array, zip(*visited, strict=True))
    states[:, species:] = dynamics.start[species:]
    counts = np.arange(states.shape[1]) < species
    further = np.array([np.where(counts, a * states.clip(0) + b, states) for a, b in _FURTHER_OUT])
    values = np.nan_to_num(dynamics.at(dynamics.bind(list(integrands.values())), further, times), posinf=0)
    return {
        name: 1 / (problem.t_end * (most or 1.0))
        for name, most in zip(integrands, values.max(axis=(0, 1)).tolist(), strict=True)
    }


def _by_tallies(formula: Expr, scales: dict[str, float], degree: int) -> Expr:
    """Taylor's formula: at the tallies n it is ∂ⁿg/∂Iⁿ at I = 0, over sⁿ."""
    goal = ZERO
    for taken, derivative in partial_derivatives(formula, scales, degree).items():
        (term,) = substitute([derivative], dict.fromkeys(scales, ZERO))
        for name in taken:
            term /= scales[name]
        here = [apply("eq", symbol(name), Counter(taken)[name]) for name in scales]
        goal = apply("where", combine("and", here, ONE), term, goal)
    return goal
