"""A solution of the rate equations that can be read at any time."""

from __future__ import annotations

import numpy as np

from tauleap.execution import Pulse
from tauleap.kernels import Floats
from tauleap.model import Problem
from tauleap.simulation import RateEquations

_STEP_WORK, _VARIABLE_WORK = 4e4, 2e3  # the solver's steps are taken in Python
_FINAL_HALVINGS = 6  # of a mesh's last cell, since fast species forget all but the latest rates


def step_work(problem: Problem) -> float:
    return _STEP_WORK + _VARIABLE_WORK * len(problem.g.dynamics.variables)


class Trajectory:
    def __init__(self, problem: Problem, accuracy: float, pulse: Pulse, most_steps: int) -> None:
        equations = RateEquations(problem.network, problem.t_end, accuracy)
        steps = [
            (time, state, within and within.keep())
            for time, state, within in equations.steps(pulse, most_steps)
        ]
        times, states, self._within = zip(*steps, strict=True)
        self.problem, self.accuracy = problem, accuracy
        self.times, self.states = np.array(times), np.array(states)  # the states once events have fired
        self.breaks = np.union1d(equations.restarts, [problem.t_end])  # between them all is smooth
        self.steps, self.blocked = len(times) - 1, equations.blocked
        self.values = values_at(problem, self.states)
        self.value = float(self.values[-1])

    def before(self, times: Floats) -> Floats:
        """The states (time, variable), before any event at that very time."""
        steps = np.clip(np.searchsorted(self.times, times), 1, self.steps)
        return np.array([self._within[step](time) for step, time in zip(steps, times, strict=True)])

    def after(self, time: float) -> Floats:
        """The state at one of the breaks."""
        return np.array(self.states[np.searchsorted(self.times, time, side="right") - 1])

    def mesh(self, cells: int) -> Floats:
        """About so many cells, which are short where the solver's steps were, and end at every break."""
        times, t_end = self.times, self.problem.t_end
        progress = np.linspace(0, 3 / 4, len(times)) + times / t_end / 4  # no cell is very long either
        mesh = np.union1d(np.interp(np.linspace(0, 1, cells + 1)[:-1], progress, times), self.breaks)
        return np.union1d(mesh, t_end - (t_end - mesh[-2]) / 2.0 ** np.arange(1, _FINAL_HALVINGS + 1))


def values_at(problem: Problem, states: Floats) -> Floats:
    """g, which may be NaN or infinite."""
    return problem.g.dynamics.at([problem.g.formula], states, problem.t_end)[..., 0]
