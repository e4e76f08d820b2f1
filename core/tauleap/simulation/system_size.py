"""`system_size="auto"`: the file's own units if they give sensible counts, or else a size that does."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tauleap.exceptions import BudgetExceeded, ModelError, listing
from tauleap.model import Draft, Network, Units, build, largest_amount, molecules
from tauleap.simulation.horizon import Exploration, explore
from tauleap.simulation.steppers.rate_equations import RateEquations

_AIM = 1e5  # molecules: noise of about 0.3% shows in a plot, and exact paths can still be afforded
_SENSIBLE = (10.0, 1e9)  # the largest count; below it whole numbers are likely concentrations
_PROBE = 1e9  # molecules at which rounding plays no part, with room to grow below 2^53
_MOST_PROBES = 4
_OVERFLOWING, _SHRINKING = 1e15, 1e6  # a probe whose counts pass the first is made smaller by the second
_OTHER_STORY = 0.2  # a change of this share of the largest amount is more than rounding should make
_COMPARISON_STEPS = 20_000


def build_with_auto_size(draft: Draft) -> tuple[Network, list[str]]:
    """The network, and the cautions that came with it."""
    declared = [species.unit for species in draft.species.values() if species.unit]
    in_items = bool(declared) and all(unit.molecules == 1 for unit in declared)
    if in_items:
        with suppress(ModelError):
            return _build(
                draft,
                Units(is_deterministic=True),
                "the file's own units are kept, since it declares molecule counts",
            )
    try:
        most = _largest(own := _build(draft, Units(is_deterministic=True))[0], explore(own))
    except ModelError as fault:
        why = f"The file's own units give no usable counts. {fault.cause}"
    else:
        reach = f"the largest amount reached is about {most:.2g} molecules"
        if _SENSIBLE[0] <= most <= _SENSIBLE[1] or not draft.species:
            return _build(
                draft, Units(is_deterministic=True), f"the file's own units are kept, since {reach}"
            )
        why = (
            f"By the file's own units {reach}, too {'few' if most < _SENSIBLE[0] else 'many'} to make sense."
        )
    size, purpose = _choose_size(draft)
    choice = f"one unit of amount is taken as {molecules(size)}, {purpose}. {why.removesuffix('.')}"
    return _build(draft, Units(system_size=size, is_deterministic=True), choice)


def _build(draft: Draft, units: Units, choice: str = "") -> tuple[Network, list[str]]:
    """From a copy, since building writes on a draft."""
    species = {name: replace(one) for name, one in draft.species.items()}
    copy = replace(draft, species=species, notes=list(draft.notes), cautions=list(draft.cautions))
    if choice:
        copy.notes.insert(0, f"System size auto: {choice}.")
    return build(copy, units), copy.cautions


def _largest(network: Network, course: Exploration) -> float:
    """Of the species that can change; constant ones, such as a buffer, may be far larger and have no noise."""
    changed = {name for reaction in network.reactions for name in reaction.change}
    rows = [i for i, name in enumerate(network.species) if name in changed]
    return float(course.states[rows].max(initial=0) or course.states.max(initial=0))


class _Trial(NamedTuple):
    size: float
    network: Network
    course: Exploration
    most: float


def _probe(draft: Draft) -> _Trial:
    """The rate equations at a size that neither rounds their amounts away nor lets them overflow."""
    size, trials = _PROBE / (largest_amount(draft) or 1.0), []
    for _ in range(_MOST_PROBES):
        network = _build(draft, Units(system_size=size))[0]
        course = explore(network)
        trials.append(trial := _Trial(size, network, course, _largest(network, course)))
        if course.peak > _OVERFLOWING:
            size /= _SHRINKING
        elif trial.most > _PROBE / 1e3:
            return trial
        elif trial.most and trials[0].course.peak <= _OVERFLOWING:
            size *= _PROBE / trial.most
        else:
            break
    return trials[0]  # nothing happens, or the growth has no bound and only its beginning can be shown


def _choose_size(draft: Draft) -> tuple[float, str]:
    trial = _probe(draft)
    size = float(f"{trial.size * _AIM / (trial.most or _PROBE):.1g}")
    lost = {name: n for name, n in trial.network.initial.items() if n and not round(n * size / trial.size)}
    if lost and _matters(lost, trial):
        needed = trial.size * min(1 / min(lost.values()), _SENSIBLE[1] / trial.most)
        return _rounded_up(needed), f"so that {listing(lost)}, which sets the model off, is not rounded to 0"
    return size, "so that the largest amount reached is near 100,000 molecules"


def _matters(lost: Iterable[str], trial: _Trial) -> bool:
    """Whether the rate equations go elsewhere without these starts, as an epidemic without a first case."""
    without = RateEquations(trial.network.with_values(**dict.fromkeys(lost, 0)), trial.course.t_end, 1e-5)
    with suppress(BudgetExceeded, ModelError):
        states = np.array([state for _, state, _ in without.steps(tuple, _COMPARISON_STEPS)])
        ranges = np.ptp(states[:, : len(trial.course.states)], axis=0)
        return bool(np.abs(np.ptp(trial.course.states, axis=1) - ranges).max() > _OTHER_STORY * trial.most)
    return True


def _rounded_up(size: float) -> float:
    unit = 10.0 ** math.floor(math.log10(size))
    return float(f"{math.ceil(size / unit * (1 - 1e-6)) * unit:.1g}")
