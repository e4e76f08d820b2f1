"""Small amounts that a model cannot do without, such as the first cases of an epidemic."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.formulas import ZERO, substitute
from tauleap.model import InitialValues, Network
from tauleap.simulation.horizon import Exploration
from tauleap.simulation.steppers.rate_equations import RateEquations

ENOUGH = 20  # molecules: rounding moves them by 2.5% at most, and they seldom all die out by chance
_OTHER_STORY = 0.05  # a change of this share in a species' peak is more than rounding should make
_AMPLIFIED = 10.0  # a change of so many times the seed itself
_COMPARISON_STEPS = 20_000


class Seed(NamedTuple):
    species: str
    amount: float  # in the model's own units
    event: int | None = None  # the one that gives it, unless it is there at the start

    def is_spoiled(self, size: float) -> bool:
        """By rounding. An event rounds at random, which keeps the mean but may leave nothing."""
        count = self.amount * size
        return count < 1 if self.event is not None else abs(round(count) - count) > count / (2 * ENOUGH)


def doses(network: Network, size: float) -> Iterator[Seed]:
    """What each event gives a species of which there is none, were it to fire at the start."""
    start = InitialValues({}, {**network.parameters, **network.initial})
    for index, event in enumerate(network.events):
        for name, value in event.in_counts(event.assignments).items():
            if name in network.initial and (count := start(substitute([value], {name: ZERO})[0])) > 0:
                yield Seed(name, count / size, index)


class Loss(NamedTuple):
    changes_a_course: bool
    is_amplified: bool  # far more is lost than the seeds themselves


def loss_without(seeds: Sequence[Seed], network: Network, size: float, course: Exploration) -> Loss:
    """By the rate equations, whose `course` with the seeds is known."""
    without = RateEquations(_without(seeds, network), course.t_end, 1e-5)
    with suppress(BudgetExceeded, ModelError), np.errstate(all="ignore"):
        states = np.array([state for _, state, _ in without.steps(tuple, _COMPARISON_STEPS)])
        peaks, others = course.states.max(axis=1), states[:, : len(course.states)].max(axis=0)
        # Below a molecule of this network, a difference may be the solver's own.
        lost = np.abs(peaks - others)
        lost = lost[lost > np.maximum(_OTHER_STORY * peaks, 0.5)]
        # A start below one molecule was tried as a whole one, so only an effect on the whole model tells.
        most = size * max(seed.amount for seed in seeds)
        large = _AMPLIFIED * most if most >= 1 else _OTHER_STORY * peaks.max()
        return Loss(len(lost) > 0, bool(lost.max(initial=0) > large))
    return Loss(True, True)


def _without(seeds: Sequence[Seed], network: Network) -> Network:
    events = list(network.events)
    for name, _, index in seeds:
        if index is not None:
            value = events[index].assignments[name]
            undosed = {**events[index].assignments, name: value - substitute([value], {name: ZERO})[0]}
            events[index] = replace(events[index], assignments=undosed)
    starts = {seed.species: 0 for seed in seeds if seed.event is None}
    return replace(network, events=tuple(events), initial={**network.initial, **starts})
