"""How far, and to which side, a value can be moved for a difference. The rate equations' solution is the guide."""

from __future__ import annotations

import numpy as np

from tauleap.error import MeanFieldSolution, solve_mean_field
from tauleap.estimators.sharpness import sharp_variables
from tauleap.exceptions import ModelError
from tauleap.execution import Pulse
from tauleap.kernels import Floats
from tauleap.model import Network, Problem, channel_slopes, dynamics_of

_SHUT = 1e-3  # a rate over θ times its slope; an ordinary law has about 1
_COMPARED_TIMES = 8


def scale_at_zero(name: str, mean_field: MeanFieldSolution) -> float:
    """For a parameter that is 0, and so has no size of its own: the value, up to 1, at which it would change much.

    That is where it doubles a reaction's firings, or lets it use up its reactant or double its product.
    """
    network, dynamics = mean_field.network, dynamics_of(mean_field.network)
    formulas, channels, _ = channel_slopes(dynamics, [name])
    slopes = np.nan_to_num(np.abs(dynamics.at(formulas, mean_field.states, mean_field.times)), posinf=0)
    largest, scale = mean_field.states.max(axis=0), 1.0
    for j, firings in zip(channels.tolist(), np.trapezoid(slopes, mean_field.times, axis=0), strict=True):
        if j < len(network.reactions) and firings > 0:
            reaction = network.reactions[j]
            used = [each for each, change in reaction.change.items() if change < 0] or reaction.change
            molecules = min((largest[dynamics.index[each]] for each in used), default=0.0)
            scale = min(scale, max(mean_field.firings[j], molecules, 1.0) / firings)
    return float(scale)


def is_in_range(name: str, value: float, mean_field: MeanFieldSolution) -> bool:
    """Whether the model still holds there: it can be built, and no more of its rates are negative or undefined."""
    try:
        moved = mean_field.network.with_values(**{name: value})
    except ModelError:
        return False
    return bool((_are_valid(moved, mean_field) >= _are_valid(mean_field.network, mean_field)).all())


def _are_valid(network: Network, mean_field: MeanFieldSolution) -> np.ndarray:
    dynamics, own = dynamics_of(network), dynamics_of(mean_field.network).start
    states = _whole_states(mean_field)
    states = np.where(states == own, dynamics.start, states)  # the value may be one that events set later
    return dynamics.at(dynamics.rates, states, mean_field.times) >= 0


def _whole_states(mean_field: MeanFieldSolution) -> Floats:
    """Along the solution, and again with one more of each molecule, since a rate may be 0 for want of them."""
    states, species = np.stack([mean_field.states, mean_field.states]), len(mean_field.network.species)
    states[..., :species] = np.round(states[..., :species]) + np.arange(2)[:, None, None]
    return states


def at_an_edge(names: list[str], mean_field: MeanFieldSolution) -> set[str]:
    """Those that at times all but shut a reaction, as a drug of efficacy 1 does. Paths cannot show what it would do."""
    network, dynamics = mean_field.network, dynamics_of(mean_field.network)
    formulas, channels, places = channel_slopes(dynamics, names, dynamics.general_laws)
    if not formulas:
        return set()
    states, values = _whole_states(mean_field), {**network.initial, **network.parameters}
    rates = dynamics.at([dynamics.rates[j] for j in channels], states, mean_field.times)
    changes = np.abs(dynamics.at(formulas, states, mean_field.times) * [values[names[k]] for k in places])
    return {names[k] for k in places[(rates < _SHUT * changes).any(axis=(0, 1))]}


def step_within_noise(name: str, value: float, step: float, problem: Problem, pulse: Pulse) -> float:
    """One that moves a count by about its noise at most, where something may switch with that count."""
    # At its own value a 0 may shut a reaction, and so hide what that reaches.
    moved = problem.on(problem.network.with_values(**{name: value + step}))
    columns = [
        problem.dynamics.index[each] for each in sharp_variables(moved.g) & problem.network.initial.keys()
    ]
    if not columns:
        return abs(step)
    times = np.linspace(0, problem.t_end, _COMPARED_TIMES + 1)[1:]
    here, there = (
        solve_mean_field(network, problem.t_end, pulse, times).outputs[:, columns]
        for network in (problem.network, moved.network)
    )
    deviations = np.abs(there - here) / np.sqrt(1 + np.minimum(here, there).clip(0))
    return abs(step) / float(np.nan_to_num(deviations, posinf=0).max(initial=1))
