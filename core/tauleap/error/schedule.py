"""How fast a network's rates change with the clock alone. A mesh can step over a pulse and never know."""

from __future__ import annotations

import numpy as np

from tauleap.error.density import StepDensity
from tauleap.formulas import TIME, UNTIL, ceilings, evaluate, names
from tauleap.kernels import Floats
from tauleap.model import Dynamics, solve_for_time

_WINDOWS = 4096
_MOST_RATES = 64
_CHANGE_PER_STEP = 0.25  # as a share of the rate's largest value


def clock_steps(dynamics: Dynamics, states: Floats, t_end: float) -> StepDensity:
    """A step density at which no rate changes much within a step, judged at the largest of these states.

    Switches at a known time ask for nothing: the leap stops at them by itself.
    """
    points = np.linspace(0, t_end, _WINDOWS + 1 if dynamics.timed else 2)
    rates = np.zeros(len(points) - 1)
    timed = (
        [rate for rate in dynamics.rates if TIME.name in names(rate)][:_MOST_RATES] if dynamics.timed else []
    )
    state = dict(zip(dynamics.variables, np.maximum(states.max(axis=0), dynamics.start), strict=True))
    state |= {name: max(state[name], 1.0) for name in dynamics.network.species}
    for rate in timed:
        values = np.broadcast_to(evaluate([rate], state | {TIME.name: points})[0], points.shape)
        window = state | {TIME.name: points[:-1], UNTIL.name: points[1:]}
        (ceiling,) = evaluate(ceilings([rate]), window)
        ends = np.maximum(values[:-1], values[1:])
        # A ceiling far above both ends betrays a pulse that is narrower than the window.
        hidden = np.where(np.isfinite(ceiling) & (ceiling > 2 * ends), ceiling, 0.0)
        change = np.abs(np.diff(values)) + 2 * hidden
        for alarm in evaluate(solve_for_time([rate])[1], state):
            change[(points[:-1] <= alarm) & (alarm <= points[1:] * (1 + 1e-12))] = 0
        largest = np.nanmax(np.append(np.where(np.isfinite(values), values, 0), hidden))
        if largest > 0:
            rates = np.maximum(
                rates, np.nan_to_num(change, posinf=0) / (largest * _CHANGE_PER_STEP * points[1])
            )
    return StepDensity(points, rates)
