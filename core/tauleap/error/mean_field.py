"""What the rate equations predict: the states, the stiffness along them, and how often each reaction fires."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from tauleap.error.spectrum import states_at_once
from tauleap.error.stability import Stiffness, stiffness_along
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import Pulse
from tauleap.kernels import Floats
from tauleap.model import Network, dynamics_of, rate_table
from tauleap.simulation import RateEquations, recorded

_MOST_ODE_STEPS = 3000
_MOST_ODE_WORK = 1.5e9  # which only a large network reaches first


@dataclass(frozen=True, eq=False)
class MeanFieldSolution:
    """What the rate equations predict. The stiffness needs the rates' derivatives, so it waits until asked for."""

    network: Network
    times: Floats
    states: Floats  # (time, variable)
    firings: Floats  # of each reaction, per path
    reached: float  # the time up to which the equations were solved; after it the last state is held
    pulse: Pulse
    outputs: Floats  # the states at the times that were asked for; NaN past `reached`
    restarts: Floats  # the times at which an event fired or a rate switched

    @property
    def stiffness(self) -> Stiffness:
        return self._stiffnesses[0]

    @property
    def ringing(self) -> Stiffness:
        """The part of the stiffness that lightly damped oscillations cause."""
        return self._stiffnesses[1]

    @cached_property
    def _stiffnesses(self) -> list[Stiffness]:
        rate_table(dynamics_of(self.network)).derive(self.pulse)
        times = self.times
        stiffness, ringing = stiffness_along(self.network, self.states[:-1], times[:-1])
        # An oscillation that was not followed to the end is taken to go on.
        cut_short = self.reached < times[-1]
        lasting = ringing.radii[times[:-1] >= self.reached / 2].max() if cut_short else ringing.radii[-1]
        return [
            Stiffness(times, np.append(each.radii, max(each.radii[-1], lasting)))
            for each in (stiffness, ringing)
        ]


def solve_mean_field(
    network: Network, t_end: float, pulse: Pulse = tuple, output_times: Floats | None = None
) -> MeanFieldSolution:
    """Where the equations fail or take too long, the last state reached stands for the rest of the run."""
    equations = RateEquations(network, t_end, accuracy=1e-4)
    dynamics = equations.compiled.dynamics
    visited, wanted = [(0.0, dynamics.start)], np.empty(0) if output_times is None else output_times
    outputs = np.full((len(dynamics.variables), len(wanted)), np.nan)
    with suppress(BudgetExceeded, ModelError):
        steps = equations.steps(
            pulse, min(_MOST_ODE_STEPS, int(_MOST_ODE_WORK / equations.compiled.step_work))
        )
        visited.extend((time, state) for time, state, _ in recorded(steps, wanted, outputs))
    reached = min(float(visited[-1][0]), t_end)
    pulse()
    most = states_at_once(dynamics, rate_table(dynamics).most_entries)
    kept = np.unique(np.linspace(0, len(visited) - 1, min(len(visited), most)).round().astype(int))
    times, states = (np.array(column)[[*kept, -1]] for column in zip(*visited, strict=True))
    times[-1] = t_end
    states[:, : len(network.species)] = np.maximum(states[:, : len(network.species)], 0)
    rates = np.array([equations.rates(time, state) for time, state in zip(times, states, strict=True)])
    if dynamics.halt >= 0:  # an exact path ends there
        rates[states[:, dynamics.halt] != 0] = 0
    firings = np.trapezoid(np.nan_to_num(rates, posinf=0).clip(0), times, axis=0)
    return MeanFieldSolution(
        network, times, states, firings, reached, pulse, outputs.T, np.array(equations.restarts)
    )


known_mean_field = lru_cache(maxsize=16)(solve_mean_field)


def mean_stiffness(network: Network, t_end: float, explicit: bool = True) -> Stiffness:
    """Only oscillations limit the step of an implicit leap."""
    solution = known_mean_field(network, t_end)
    return solution.stiffness if explicit else solution.ringing
