"""The times at which the clock switches a network, and the short stretches between them.

A leap stops at each switch, so a short stretch is one step on any mesh. To halve the step, it must be split too.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from tauleap.formulas import Expr, names
from tauleap.kernels import Floats, next_stop
from tauleap.model import Dynamics, Network, alarms, dynamics_of, random_names, unsolved_switches
from tauleap.simulation.compiler import Compiled
from tauleap.simulation.nearing import INSTANT

_MOST_SEARCHED = 20_000  # switches; later ones are taken to come as often as these


def shared_switches(dynamics: Dynamics) -> list[Expr]:
    """Those of the triggers and the rates whose times must be searched for, and are the same on every path."""
    random = random_names(dynamics)
    return [each for each in unsolved_switches(dynamics, of_rates=True) if not names(each) & random]


class CompiledClock(Compiled):
    """For `next_stop` alone."""

    nears_conditions = False

    def _laws_and_rates(self) -> tuple[list[Expr], list[Expr]]:
        return [], []

    def _searched_switches(self) -> list[Expr]:
        return shared_switches(self.dynamics)

    def _own_alarms(self) -> list[Expr]:
        return []


def with_short_stretches(mesh: Floats, network: Network) -> Floats:
    """The mesh, with both ends of each stretch between switches that is shorter than a cell that it ends in."""
    times = _switch_times(network, float(mesh[-1]))
    ends = np.concatenate([mesh[:1], times[times > mesh[0]], mesh[-1:]])
    cells = np.diff(mesh)[(np.searchsorted(mesh, ends) - 1).clip(0)]
    is_short = np.diff(ends) < np.maximum(cells[:-1], cells[1:])
    added = np.union1d(ends[:-1][is_short], ends[1:][is_short])
    after = np.searchsorted(mesh, added).clip(1, len(mesh) - 1)
    is_new = np.minimum(added - mesh[after - 1], mesh[after] - added) > INSTANT * added
    return np.union1d(mesh, added[is_new])


@lru_cache(maxsize=16)
def _switch_times(network: Network, t_end: float) -> Floats:
    """Before the final time, as the start foretells them. Those that are an instant apart count as one."""
    dynamics = dynamics_of(network)
    found = [alarm.value for alarm in alarms(dynamics) if alarm.op == "number"]
    if shared_switches(dynamics):
        program, time = CompiledClock.of(network).program, 0.0
        registers = program.registers.copy()
        while time < t_end and len(found) < _MOST_SEARCHED:
            registers[program.variables] = time
            found.append(time := next_stop(program, registers, t_end))
        if 0 < time < t_end:
            found += np.linspace(time, t_end, min(math.ceil(len(found) * (t_end / time - 1)), 10**6)).tolist()
    times = np.unique([time for time in found if 0 < time < t_end])
    return times[np.diff(times, append=t_end) > INSTANT * times]
