"""The next time at which a path must stop, because a rate or a trigger switches."""

from __future__ import annotations

from tauleap.kernels.jit import inline, kernel, routine
from tauleap.kernels.lanes import Array, Pack, load, maximum, minimum, some, store, where
from tauleap.kernels.tape import UNTIL, Formulas, Program, result, run

STANDS_STILL, DIFFERS = range(2)  # the results of a watch
_NARROWEST = 2.0**-40  # of the time: a window that cannot be proved quiet is halved down to this, and passed
_MOST_UNPROVED = 1024  # in a row of such windows each is twice as wide, until so many would span the search


@inline
def float_after(time: Pack) -> Pack:
    return maximum(time + time * (0.75 * 2.0**-52), 1e-300)


@routine
def _search(watch: Formulas, registers: Array, clock: int, latest: Pack) -> Pack:
    """The first float at which a watched switch has a new value, while the state stands still.

    Interval arithmetic proves windows quiet, so a short pulse is not stepped over.
    """
    now = low = load(registers, clock)
    width = latest - now
    narrowest = passable = _NARROWEST * latest
    widest = maximum(width / _MOST_UNPROVED, narrowest)
    while some(low < latest):
        nearest = maximum(float_after(low), _NARROWEST * narrowest)  # near 0, floats are needlessly dense
        high = minimum(maximum(low + width, nearest), latest)
        store(registers, clock, low)
        store(registers, clock + UNTIL, high)
        run(watch, registers)
        differs = result(watch, registers, DIFFERS) != 0.0
        proved = result(watch, registers, STANDS_STILL) != 0.0
        passed = (high <= nearest) | (~differs & (proved | (width <= passable)))
        latest = where(differs, high, latest)
        passable = where(passed, where(proved, narrowest, minimum(2.0 * passable, widest)), passable)
        width = (high - low) * where(passed, 2.0, 0.5)
        low = where(passed, high, low)
    store(registers, clock, now)
    return latest


@inline
def next_alarm(program: Program, registers: Array, latest: Pack) -> Pack:
    if len(program.alarms.results):
        run(program.alarms, registers)
        for k in range(len(program.alarms.results)):
            alarm = result(program.alarms, registers, k)
            latest = where(alarm > load(registers, program.variables), minimum(latest, alarm), latest)
    return latest


@inline
def next_switch(program: Program, registers: Array, latest: Pack) -> Pack:
    """Of those that have no alarm."""
    if len(program.watch.results):
        return _search(program.watch, registers, program.variables, latest)
    return latest


@kernel
def next_stop(program: Program, registers: Array, latest: float) -> float:
    """For one state."""
    return next_switch(program, registers, next_alarm(program, registers, latest))
