"""Solves the rate equations over ever longer times, to find the window in which a model's story happens."""

from __future__ import annotations

import math
import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import Pulse
from tauleap.formulas import Expr
from tauleap.kernels import Floats
from tauleap.model import Network, alarms, dynamics_of, parse_observable
from tauleap.simulation.steppers.rate_equations import RateEquations
from tauleap.simulation.stepping import uses_clock
from tauleap.simulation.window import Course

_ACCURACY = 1e-5  # a looser one damps weak oscillations, or makes some up
_LONGEST = 1e10  # three centuries in seconds; beyond it rounding errors pass for slow change
_FIRST_HORIZON = 100.0
_HORIZON_GROWTH = 100.0
_SWITCHES_SHOWN = 12  # of a long schedule of doses, the first few tell the story
_MOST_STEPS = 20_000
_MOST_WORK = 5e9  # in about nanoseconds
_STEPS_PER_JACOBIAN = 10
_FIRST_LOOK = 100  # steps
_LOOK_GROWTH = 1.25  # so that all the looks together cost a few times the last
_WIDEST_GAP = 1.1  # between the times kept, as a ratio, so that straight lines can join them
_MOST_FILLED = 100  # times within one step
_ROUND_TIMES = np.array([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])
_NOTHING = {"emptyset", "empty", "nothing", "null", "nil", "none", "void", "sink", "source", "trash", "waste"}


class Exploration(NamedTuple):
    t_end: float
    times: Floats  # uneven, from 0 to t_end; they end sooner only if the equations could not be solved so far
    states: Floats  # (species, time)
    variables: Floats  # (variable, time): the species, and then the rest of the rate equations' state


def explore(network: Network, pulse: Pulse = tuple) -> Exploration:
    """The window, and the solution in it. The model's own final time wins.

    The work is bounded. Where the equations fail, the window is chosen from the part before that.
    """
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "lsoda")
        explorer = _Explorer(network, pulse)
        if "t_end" in network.stated:
            explorer.solve(network.t_end, until_told=False)
            t_end = network.t_end
        else:
            t_end = explorer.search()
    times, states = explorer.solution()
    if times[-1] > t_end:
        inside = int(np.searchsorted(times, t_end))
        share = (t_end - times[inside - 1]) / (times[inside] - times[inside - 1])
        last = states[:, inside - 1] + share * (states[:, inside] - states[:, inside - 1])
        times, states = np.append(times[:inside], t_end), np.column_stack([states[:, :inside], last])
    return Exploration(t_end, times, states[: len(network.species)], states)


def telling_variables(network: Network) -> list[str]:
    """Those that can change, without the ones that stand for nothing. If none is left, all the species."""
    changed = {name for reaction in network.reactions for name in reaction.change}
    changed |= {name for event in network.events for name in event.assignments}
    species = [n for n in network.species if n in changed and n.casefold().replace("_", "") not in _NOTHING]
    return [*species, *dynamics_of(network).flows] or list(network.species)


class _Explorer:
    def __init__(self, network: Network, pulse: Pulse) -> None:
        self._network, self._pulse = network, pulse
        self._dynamics = dynamics_of(network)
        self._times, self._states = [0.0], [self._dynamics.start]
        self._steps_left = _affordable_steps(network)
        self._last_switch = self._find_last_switch()

    def search(self) -> float:
        # Under a clock the solver's steps are a share of the horizon, so that must grow by stages.
        horizon = max(_FIRST_HORIZON, 10 * self._last_switch) if uses_clock(self._network) else _LONGEST
        while self.solve(horizon, until_told=True) and horizon < _LONGEST:
            horizon *= _HORIZON_GROWTH
        reached = self._times[-1]
        window = self._course().best_window(self._network.t_end)
        return _rounded(window, reached if window <= reached else math.inf)

    def solve(self, horizon: float, until_told: bool) -> bool:
        """Adds to the solution. Returns whether a longer horizon could show more."""
        look, known = _FIRST_LOOK, self._times[-1]
        with suppress(BudgetExceeded, ModelError):
            equations = RateEquations(self._network, horizon, _ACCURACY)
            for time, state, within in equations.steps(self._pulse, self._steps_left):
                self._steps_left -= 1
                if not np.isfinite(state).all():
                    return False
                if within is None:
                    self._states[0] = state
                elif time > known:
                    between = _times_between(self._times[-1], time, bool(self._network.events))
                    self._times += [*between, time]
                    self._states += [*within(np.array(between)).T, state] if between else [state]
                if until_told and len(self._times) > look:
                    look = int(_LOOK_GROWTH * len(self._times))
                    if self._course().is_told:
                        return False
            return not self._course().is_told
        return False

    def solution(self) -> tuple[Floats, Floats]:
        return np.array(self._times), np.array(self._states).T

    def _course(self) -> Course:
        """Of what the model's author asks about, if that moves; or else of all the variables."""
        times, states = self.solution()
        if asked := self._dynamics.bind(_asked_about(self._network)):
            values = np.nan_to_num(self._dynamics.at(asked, states.T, times).T, posinf=0, neginf=0)
            course = Course(times, values, np.zeros(len(asked), bool), self._last_switch)
            if course.moves_clearly:
                return course
        rows = np.array([self._dynamics.index[name] for name in telling_variables(self._network)], int)
        return Course(times, states[rows], rows < len(self._network.species), self._last_switch)

    def _find_last_switch(self) -> float:
        moments = self._dynamics.at(alarms(self._dynamics), self._dynamics.start, 0.0)
        distinct = np.unique(moments[(moments > 1 / _LONGEST) & (moments < _LONGEST)].astype(np.float32))
        return float(distinct[:_SWITCHES_SHOWN].max(initial=0))


def _asked_about(network: Network) -> list[Expr]:
    texts = [network.observable] if "observable" in network.stated else []
    return [parse_observable(network, text) for text in texts]


def _affordable_steps(network: Network) -> int:
    """The stiff solver finds a dense Jacobian by differences, and factors it."""
    variables = len(dynamics_of(network).variables)
    evaluation = 1e4 + 30 * len(network.reactions)
    step = 3 * evaluation + (variables * evaluation + variables**3 / 30) / _STEPS_PER_JACOBIAN
    return min(int(_MOST_WORK / step), _MOST_STEPS)


def _times_between(early: float, late: float, may_jump: bool) -> list[float]:
    just_before = [math.nextafter(late, early)] if may_jump else []
    if late < _WIDEST_GAP * early:
        return just_before
    first = early or late / 1000
    count = min(int(math.log(late / first, _WIDEST_GAP)), _MOST_FILLED)
    return [*np.geomspace(first, late, count + 2)[1:-1].tolist(), *just_before]


def _rounded(time: float, at_most: float) -> float:
    """The next round number up, or down if that is too late."""
    choices = [float(f"{digits}e{math.floor(math.log10(time))}") for digits in _ROUND_TIMES]
    above = min((choice for choice in choices if choice >= time), default=choices[-1])
    return above if above <= at_most else max((c for c in choices if c <= time), default=time)
