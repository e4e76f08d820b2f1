"""The growth bounds on u and its differences, against the lattice solution."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from tauleap.exceptions import BudgetExceeded, ModelError, Remedy, listing
from tauleap.execution import Progress, progress_of
from tauleap.formulas import names, polynomial_degree
from tauleap.kernels import Floats
from tauleap.lattice import LatticeValues, MarkovChain, WorkBudget, solve_on_states
from tauleap.model import Problem, check_positive, system_size
from tauleap.results import GrowthBounds, GrowthProfile
from tauleap.studies.sizes import in_units, local_power, resized

_USUAL_STATES = 20_000
_MOST_STATES = 300_000
_TIMES = 9


def growth_bounds(
    problem: Problem, normal: Floats, sizes: Sequence[float] | None, progress: Progress | bool | None
) -> GrowthBounds:
    chain, network, native = MarkovChain(problem, whole=True), problem.network, system_size(problem.network)
    degree = polynomial_degree(chain.goal, network.species)
    if not 0 < degree < math.inf:
        raise ModelError(
            "The growth bounds need an observable that is a polynomial of the species.",
            Remedy("Choose another {}, such as a count or its square.", "observable"),
        )
    if not native:
        raise ModelError("The growth bounds need a start that is not 0.", "Give a species some molecules.")
    lowest = round(local_power(chain.dynamics, chain.goal, 1e-9))
    powers = (float(lowest), degree - lowest)
    if sizes is None:
        # Under the plane n·x = L lie about L^d / (d! Π n) states.
        d = len(normal)
        level = math.exp((math.log(_USUAL_STATES) + math.lgamma(d + 1) + np.log(normal).sum()) / d)
        top = min(level * native / (normal @ chain.dynamics.start[:d]), 1000)
        sizes = [top / 4, top / 2, top]
    budget, profiles = WorkBudget(progress=progress_of(progress)), []
    for size in sizes:
        smaller = resized(network, check_positive("each size", size) / native)
        size = system_size(smaller)
        scaled = MarkovChain(
            Problem.of(smaller, in_units(chain.goal, network, size), chain.t_end), whole=True
        )
        profiles.append(_profile(scaled, normal, size, powers, budget))
    return GrowthBounds(problem.g.text, powers, profiles, _unmet(chain))


def _unmet(chain: MarkovChain) -> tuple[str, ...]:
    species = chain.network.species
    degrees = {law: polynomial_degree(law, species) for law in chain.dynamics.laws}
    highest = max(degrees.values())
    alone = [names(law) for law, degree in degrees.items() if degree == highest]
    if lacking := [name for name in species if {name} not in alone]:
        return (
            "The lemma assumes that each species alone drives a reaction of the highest order. "
            f"That fails for {listing(lacking)}, so the constants for the differences may grow with γ.",
        )
    return ()


def _profile(
    chain: MarkovChain, normal: Floats, size: float, powers: tuple[float, float], budget: WorkBudget
) -> GrowthProfile:
    height = normal @ chain.dynamics.start
    inner = _under_plane(normal, height)
    values = solve_on_states(chain, _under_plane(normal, height + 2 * normal.max()), budget)
    levels, where = np.unique(np.round(inner @ normal, 6) / size, return_inverse=True)
    by_level = np.zeros((_TIMES, len(levels), 3))
    for k, time in enumerate(np.linspace(0, chain.t_end, _TIMES)):
        budget.charge(300 * inner.size * len(normal))
        np.maximum.at(by_level[k], where, _differences(values, inner, np.full(len(inner), time)))
    by_level[by_level < 1e-10 * by_level.max()] = 0  # rounding, where a difference vanishes
    by_level *= size ** np.arange(3)
    # Where every reaction keeps n·x, the paper's offset is 0 and its weights are undefined at z = 0.
    offset = (np.abs(chain.jumps @ normal).max() or 1.0) / size
    shapes = np.array([(levels + offset) ** (powers[0] - k) * (1 + levels) ** powers[1] for k in range(3)])
    proven = float((np.abs(chain.g(inner)) / shapes[0][where]).max())
    return GrowthProfile(size, levels, by_level.max(axis=0).T, by_level[0].T, shapes, proven)


def _differences(values: LatticeValues, states: Floats, times: Floats) -> Floats:
    """|u| and its largest first and second forward differences, as (state, quantity)."""
    units = np.eye(states.shape[1])
    here = values.at(states, times)
    beside = [values.at(states + unit, times) for unit in units]
    second = [
        values.at(states + units[i] + units[k], times) - beside[i] - beside[k] + here
        for i in range(len(units))
        for k in range(i + 1)
    ]
    return np.column_stack([np.abs(here), np.abs(beside - here).max(axis=0), np.abs(second).max(axis=0)])


def _under_plane(normal: Floats, height: float) -> Floats:
    """Every x ≥ 0 with n·x ≤ height."""
    states = np.zeros((1, 0))
    for i, weight in enumerate(normal):
        room = np.floor((height - states @ normal[:i]) / weight + 1e-9).astype(int) + 1
        if room.sum() * len(normal) > 3 * _MOST_STATES or room.sum() > _MOST_STATES:
            raise BudgetExceeded(
                f"The growth bounds need u at over {room.sum():,} states here.", "Give smaller sizes."
            )
        counts = np.arange(room.sum()) - np.repeat(np.cumsum(room) - room, room)
        states = np.column_stack([np.repeat(states, room, axis=0), counts])
    return states
