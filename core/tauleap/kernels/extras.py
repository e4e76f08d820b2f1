"""What few networks have: a random start, a queue of events, flows. A pack does these one lane at a time.

Other networks pass None in its place, and so never wait for this code to be compiled.
"""

from __future__ import annotations

from typing import NamedTuple

from tauleap.kernels import tape
from tauleap.kernels.flows import Flows, flow_until
from tauleap.kernels.jit import routine
from tauleap.kernels.lanes import LANES, Array, Mask, Pack, lane
from tauleap.kernels.schedule import Schedule, draw_start, settle


class Extras(NamedTuple):
    schedule: Schedule
    queues: Array  # (lane, slot, column)
    flows: Flows
    registers: Array  # of the lane in hand


@routine
def _take_lane(pack: Array, p: int, registers: Array, rows: int) -> None:
    for i in range(rows):
        registers[i] = pack[i, p]


@routine
def _return_lane(pack: Array, p: int, registers: Array, rows: int) -> None:
    for i in range(rows):
        pack[i, p] = registers[i]


@routine
def draw_starts(extras: Extras, pack: Array, clock: int) -> None:
    for p in range(LANES if len(extras.schedule.drawn) else 0):
        _take_lane(pack, p, extras.registers, clock + tape.KEY + 1)
        draw_start(extras.schedule, extras.registers)
        _return_lane(pack, p, extras.registers, clock)


@routine
def settle_lanes(extras: Extras, pack: Array, clock: int, lanes: Mask) -> int:
    for p in range(LANES if len(extras.schedule.triggers.results) else 0):
        if lane(lanes, p):
            _take_lane(pack, p, extras.registers, clock + tape.KEY + 1)
            status = settle(extras.schedule, extras.registers, clock, extras.queues[p])
            _return_lane(pack, p, extras.registers, clock)
            if status != tape.PAUSED:
                return status
    return tape.PAUSED


@routine
def flow_lanes(extras: Extras, frozen: Array, moving: Array, since: Pack, until: Pack) -> tuple[int, int]:
    """Carry the flows in `moving` on, at the counts in `frozen`. Gives a status, and the steps taken."""
    registers, targets, clock, work = extras.registers, extras.flows.targets, len(frozen) - 1, 0
    for p in range(LANES if len(targets) else 0):
        _take_lane(frozen, p, registers, clock)
        for i in targets:
            registers[i] = moving[i, p]
        registers[clock] = lane(since, p)
        status, steps = flow_until(extras.flows, registers, clock, lane(until, p))
        work += steps
        if status != tape.PAUSED:
            _return_lane(moving, p, registers, min(clock + 1, len(moving)))  # for the message
            return status, work
        for i in targets:
            moving[i, p] = registers[i]
    return tape.PAUSED, work
