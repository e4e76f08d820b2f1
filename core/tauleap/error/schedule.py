"""How fast a network's rates change with the clock alone. A mesh can step over a pulse and never know."""

from __future__ import annotations

import numpy as np

from tauleap.error.density import StepDensity
from tauleap.formulas import TIME, UNTIL, Expr, evaluate, names, ranges
from tauleap.kernels import Floats
from tauleap.model import Dynamics, Pulses, solve_for_time, unsolved_switches

_WINDOWS = 4096
_MOST_RATES = 64
_SHORTEST = 1e-13  # of the run; a change within less is a jump, which no step can follow
_CHANGE_PER_STEP = 0.25  # as a share of the rate's largest value


def clock_steps(dynamics: Dynamics, states: Floats, t_end: float) -> StepDensity:
    """A step density at which no rate changes much within a step, judged at the largest of these states.

    Switches ask for nothing: the leap stops at them by itself.
    """
    if not dynamics.timed:
        return StepDensity(np.array([0.0, t_end]), np.zeros(1))
    timed = [rate for rate in dynamics.rates if TIME.name in names(rate)][:_MOST_RATES]
    state = dict(zip(dynamics.variables, np.maximum(states.max(axis=0), dynamics.start), strict=True))
    state |= {name: max(state[name], 1.0) for name in dynamics.network.species}
    alarms = np.array(evaluate(solve_for_time(timed)[1], state), float)
    alarms = alarms[(alarms > 0) & (alarms <= t_end)]
    traced = Pulses(dynamics, t_end).points(np.array([*state.values()]))
    points = np.union1d(np.linspace(0, t_end, _WINDOWS + 1), traced)
    window = state | {TIME.name: points[:-1], UNTIL.name: points[1:]}

    def along(formula: Expr) -> Floats:
        return np.broadcast_to(evaluate([formula], state | {TIME.name: points})[0], points.shape)

    switches = np.zeros(len(points) - 1, bool)
    for shift in (1 - 1e-12, 1, 1 + 1e-12):  # a jump that falls on a point may show on either side of it
        switches[(np.searchsorted(points, alarms * shift) - 1).clip(max=len(switches) - 1)] = True
    for switch in unsolved_switches(dynamics, of_rates=True):
        switches |= np.diff(along(switch)) != 0
    rates = np.zeros(len(switches))
    for rate, (_, high) in zip(timed, ranges(timed), strict=True):
        values, (ceiling,) = along(rate), evaluate([high], window)
        ends = np.maximum(values[:-1], values[1:])
        # A ceiling far above both ends betrays a pulse that is narrower than the window.
        hidden = np.where(np.isfinite(ceiling) & (ceiling > 2 * ends) & ~switches, ceiling, 0.0)
        if (largest := values[np.isfinite(values)].max(initial=0) or hidden.max()) > 0:
            change = np.where(switches, 0, np.abs(np.diff(values))) + 2 * np.minimum(hidden, largest)
            steps = np.nan_to_num(change, posinf=0) / (largest * _CHANGE_PER_STEP)
            rates = np.maximum(rates, steps / np.maximum(np.diff(points), _SHORTEST * t_end))
    return StepDensity(points, rates)
