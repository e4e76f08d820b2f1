"""A model's reactions as text that a person can read and edit, whatever format it came in."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import tauleap
from tauleap import ModelError, Network
from tauleap.formats import FORMATS, format_of, read_content, transcribe
from tauleap.model import dynamics_of


class Readable(NamedTuple):
    text: str
    units: Mapping[str, Any]  # with which the text gives the network


def is_readable(text: str) -> bool:
    return format_of(text) is FORMATS["antimony"]


def readable(network: Network, units: Mapping[str, Any]) -> Readable:
    """In the file's own amounts where that is shown to mean the same, and otherwise in molecules."""
    size: dict[str, Any] = {"system_size": network.unit_size} if units or network.unit_size != 1 else {}
    with suppress(ModelError):
        text = transcribe(read_content(network.text))
        if _means_the_same(network, tauleap.parse(text, **size)):
            return Readable(text, size)
    return Readable(replace(network, description="").to_antimony(), {})


def _means_the_same(one: Network, other: Network) -> bool:
    if (one.initial, len(one.events), one.flows.keys()) != (
        other.initial,
        len(other.events),
        other.flows.keys(),
    ):
        return False
    # Away from the start, where many rates are 0.
    counts = {name: round(1.1 * count) + 7 + place for place, (name, count) in enumerate(one.initial.items())}
    (drift, turnover), (others, _) = (_drift(network, counts) for network in (one, other))
    return bool(np.all((np.abs(drift - others) <= 1e-9 * turnover) | (np.isnan(drift) & np.isnan(others))))


def _drift(network: Network, counts: Mapping[str, int]) -> tuple[np.ndarray, np.ndarray]:
    """For each of these species the net rate of change, and the sum of the sizes of its terms."""
    dynamics, places = dynamics_of(network), {name: place for place, name in enumerate(counts)}
    state = dynamics.start.copy()
    state[: len(counts)] = [counts[name] for name in network.species]
    drift, turnover = np.zeros((2, len(counts)))
    with np.errstate(all="ignore"):
        for reaction, rate in zip(
            network.reactions, dynamics.at(dynamics.laws, state, 1.0).ravel(), strict=True
        ):
            for name, change in reaction.change.items():
                drift[places[name]] += change * rate
                turnover[places[name]] += abs(change * rate)
    return drift, turnover
