"""A leap's state at output times. It has a generator of its own, so that reading never changes a path."""

from __future__ import annotations

import math
from typing import NamedTuple

from tauleap.kernels.extras import Extras, flow_lanes
from tauleap.kernels.generator import seed_pack
from tauleap.kernels.jit import inline, kernel, routine
from tauleap.kernels.lanes import LANES, Array, Mask, Pack, lane, load, minimum, some, spread, store, where
from tauleap.kernels.leap import END, STEP, LeapHistory, LeapPlan
from tauleap.kernels.samplers import binomial
from tauleap.kernels.tape import Program, row_times

_ATTEMPTS = 16


class Outputs(NamedTuple):
    times: Array
    states: Array  # (variable, path, time)
    slot: Array  # (lane,): the next output
    due: Array  # (1, lane): its time


class BridgeState(NamedTuple):
    key: Array
    rng: Array
    pack: Array  # (1,): the pack that is being read
    shown: Array  # (variable, lane): the state last read within the step
    unread: Array  # (reaction, lane): what is left of the step's counts
    share: Array


@inline
def open_outputs(outputs: Outputs) -> None:
    for p in range(LANES):
        outputs.slot[p] = 0
    store(outputs.due, 0, outputs.times[0])


@routine
def write_outputs(outputs: Outputs, pack: int, state: Array, lanes: Mask) -> None:
    """Fill the next output of these lanes."""
    for p in range(LANES):
        if lane(lanes, p):
            slot = outputs.slot[p]
            for i in range(len(outputs.states)):
                store(outputs.states, (i, pack * LANES + p, slot), load(state, (i, p)))
            outputs.slot[p] = slot + 1
            outputs.due[0, p] = outputs.times[slot + 1] if slot + 1 < len(outputs.times) else math.inf


@inline
def _cross(program: Program, plan: LeapPlan, bridge: BridgeState, fraction: Pack) -> Mask:
    """Move by a binomial share of the unread counts. Gives the lanes that found no non-negative state."""
    stuck = fraction > 0.0
    for _ in range(_ATTEMPTS):
        if not some(stuck):
            break
        chance = where(stuck, fraction, 0.0)
        for j in range(len(bridge.unread)):
            unread = load(bridge.unread, j)
            share = unread * chance if plan.normal_draws else binomial(bridge.rng, unread, chance)
            store(bridge.share, j, share)
        lowest = spread(0.0)
        if not plan.allows_negative:
            for i in range(program.species):
                x = row_times(program.jumps_by_species, i, bridge.share, load(bridge.shown, i))
                lowest = minimum(lowest, x)
        stuck = lowest < 0.0
        for j in range(len(bridge.unread)):
            store(bridge.share, j, where(stuck, 0.0, load(bridge.share, j)))
            store(bridge.unread, j, load(bridge.unread, j) - load(bridge.share, j))
        for i in range(program.species):
            store(
                bridge.shown, i, row_times(program.jumps_by_species, i, bridge.share, load(bridge.shown, i))
            )
    return stuck


@inline
def due_within(plan: LeapPlan, history: LeapHistory, row: int, bridge: BridgeState, outputs: Outputs) -> bool:
    """Whether an output falls in this row's step, whose start is then shown. A pack's end fills what is left."""
    kind, pack = history.labels[row, 0], history.labels[row, 1]
    if pack != bridge.pack[0]:
        bridge.pack[0] = pack
        seed_pack(bridge.rng, bridge.key, plan.first_pack + pack)
        open_outputs(outputs)
    while kind == END and some(load(outputs.due, 0) < math.inf):
        write_outputs(outputs, pack, history.state[row], load(outputs.due, 0) < math.inf)
    if kind != STEP or not some(load(outputs.due, 0) < load(history.until, row)):
        return False
    for i in range(len(bridge.shown)):
        store(bridge.shown, i, load(history.state, (row, i)))
    return True


@kernel
def read_outputs(
    program: Program,
    plan: LeapPlan,
    history: LeapHistory,
    rows: int,
    bridge: BridgeState,
    outputs: Outputs,
    extras: Extras | None,
) -> None:
    for row in range(rows):
        if due_within(plan, history, row, bridge, outputs):
            pack, until = history.labels[row, 1], load(history.until, row)
            for j in range(len(bridge.unread)):
                store(bridge.unread, j, load(history.counts, (row, j)))
            reached = flowed = load(history.state, (row, program.variables))
            while some(load(outputs.due, 0) < until):
                due = load(outputs.due, 0)
                inside = due < until
                stuck = _cross(program, plan, bridge, where(inside, (due - reached) / (until - reached), 0.0))
                reached = where(inside & ~stuck, due, reached)
                if extras is not None:
                    flow_lanes(extras, history.state[row], bridge.shown, flowed, where(inside, due, flowed))
                    flowed = where(inside, due, flowed)
                write_outputs(outputs, pack, bridge.shown, inside)
