"""From the ends of earlier paths to the starts of those that go on from them."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tauleap.exceptions import ModelError, Remedy, excerpt, listing
from tauleap.formulas import MOST_MOLECULES, ZERO, symbol
from tauleap.kernels import Floats
from tauleap.model import Event, Monitor, Network, dynamics_of, solve_for_time, triggers_in_reals
from tauleap.simulation.datasets import STOP_COORDINATE, column_name

if TYPE_CHECKING:
    import xarray as xr

_WHOLE_RESULT = (
    "Give what simulate returned for a network with the same species, or some of its paths or times."
)


def resumable(network: Network) -> Network:
    """With every rate rule integrated, since a closed form would take its parameters to have held from time 0."""
    dynamics = dynamics_of(network)
    if any(event.delay and not event.delay.equals(0) for event in dynamics.events):
        raise ModelError(
            f"Paths of this network cannot go on from earlier ones: {dynamics.why_queued}, and a result does not "
            "hold the firings that still wait.",
            "Simulate the whole time at once, and change the parameters by an event.",
        )
    if not (closed := [name for name in network.flows if name not in dynamics.flows]):
        return network
    never = Event(
        "start", ZERO, {name: symbol(name) for name in closed}
    )  # what an event sets has no closed form
    return replace(network, events=(*network.events, never))


def starts_from(earlier: xr.Dataset, network: Network, paths: int) -> Floats:
    """As (path, variable), with the time last. A single earlier path starts all the new ones."""
    import xarray as xr

    if not (isinstance(earlier, xr.Dataset) and "time" in earlier.coords and all(earlier.sizes.values())):
        raise ModelError(
            f"start must be the result of an earlier simulate, not {earlier!r:.60}.", _WHOLE_RESULT
        )
    ends = earlier.isel({axis: -1 for axis in ("time", "jump") if axis in earlier.dims}).variables
    dynamics, known = dynamics_of(network), earlier.sizes.get("path", 1)
    if paths not in (1, known) and known > 1:
        raise ModelError(
            f"There are {known:,} paths to go on from, so there cannot be {paths:,}.",
            Remedy("Leave out {}.", "paths"),
        )
    columns = {
        name: column_name(name, earlier.dims) for name in dynamics.variables if not name.startswith("<")
    }
    if missing := [name for name, column in columns.items() if column not in ends]:
        raise ModelError(f"The earlier paths do not record {listing(missing)}.", _WHOLE_RESULT)
    starts = np.tile(np.append(dynamics.start, 0.0), (known, 1))
    for name, column in columns.items():
        if ends[column].attrs.get("initial", network.parameters.get(name)) == network.parameters.get(name):
            starts[:, dynamics.index[name]] = ends[column].values  # unless the user has given it a new value
    starts[:, -1] = ends["time"].values
    if STOP_COORDINATE in earlier.coords:
        starts[:, -1] = np.minimum(starts[:, -1], ends[STOP_COORDINATE].values)
    if not (np.isfinite(starts).all() and starts[:, -1].min() >= 0):
        raise ModelError(
            "The earlier paths end at a value that is no number, or at a time before 0.", _WHOLE_RESULT
        )

    # A trigger that holds at the end has fired already. A new condition to stop at has not.
    triggers = solve_for_time(triggers_in_reals(dynamics, {*network.initial, *dynamics.flows}))[0]
    holds = dynamics.at(triggers, starts[:, :-1], starts[:, -1]) != 0
    for event, memory, held in zip(dynamics.events, dynamics.trigger_memories, holds.T, strict=True):
        starts[:, dynamics.index[memory]] = held & (not isinstance(event, Monitor))
    return np.repeat(starts, paths, axis=0) if known == 1 else starts


def check_counts(starts: Floats, network: Network) -> None:
    counts = starts[:, : len(network.species)]
    for path, i in np.argwhere((counts < 0) | (counts > MOST_MOLECULES) | (counts != np.round(counts)))[:1]:
        raise ModelError(
            f"An earlier path ends with {excerpt(network.species[i])} = {counts[path, i]:g}, which is no count.",
            "Go on by the same method as before, or round the counts first.",
        )


def seed_after(seed: int, starts: Floats) -> int:
    """The same seed is often given again, and must not repeat the noise that led to these starts."""
    return int.from_bytes(hashlib.sha256(str(seed).encode() + starts.tobytes()).digest()[:16])
