"""`system_size="auto"`: the file's own units if they give sensible counts, or else a size that does."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tauleap.exceptions import BudgetExceeded, ModelError, listing
from tauleap.model import Draft, Network, Units, build, largest_amount, molecules
from tauleap.simulation.horizon import Exploration, explore
from tauleap.simulation.steppers.rate_equations import RateEquations

_AIM = 1e5  # molecules: noise of about 0.3% shows in a plot, and exact paths can still be afforded
_SENSIBLE = (10.0, 1e9)  # the largest count; below it whole numbers are likely concentrations
_PROBE = 1e9  # molecules at which rounding plays no part, with room to grow below 2^53
_MOST_PROBES = 4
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


def _choose_size(draft: Draft) -> tuple[float, str]:
    size = _PROBE / (largest_amount(draft) or 1.0)
    for _ in range(_MOST_PROBES):
        probe_size, probe = size, _build(draft, Units(system_size=size))[0]
        most = _largest(probe, course := explore(probe))
        if not most or _PROBE / 1e3 < most < _PROBE * 1e5:
            break
        size *= _PROBE / most
    most = most or _PROBE
    size = float(f"{probe_size * _AIM / most:.1g}")
    purpose = "so that the largest amount reached is near 100,000 molecules"
    lost = {name: n for name, n in probe.initial.items() if n and not round(n * size / probe_size)}
    if lost and _matters(probe.with_values(**dict.fromkeys(lost, 0)), course, most):
        needed = min(probe_size / min(lost.values()), probe_size * _SENSIBLE[1] / most)
        return _rounded_up(
            needed
        ), f"so that {listing(lost)}, which sets the model off, starts with a molecule"
    return size, purpose


def _matters(without: Network, course: Exploration, most: float) -> bool:
    """Whether the rate equations go elsewhere without the smallest starts, as an epidemic without a first case."""
    peaks = np.zeros(len(without.species))
    with suppress(BudgetExceeded, ModelError):
        for _, state, _ in RateEquations(without, course.t_end, 1e-5).steps(tuple, _COMPARISON_STEPS):
            peaks = np.maximum(peaks, state[: len(peaks)])
        return bool((course.states.max(axis=1) - peaks).max() > _OTHER_STORY * most)
    return True


def _rounded_up(size: float) -> float:
    unit = 10.0 ** math.floor(math.log10(size))
    return float(f"{math.ceil(size / unit * (1 - 1e-6)) * unit:.1g}")
