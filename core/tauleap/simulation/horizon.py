"""Solves the rate equations over ever longer times, to find the window in which a model's story happens."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import Pulse
from tauleap.formulas import TIME, Expr, fold, names, symbol
from tauleap.kernels import Floats, Formulas
from tauleap.model import Network, alarms, dynamics_of, parse_observable, says_nothing
from tauleap.simulation.steppers.rate_equations import RateEquations
from tauleap.simulation.window import Course

_ACCURACIES = (1e-5, 1e-9)  # tried in turn; a looser one damps weak oscillations, or makes some up
_AT_ONCE = 1e-100  # an event at time > 0 is part of the start
_LONGEST = 1e10  # three centuries in seconds; beyond it rounding errors pass for slow change
_FIRST_HORIZON = 100.0
_HORIZON_GROWTH = 1000.0
_SWITCHES_SHOWN = 12  # of a long schedule of doses, the first few tell the story
_MOST_WORK = 4e9  # in about nanoseconds
_STEP_WORK = 1e5
_EVALUATION_WORK = 2e4  # Python's share
_OPERATION_WORK = 10.0
_FIRST_LOOK = 100  # steps
_LOOK_GROWTH = 1.25  # so that all the looks together cost a few times the last
_WIDEST_GAP = 1.1  # between the times kept, as a ratio, so that straight lines can join them
_WIDEST_GAP_IN_TIME = 1.01  # for a formula of the time, which the steps of the solver do not follow
_ROUND_TIMES = np.array([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])


class Exploration(NamedTuple):
    t_end: float
    times: Floats  # uneven, from 0 to t_end; they end sooner only if the equations could not be solved so far
    states: Floats  # (species, time)
    variables: Floats  # (variable, time): the species, and then the rest of the rate equations' state
    peak: float  # the largest count in all that was solved, within the window or after it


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
    peak = float(states[: len(network.species)].max(initial=0))
    if times[-1] > t_end:
        inside = int(np.searchsorted(times, t_end))
        share = (t_end - times[inside - 1]) / (times[inside] - times[inside - 1])
        last = states[:, inside - 1] + share * (states[:, inside] - states[:, inside - 1])
        times, states = np.append(times[:inside], t_end), np.column_stack([states[:, :inside], last])
    return Exploration(t_end, times, states[: len(network.species)], states, peak)


def telling_formulas(network: Network) -> dict[str, Expr]:
    """The names that `simulate` returns and that can change, without sources and sinks, as bound formulas."""
    dynamics = dynamics_of(network)
    changed = {TIME.name, *dynamics.flows}
    changed |= {name for reaction in network.reactions for name in reaction.change}
    changed |= {name for event in network.events for name in event.assignments}
    every = [name for name in (*network.species, *network.reported) if not says_nothing(name)]
    formulas = dynamics.bind([network.derived.get(name, symbol(name)) for name in every])
    varies = fold(formulas, lambda node, args: node.name in changed or any(args))
    return {name: formula for name, formula, kept in zip(every, formulas, varies, strict=True) if kept}


def curves_of(network: Network, formulas: Iterable[Expr], times: Floats, variables: Floats) -> Floats:
    """Bound formulas along a solution, as (formula, time). Where one is not finite it counts as 0."""
    values = dynamics_of(network).at(list(formulas), variables.T, times).T
    return np.nan_to_num(values, posinf=0, neginf=0)


class _Meter:
    """Counts work and not time, so that the result is the same on every run."""

    def __init__(self) -> None:
        self._left = _MOST_WORK

    def spend(self, work: float) -> None:
        self._left -= work
        if self._left < 0:
            raise BudgetExceeded("The rate equations take too much work to explore.")


class _MeteredEquations(RateEquations):
    def __init__(self, network: Network, t_end: float, accuracy: float, meter: _Meter) -> None:
        super().__init__(network, t_end, accuracy)
        # The dense solver evaluates once for each variable to find a dense Jacobian, and then factors that.
        self._work = _EVALUATION_WORK + (0 if self.compiled.is_large else len(network.species) ** 2 / 20)
        self._meter = meter

    def _evaluate(self, formulas: Formulas, time: float, state: Floats) -> Floats:
        self._meter.spend(self._work + _OPERATION_WORK * len(formulas.code))
        return super()._evaluate(formulas, time, state)


class _Explorer:
    def __init__(self, network: Network, pulse: Pulse) -> None:
        self._network, self._pulse = network, pulse
        self._dynamics = dynamics_of(network)
        self._times, self._states = [0.0], [self._dynamics.start]
        self._meter, self._subjects = _Meter(), _subjects(network)
        shown = [formula for formulas in self._subjects for formula in formulas.values()]
        self._gap = _WIDEST_GAP_IN_TIME if TIME.name in names(*shown) else _WIDEST_GAP
        self._last_switch = self._find_last_switch()

    def search(self) -> float:
        # Under a clock the solver's steps are a share of the horizon, so that must grow by stages.
        dynamics = self._dynamics
        clocked = dynamics.events or dynamics.timed or TIME.name in names(*dynamics.flows.values())
        horizon = max(_FIRST_HORIZON, 10 * self._last_switch) if clocked else _LONGEST
        while self.solve(horizon, until_told=True) and horizon < _LONGEST:
            horizon = min(horizon * _HORIZON_GROWTH, _LONGEST)
        reached = self._times[-1]
        window = self._course().best_window(self._network.t_end)
        return _rounded(window, reached if window <= reached else math.inf)

    def solve(self, horizon: float, until_told: bool) -> bool:
        """Adds to the solution. Returns whether a longer horizon could show more."""
        for accuracy in _ACCURACIES:
            try:
                return self._follow(
                    _MeteredEquations(self._network, horizon, accuracy, self._meter), until_told
                )
            except BudgetExceeded:
                break
            except ModelError:  # a long trial step may have left the domain of a law
                continue
        return False

    def _follow(self, equations: RateEquations, until_told: bool) -> bool:
        look, known = _FIRST_LOOK, self._times[-1]
        for time, state, within in equations.steps(self._pulse):
            self._meter.spend(equations.compiled.step_work if equations.compiled.is_large else _STEP_WORK)
            if not np.isfinite(state).all():
                return False
            if within is None or time < _AT_ONCE:
                self._states[0] = state
            elif time > known:
                between = self._times_before(time)
                self._times += [*between, time]
                self._states += [*within(np.array(between)).T, state] if between else [state]
            if until_told and len(self._times) > look:
                look = int(_LOOK_GROWTH * len(self._times))
                if self._course().is_told:
                    return False
        return until_told and not self._course().is_told

    def _times_before(self, late: float) -> list[float]:
        """Those to keep within the step that ends here. An event may make the state jump at its end."""
        early = self._times[-1] or min(late, 1 / _LONGEST)
        count = int(math.log(late / early, self._gap))
        between = np.geomspace(early, late, count + 2)[1:-1].tolist() if count else []
        return [*between, math.nextafter(late, 0)] if self._network.events else between

    def solution(self) -> tuple[Floats, Floats]:
        return np.array(self._times), np.array(self._states).T

    def _course(self) -> Course:
        """Of what the model's author asks about, if that moves; or else of the variables themselves."""
        network, (times, states) = self._network, self.solution()
        for formulas in self._subjects:
            values = curves_of(network, formulas.values(), times, states)
            counted = np.array([name in network.initial for name in formulas], bool)
            if (course := Course(times, values, counted, self._last_switch)).moves_clearly:
                break
        return course

    def _find_last_switch(self) -> float:
        dynamics = self._dynamics
        moments = dynamics.at(alarms(dynamics), dynamics.start, 0.0)
        distinct = np.unique(moments[(moments > 1 / _LONGEST) & (moments < _LONGEST)].astype(np.float32))
        delays = dynamics.at([event.delay for event in dynamics.events if event.delay], dynamics.start, 0.0)
        return float(distinct[:_SWITCHES_SHOWN].max(initial=0) + delays[delays < _LONGEST].max(initial=0))


def _subjects(network: Network) -> list[dict[str, Expr]]:
    """What the window may be chosen for, the most wanted first."""
    telling = telling_formulas(network)
    asked = [network.observable] if "observable" in network.stated else []
    stated = {text: dynamics_of(network).bind([parse_observable(network, text)])[0] for text in asked}
    plotted = {name: formula for name, formula in telling.items() if name in network.plotted}
    variables = {name: formula for name, formula in telling.items() if name not in network.derived}
    return [*filter(None, (stated, plotted)), variables or telling]


def _rounded(time: float, at_most: float) -> float:
    """The next round number up, or down if that is too late."""
    choices = [float(f"{digits}e{math.floor(math.log10(time))}") for digits in _ROUND_TIMES]
    above = min((choice for choice in choices if choice >= time), default=choices[-1])
    return above if above <= at_most else max((c for c in choices if c <= time), default=time)
