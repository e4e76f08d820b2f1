"""The implicit leap's state at output times. Like readout.py, it never changes a path."""

from __future__ import annotations

from tauleap.kernels.extras import Extras, flow_lanes
from tauleap.kernels.implicit import FIRED
from tauleap.kernels.jit import inline, kernel
from tauleap.kernels.lanes import Mask, Pack, absolute, load, maximum, some, spread, store, where
from tauleap.kernels.leap import LeapHistory, LeapPlan
from tauleap.kernels.readout import BridgeState, Outputs, due_within, write_outputs
from tauleap.kernels.rounding import Channels, Rounding, round_firings
from tauleap.kernels.samplers import binomial


@inline
def _cross(channels: Channels, work: Rounding, bridge: BridgeState, fraction: Pack) -> Mask:
    """Move by a share of the unread net counts. Gives the lanes that found no non-negative state.

    A share is binomial, unless more molecules pass through one of the channel's species than it holds.
    Such a species would not stay non-negative, so its channels all move in proportion.
    """
    own, jumps = channels.by_species, channels.jumps
    for i in range(len(work.counts)):
        spare = load(bridge.shown, i)
        for entry in range(load(own.starts, i), load(own.starts, i + 1)):
            spare -= maximum(-load(own.values, entry) * load(bridge.unread, load(own.columns, entry)), 0.0)
        store(work.counts, i, spare)
    for c in range(len(work.real)):
        unread, in_proportion = load(bridge.unread, c), spread(0.0) > 0.0
        for entry in range(load(jumps.starts, c), load(jumps.starts, c + 1)):
            in_proportion |= load(work.counts, load(jumps.columns, entry)) < 0.0
        share = binomial(bridge.rng, absolute(unread), where(in_proportion, 0.0, fraction))
        store(work.real, c, where(in_proportion, fraction * unread, where(unread < 0.0, -share, share)))
        store(work.traffic, c, where(in_proportion & (fraction > 0.0), absolute(unread), 0.0))
    stuck = round_firings(channels, work, bridge.rng, bridge.shown)
    for c in range(len(work.real)):
        store(bridge.unread, c, load(bridge.unread, c) - where(stuck, 0.0, load(work.whole, c)))
    for i in range(len(work.counts)):
        store(bridge.shown, i, where(stuck, load(bridge.shown, i), load(work.counts, i)))
    return stuck


@kernel
def read_outputs(
    channels: Channels,
    work: Rounding,
    plan: LeapPlan,
    history: LeapHistory,
    rows: int,
    bridge: BridgeState,
    outputs: Outputs,
    extras: Extras | None,
) -> None:
    for row in range(rows):
        if not due_within(plan, history, row, bridge, outputs):
            continue
        for c in range(len(work.real)):
            store(bridge.unread, c, load(history.own, (row, FIRED * len(work.counts) + c)))
        reached = flowed = load(history.state, (row, len(bridge.shown)))
        until = load(history.until, row)
        while some(load(outputs.due, 0) < until):
            due = load(outputs.due, 0)
            inside = due < until
            if some(inside & (due > reached)):
                stuck = _cross(
                    channels, work, bridge, where(inside, (due - reached) / (until - reached), 0.0)
                )
                reached = where(inside & ~stuck, due, reached)
            if extras is not None:
                flow_lanes(extras, history.state[row], bridge.shown, flowed, where(inside, due, flowed))
                flowed = where(inside, due, flowed)
            write_outputs(outputs, history.labels[row, 1], bridge.shown, inside)
