"""What the rate equations predict: the states, the stiffness along them, and how often each reaction fires."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tauleap.error.stability import STABILITY_LIMIT, Stiffness, jacobian_of
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import Pulse
from tauleap.kernels import Floats
from tauleap.model import Network
from tauleap.simulation import RateEquations

_MOST_ODE_STEPS = 3000
_LARGEST_ODE = 300  # species; the stiff solver's Jacobian is dense


class MeanFieldSolution(NamedTuple):
    """What the rate equations predict."""

    stiffness: Stiffness
    states: Floats  # (time, variable), at the stiffness's times
    firings: Floats  # of each reaction, per path


def solve_mean_field(network: Network, t_end: float, pulse: Pulse = tuple) -> MeanFieldSolution:
    """Where the equations fail or take too long, the last state reached stands for the rest of the run."""
    equations = RateEquations(network, t_end, accuracy=1e-4)
    visited = [(0.0, equations.compiled.dynamics.start)]
    with suppress(BudgetExceeded, ModelError):
        steps = equations.steps(pulse, _MOST_ODE_STEPS if len(network.species) <= _LARGEST_ODE else 0)
        visited.extend((time, state) for time, state, _ in steps)
    visited.append((t_end, visited[-1][1]))
    pulse()
    jacobian = jacobian_of(network)
    kept = np.unique(
        np.linspace(0, len(visited) - 1, min(len(visited), jacobian.most_states)).round().astype(int)
    )
    times, states = (np.array(column)[kept] for column in zip(*visited, strict=True))
    states[:, : len(network.species)] = np.maximum(states[:, : len(network.species)], 0)
    rates = np.array([equations.rates(time, state) for time, state in zip(times, states, strict=True)])
    firings = np.trapezoid(np.nan_to_num(rates, posinf=0).clip(0), times, axis=0)
    return MeanFieldSolution(Stiffness(times, jacobian.radius(states, times)), states, firings)


@lru_cache(maxsize=64)
def mean_stiffness(network: Network, t_end: float) -> Stiffness:
    return solve_mean_field(network, t_end).stiffness


def stability_limit(network: Network, t_end: float) -> float:
    """The longest uniform step that is stable all along the solution of the rate equations; may be infinite."""
    largest = mean_stiffness(network, float(t_end)).radii.max()
    return STABILITY_LIMIT / float(largest) if largest > 0 else math.inf
