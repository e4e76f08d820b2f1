"""`system_size="auto"`: the file's own units if they give sensible counts, or else a size that does."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from tauleap.exceptions import ModelError, listing
from tauleap.formulas import MOST_MOLECULES
from tauleap.kernels import Floats
from tauleap.model import Draft, Network, Units, amounts_at_start, build, dynamics_of, molecules
from tauleap.simulation.horizon import Exploration, explore
from tauleap.simulation.small_amounts import ENOUGH, Loss, Seed, doses, loss_without

_AIM = 1e5  # molecules: noise of about 0.3% shows in a plot, and exact paths can still be afforded
_SENSIBLE = (10.0, 1e9)  # the largest count; below it whole numbers are likely concentrations
_PROBE = 1e9  # molecules at which rounding plays no part, with room to grow below 2^53
_LARGEST_PROBE, _SMALLEST_PROBED = 1e14, 100.0  # the most molecules, and the fewest that a start should have
_MOST_PROBES = 4
_OVERFLOWING, _SHRINKING = 1e15, 1e6  # a probe whose counts pass the first is made smaller by the second
_RESERVOIR = 1e-3  # a species of which less than this share is ever made or used is as good as constant
_TURNOVER_TIMES = 50
_NO_SIZE = (
    "No system size serves this model: it needs {}, which is too small to be counted while the largest amount "
    "stays under the limit of 2^53 molecules. The run may differ from the rate equations."
)


class _Choice(NamedTuple):
    size: float
    purpose: str
    caution: str = ""


def build_with_auto_size(draft: Draft) -> tuple[Network, list[str]]:
    """The network, and the cautions that came with it."""
    declared = [species.unit for species in draft.species.values() if species.unit]
    as_written = Units(is_deterministic=True)
    if declared and all(unit.molecules == 1 for unit in declared):
        with suppress(ModelError):
            return _build(
                draft, as_written, "the file's own units are kept, since it declares molecule counts"
            )
    are_kept, why = _judge_own_units(draft)
    if are_kept:
        return _build(draft, as_written, f"the file's own units are kept, since {why}")
    amounts = amounts_at_start(draft)
    constant = _constant_species(draft)
    size, purpose, caution = _choose_size(_probe(draft, amounts, constant), amounts)
    # A species that nothing changes need not be a count, so it is neither rounded nor too large.
    held = [
        name
        for name in constant & amounts.keys()
        if amounts[name] * size > MOST_MOLECULES
        or (amounts[name] > 0 and Seed(name, amounts[name]).is_spoiled(size))
    ]
    choice = f"one unit of amount is taken as {molecules(size)}, {purpose}. {why.removesuffix('.')}"
    draft = replace(draft, cautions=[caution, *draft.cautions]) if caution else draft
    return _build(draft, Units(system_size=size, is_deterministic=True), choice, held)


def _judge_own_units(draft: Draft) -> tuple[bool, str]:
    """Whether they are kept, and why."""
    try:
        own = _build(draft, Units(is_deterministic=True))[0]
        trial = _Trial.of(own, own.unit_size)
    except ModelError as fault:
        return False, f"The file's own units give no usable counts. {fault.cause}"
    sensible = [most for most in (trial.highest, trial.most) if _SENSIBLE[0] <= most <= _SENSIBLE[1]]
    reach = f"the largest amount reached is about {(sensible or [trial.most])[0]:.2g} molecules"
    if draft.species and not sensible:
        too = "few" if trial.most < _SENSIBLE[0] else "many"
        return False, f"By the file's own units {reach}, too {too} to make sense."
    slight = [dose for dose in doses(own, trial.size) if dose.is_spoiled(trial.size)]
    if slight and trial.loss_without(slight).is_amplified:
        return False, f"By the file's own units an event gives less than one molecule of {_named(slight)}."
    return True, reach


def _build(
    draft: Draft, units: Units, choice: str = "", held: Collection[str] = ()
) -> tuple[Network, list[str]]:
    """From a copy, since building writes on a draft."""
    species = {name: replace(one, fixed=one.fixed or name in held) for name, one in draft.species.items()}
    copy = replace(draft, species=species, notes=list(draft.notes), cautions=list(draft.cautions))
    if choice:
        copy.notes.insert(0, f"System size auto: {choice}.")
    return build(copy, units), copy.cautions


def _constant_species(draft: Draft) -> set[str]:
    """Those that are fixed or in no reaction, or that every reaction gives back."""
    changed = set()
    for step in draft.steps:
        used, made = (
            [(count.terms, name) for count, name in side] for side in (step.reactants, step.products)
        )
        changed |= {
            name for terms, name in used + made if used.count((terms, name)) != made.count((terms, name))
        }
    changed = {name for name in changed if not draft.species[name].fixed}
    return draft.species.keys() - changed - {name for switch in draft.switches for name in switch.assignments}


class _Trial(NamedTuple):
    """The rate equations at one size. Its amounts are in molecules."""

    size: float
    network: Network
    course: Exploration
    highest: float  # of the species that can change; a constant one may be far larger, and has no noise
    most: float  # the same without reservoirs, such as the water of a hydrolysis

    @classmethod
    def of(cls, network: Network, size: float) -> _Trial:
        course = explore(network)
        changed = _changed(network)
        peaks, changes = course.states.max(axis=1, initial=0), [name in changed for name in network.species]
        highest = float(peaks[changes].max(initial=0) or peaks.max(initial=0))
        most = peaks[~(_turnover(network, course) <= _RESERVOIR * peaks)].max(initial=0)
        return cls(size, network, course, highest, float(most) if most > 0.5 else highest)

    @property
    def overflows(self) -> bool:
        return self.course.peak > max(_OVERFLOWING, *self.network.initial.values(), 0)

    def loss_without(self, seeds: Sequence[Seed]) -> Loss:
        return loss_without(seeds, self.network, self.size, self.course) if seeds else Loss(False, False)


def _changed(network: Network) -> set[str]:
    by_events = {name for event in network.events for name in event.assignments}
    return by_events | {name for reaction in network.reactions for name in reaction.change}


def _turnover(network: Network, course: Exploration) -> Floats:
    """About how many molecules of each species are made or used."""
    dynamics = dynamics_of(network)
    kept = np.unique(np.linspace(0, len(course.times) - 1, _TURNOVER_TIMES).astype(int))
    moved: Floats = np.ptp(course.states, axis=1)
    if not network.reactions:
        return moved
    rates = np.abs(dynamics.at(dynamics.laws, course.variables[:, kept].T, course.times[kept]))
    firings = np.diff(course.times[kept]) @ np.nan_to_num(rates[1:], posinf=0)
    return np.maximum(moved, (abs(dynamics.jumps).T @ firings)[: len(moved)])


def _probe(draft: Draft, amounts: dict[str, float], constant: set[str]) -> _Trial:
    """The rate equations at a size that neither rounds their amounts away nor lets them overflow."""
    positive = {name: amount for name, amount in amounts.items() if 0 < amount < math.inf}
    uncounted = {*constant, *draft.rates, *(name for name in positive if draft.species[name].fixed)}
    moving = [amount for name, amount in positive.items() if name not in uncounted]
    largest = max(moving or positive.values(), default=1.0)
    finest = _SMALLEST_PROBED / min(moving, default=largest)
    size, trials = max(_PROBE / largest, min(finest, _LARGEST_PROBE / largest)), []
    has_inflow = any(all(name in uncounted for _, name in step.reactants) for step in draft.steps)
    least = (
        1 / largest if moving and not has_inflow else 0.0
    )  # any smaller, and nothing would be left to start
    for _ in range(_MOST_PROBES):
        trials.append(trial := _Trial.of(_probed(draft, size, amounts, constant), size))
        if trial.overflows:
            if size <= least:
                break
            size = max(size / _SHRINKING, least)
        elif trial.highest > _PROBE / 1e3:
            return trial
        elif trial.highest and not trials[0].overflows:
            size *= _PROBE / trial.highest
        else:
            break
    return trials[0]  # nothing happens, or the growth has no bound and only its beginning can be shown


def _probed(draft: Draft, size: float, amounts: dict[str, float], constant: set[str]) -> Network:
    """A start too small for any size gets one molecule, which shows whether it would set something off."""
    held = constant if len(constant) < len(draft.species) else ()
    network = _build(draft, Units(system_size=size), held=held)[0]
    return replace(
        network, initial={n: max(count, int(amounts[n] > 0)) for n, count in network.initial.items()}
    )


def _choose_size(trial: _Trial, amounts: dict[str, float]) -> _Choice:
    """The usual size, or the least above it at which rounding spoils no small amount that matters."""
    network, one = (
        trial.network,
        trial.size / (trial.highest or _PROBE),
    )  # at which the highest is one molecule
    usual = float(f"{min(trial.size * _AIM / (trial.most or _PROBE), one * _LARGEST_PROBE):.1g}")
    largest, changed = _rounded(one * _OVERFLOWING, math.floor), _changed(network)
    starts = [Seed(name, amounts[name]) for name in network.species if name in changed and amounts[name] > 0]
    small = [seed for seed in (*starts, *doses(network, trial.size)) if seed.amount * usual < ENOUGH]
    seeds = [seed for seed in small if seed.amount * largest >= 1]
    sizes = sorted(
        {usual, *(max(usual, min(_rounded(ENOUGH / s.amount, math.ceil), largest)) for s in seeds)}
    )
    if usual < 1 < sizes[-1]:  # the file may count individuals, which is then the size to keep
        sizes = sorted({*sizes, 1.0})
    loss_of = cache(trial.loss_without)

    def spoiled_at(size: float) -> tuple[Seed, ...]:
        return tuple(seed for seed in seeds if seed.is_spoiled(size))

    # A seed that is amplified is worth any size. One that only moves a trace is worth a sensible one.
    needed = bisect_left(sizes[:-1], True, key=lambda size: not loss_of(spoiled_at(size)).is_amplified)
    affordable = [size for size in sizes[needed:] if size * trial.most / trial.size <= _SENSIBLE[1]]
    faithful = bisect_left(affordable, True, key=lambda size: not loss_of(spoiled_at(size)).changes_a_course)
    size = affordable[faithful] if faithful < len(affordable) else sizes[needed]

    if size == usual:
        aside = "" if trial.most == trial.highest else ", apart from those that hardly change,"
        purpose = f"so that the largest amount reached{aside} is near 100,000 molecules"
        if trial.most * size / trial.size < _AIM / 10 and trial.most:
            purpose = "about the most that the limit on counts allows"
    else:
        role = ", which sets the model off," if needed else ""
        saved = [seed for seed in spoiled_at(usual) if not seed.is_spoiled(size)]
        purpose = f"so that {_named(saved or seeds)}{role} is not rounded away"
    if trial.overflows:
        purpose += ". No size serves a long run, in which an amount grows past the limit of 2^53 molecules"
    lost = (
        *(seed for seed in small if seed.amount * largest < 1),
        *(spoiled_at(size) if size >= largest else ()),
    )
    is_all_that_happens = 0 < trial.most * size / trial.size < ENOUGH
    if lost and (is_all_that_happens or loss_of(lost).is_amplified):
        return _Choice(size, purpose, _NO_SIZE.format(_named(lost)))
    return _Choice(size, purpose)


def _named(seeds: Sequence[Seed]) -> str:
    return listing(dict.fromkeys(seed.species for seed in seeds))


def _rounded(size: float, direction: Callable[[float], int]) -> float:
    """To one digit."""
    unit = 10.0 ** math.floor(math.log10(size))
    return float(f"{direction(round(size / unit, 6)) * unit:.1g}")
