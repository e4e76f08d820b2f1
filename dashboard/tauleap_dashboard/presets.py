"""The settings on which a network opens."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import tauleap
from tauleap import BudgetExceeded, ModelError, Network
from tauleap.error import stability_limit
from tauleap.experiment import Experiment
from tauleap_dashboard.state import Setup
from tauleap_dashboard.views.live_run import most_steps
from tauleap_dashboard.words import rounded

OPENING = "dimer"
MOST_OPENING_STEPS = 20_000  # so that a stiff model still shows something soon
# Fine enough for the estimate to hold, coarse enough for the error to show.
STEPS = {
    "dimer": 4000,
    "dimer-small": 160,
    "dimer-stiff": 8000,
    "decay-1": 16,
    "decay-2": 32,
    "decay-3": 64,
    "decay-4": 128,
    "pair-decay": 32,
    "triple-decay": 32,
    "gene": 64,
    "enzyme": 100,
    "sir": 100,
    "schlogl": 500,
    "fast-dimer": 2000,
    "repressilator": 1000,
}
_LONGEST_REMEMBERED = 10**6  # characters: a larger model would hold much memory after its tab has closed
FAST_START = ("dimer", "dimer-stiff")  # these open on a logarithmic time axis


@functools.cache
def gallery_setup(name: str) -> Setup:
    if name not in tauleap.gallery():
        raise ModelError(
            f"The gallery has no network {name!r:.40}.", f"It has {', '.join(tauleap.gallery())}."
        )
    network = tauleap.load(name)
    experiment = Experiment(network.observable, network.t_end, network=name, steps=STEPS.get(name, 100))
    return Setup(experiment, network, network)


def gallery_name(text: str) -> str:
    """The gallery network with exactly this text, if there is one."""
    return next((name for name in tauleap.gallery() if gallery_setup(name).written.text == text), "")


def source_of(written: Network, units: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of an Experiment that say which model it is."""
    name = gallery_name(written.text)
    return {"network": name, "model": "" if name else written.text, "units": units}


def read_network(text: str, units: Mapping[str, Any]) -> Network:
    """A class that follows one link then reads and compiles its model once."""
    read = _read_network if len(text) <= _LONGEST_REMEMBERED else _read_network.__wrapped__
    return read(text, tuple(units.items()))


@functools.lru_cache(maxsize=16)
def _read_network(text: str, units: tuple[tuple[str, Any], ...]) -> Network:
    return tauleap.parse(text, **dict(units))


def stable_steps(network: Network, t_end: float) -> int:
    """A first number of steps for a link that gives none, and no more than the page holds."""
    most = min(MOST_OPENING_STEPS, most_steps(network))
    try:
        limit = stability_limit(network, t_end)
    except (ModelError, BudgetExceeded):
        return min(100, most)  # the run itself will say what is wrong
    return math.ceil(min(max(rounded(4 * t_end / limit, 1), 100), most))


def given_setup(text: str, units: Mapping[str, Any], settings: Mapping[str, Any]) -> Setup:
    """For a link or an experiment. What it leaves out is the model's own default, so it always opens alike."""
    if not units and (name := gallery_name(text)):
        return gallery_setup(name)
    written = read_network(text, units)
    steps = settings.get("steps") or stable_steps(written, written.t_end)
    experiment = Experiment(written.observable, written.t_end, steps=steps, **source_of(written, units))
    return Setup(experiment, written, written)


def carried_over(
    before: Setup, written: Network, units: Mapping[str, Any], values: Mapping[str, float]
) -> Setup:
    """The settings for a changed model, as far as they still make sense."""
    source = source_of(written, units)
    setup = Setup(
        replace(before.experiment, **source, values={}, observable=written.observable), written, written
    )
    with contextlib.suppress(ModelError):
        setup = setup.changed(observable=before.experiment.observable)
    for name, value in values.items():
        with contextlib.suppress(ModelError):
            setup = setup.with_value(name, value)
    return setup
