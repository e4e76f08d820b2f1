"""A solution of the rate equations that can be read at any time."""

from __future__ import annotations

import numpy as np

from tauleap.execution import Pulse
from tauleap.formulas import TIME, names
from tauleap.kernels import Floats
from tauleap.model import Problem
from tauleap.simulation import RateEquations, recorded

_STEP_WORK, _VARIABLE_WORK = 4e4, 2e3  # the solver's steps are taken in Python
_STATES_FOR_A_COURSE = 200  # at which the size of each of its many entries is judged
_FINAL_HALVINGS = 6  # of a mesh's last cell, since fast species forget all but the latest rates
_LAST_SHARE = 1 / 16  # of the cell before an earlier output, which is cut off for the same reason...
_FEW_OUTPUTS = 24  # ...but with more, the cells are short anyway, and the first two meshes do without


def step_work(problem: Problem) -> float:
    return _STEP_WORK + _VARIABLE_WORK * len(problem.dynamics.variables)


class Trajectory:
    def __init__(self, problem: Problem, accuracy: float, pulse: Pulse, most_steps: int) -> None:
        equations = RateEquations(problem.network, problem.t_end, accuracy)
        outputs = np.empty((len(problem.dynamics.variables), len(problem.times)))
        steps = [
            (time, state, within and within.keep())
            for time, state, within in recorded(equations.steps(pulse, most_steps), problem.times, outputs)
        ]
        times, states, self._within = zip(*steps, strict=True)
        self.problem, self.accuracy = problem, accuracy
        self.times, self.states = np.array(times), np.array(states)  # the states once events have fired
        self.breaks = np.union1d(equations.restarts, [problem.t_end])  # between them all is smooth
        self.steps, self.blocked = len(times) - 1, equations.blocked
        self.outputs = outputs.T  # the states at the problem's times
        self.values = problem.values(self.outputs)  # of each entry

    @property
    def largest_values(self) -> Floats:
        """Of each entry's formula in size, at any state along the way."""
        problem, states = self.problem, self.states
        if len(problem.times) > 1:
            states = np.vstack([states[:: len(states) // _STATES_FOR_A_COURSE + 1], self.outputs])
        times = problem.times[:, None] if TIME.name in names(*problem.formulas) else problem.times[:1, None]
        values = problem.dynamics.at(
            problem.formulas, np.broadcast_to(states, (len(times), *states.shape)), times
        )
        largest = np.where(np.isfinite(values), np.abs(values), 0).max(axis=1)
        return np.broadcast_to(largest, (len(problem.times), len(problem.formulas))).T.ravel()

    def before(self, times: Floats) -> Floats:
        """The states (time, variable), before any event at that very time."""
        steps = np.clip(np.searchsorted(self.times, times), 1, self.steps)
        return np.array([self._within[step](time) for step, time in zip(steps, times, strict=True)])

    def after(self, time: float) -> Floats:
        """The state at one of the breaks."""
        return np.array(self.states[np.searchsorted(self.times, time, side="right") - 1])

    def mesh(self, cells: int, halvings: int) -> Floats:
        """About so many cells, each halved so often. They are short where the solver's steps were.

        They end at every break and at each of the problem's times.
        """
        times, t_end, outputs = self.times, self.problem.t_end, self.problem.times[:-1]
        progress = np.linspace(0, 3 / 4, len(times)) + times / t_end / 4  # no cell is very long either
        even = np.interp(np.linspace(0, 1, cells * 2**halvings + 1), progress, times)
        mesh = np.union1d(even[:-1], self.breaks)
        # The cells that outputs and breaks make must be halved too, or two meshes would agree by default.
        if len(outputs) or len(self.breaks) > 2:
            ends = np.union1d(np.union1d(even[: -1 : 2**halvings], self.breaks), outputs)
            late = outputs[(outputs > 0) & (len(outputs) <= _FEW_OUTPUTS or halvings > 1)]
            ends = np.union1d(ends, late - _LAST_SHARE * (late - ends[np.searchsorted(ends, late) - 1]))
            # In the solver's steps and not in time, or a long cell would never resolve the tail of a pulse at its end.
            places = np.arange((len(ends) - 1) * 2**halvings + 1) / 2**halvings
            between = np.interp(
                np.interp(places, range(len(ends)), np.interp(ends, times, progress)), progress, times
            )
            mesh = np.union1d(ends, between[places % 1 > 0])
        # From the third mesh on these last cells are split too, or they would have one shape on every mesh.
        parts = 2 ** max(halvings - 1, 0)
        powers = np.arange(1, _FINAL_HALVINGS * parts + 1) / parts
        return np.union1d(mesh, t_end - (t_end - mesh[-2]) / 2.0**powers)
