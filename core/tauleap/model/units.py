"""How a model's amounts become molecule counts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

from tauleap.exceptions import ModelError, Remedy, excerpt, listing
from tauleap.formulas import AVOGADRO, MOST_MOLECULES, SBML_AVOGADRO
from tauleap.model.draft import Draft, Substance
from tauleap.model.initial_values import check_count, is_whole, may_round

_MOLE = Substance("mole", AVOGADRO)
_ITEM = Substance("item", 1.0)
AUTO_SIZE = Remedy("If the model was written for a deterministic solver, give {}.", "system_size", "auto")
_OWN_SIZE = Remedy("Or give the molecules in one unit of amount as {}.", "system_size")


@dataclass(frozen=True)
class Units:
    """The user's override of the model's units."""

    as_counts: bool = False
    volume: float | None = None
    system_size: float | None = None
    # Take the model as rate equations, though its own units are kept. Any of the above implies it.
    is_deterministic: bool = False

    def __post_init__(self) -> None:
        for name, value in (("volume", self.volume), ("system_size", self.system_size)):
            if value is not None and not (isinstance(value, Real) and 0 < value < math.inf):
                kinds = 'a positive number or "auto"' if name == "system_size" else "a positive number"
                raise ModelError(f"{name} must be {kinds}, not {excerpt(repr(value))}.")
        if bool(self.as_counts) + (self.volume is not None) + (self.system_size is not None) > 1:
            raise ModelError("Give only one of as_counts, volume and system_size.")

    @property
    def given(self) -> bool:
        return bool(self.as_counts or self.volume or self.system_size)

    @property
    def may_reshape(self) -> bool:
        """Whether reactions that make no sense for molecules are recast to keep the rate equations."""
        return self.given or self.is_deterministic


@dataclass(frozen=True)
class Scales:
    species: Mapping[str, float]  # molecules in one unit of each one's amount
    extent: float | None = None  # firings in one unit of a law, where the model declares it


def choose_scales(draft: Draft, amounts: Mapping[str, float], litres: float, units: Units) -> Scales:
    """`amounts` are the initial ones that tell the model's size; `litres` is its largest compartment."""
    if units.as_counts or units.system_size:
        size = float(units.system_size or 1)
        if not units.is_deterministic:
            draft.notes.append(f"As asked, one unit of amount is taken as {molecules(size)}.")
        return Scales(dict.fromkeys(draft.species, size))
    declared = [species.unit for species in draft.species.values() if species.unit]
    default = declared[0] if declared else draft.extent or _undeclared(draft, amounts, units)
    own = {name: species.unit or default for name, species in draft.species.items()}
    for name, unit in own.items():
        if draft.species[name].has_own_size_unit:
            raise ModelError(
                f"{draft.species[name].where}: spatialSizeUnits other than its compartment's are not supported.",
                "Give the concentration in the compartment's unit.",
                Remedy("Or set the units aside with {}.", "system_size", "auto"),
            )
        if not 0 < unit.molecules < math.inf:
            raise ModelError(
                f"{excerpt(name)} is measured in {excerpt(unit.name)}, which is no number of molecules.",
                AUTO_SIZE,
                _OWN_SIZE,
            )
    extent_unit = draft.extent
    if any(map(_is_molar, set(own.values()))) and _reads_avogadro(draft):
        own = {name: _by_sbml_avogadro(unit) for name, unit in own.items()}
        extent_unit = extent_unit and _by_sbml_avogadro(extent_unit)
    if units.volume and not 0 < litres < math.inf:
        raise ModelError(
            "The model's compartments have no volume to rescale.", Remedy("Give {} instead.", "system_size")
        )
    stretch = units.volume / litres if units.volume else 1.0
    scales = {name: unit.molecules * stretch for name, unit in own.items()}
    used = dict.fromkeys(own.values())
    rates = listing(f"1 {unit.name} = {molecules(unit.molecules * stretch)}" for unit in used)
    if units.volume:
        draft.notes.append(f"As asked, the same concentrations fill {units.volume:g} litres: {rates}.")
    elif any(unit.molecules != 1 for unit in used):
        draft.cautions.append(f"Amounts were converted to counts by the model's units: {rates}.")
    elif draft.moles_by_default and not declared:
        draft.cautions.append(
            "The file declares no unit of amount. SBML level 2 would mean moles, but the numbers were "
            "taken as molecule counts. Give a volume or a system size if they are not."
        )
    elif draft.compartments or not draft.is_text:
        draft.notes.append("Amounts are taken as molecule counts; a concentration is a count over a size.")
    extent = extent_unit.molecules * stretch if extent_unit and extent_unit.molecules > 0 else None
    return Scales(scales, extent)


def _is_molar(unit: Substance) -> bool:
    """Whether it is the mole, with any prefix."""
    return (
        0 < unit.molecules < math.inf
        and abs(math.remainder(math.log10(unit.molecules / AVOGADRO), 1)) < 1e-12
    )


def _reads_avogadro(draft: Draft) -> bool:
    formulas = [*draft.formulas(), *(body for _, body in draft.functions.values())]
    spellings = {SBML_AVOGADRO, "avogadro"} - draft.values.keys()
    return any(not spellings.isdisjoint(formula.terms) for formula in formulas)


def _by_sbml_avogadro(unit: Substance) -> Substance:
    """In a model that reads SBML's constant, 100/avogadro moles must be 100 molecules."""
    return unit._replace(molecules=unit.molecules / AVOGADRO * SBML_AVOGADRO) if _is_molar(unit) else unit


def _undeclared(draft: Draft, amounts: Mapping[str, float], units: Units) -> Substance:
    """Numbers without a unit are counts, unless they make sense only as moles."""
    tiny = any(amounts.values()) and all(a * AVOGADRO <= MOST_MOLECULES for a in amounts.values())
    return _MOLE if units.volume or (draft.moles_by_default and tiny) else _ITEM


def molecules(count: float) -> str:
    return "1 molecule" if count == 1 else f"{count:.6g} molecules"


def ways_to_count(counts: Mapping[str, float], scales: Scales) -> list[Remedy]:
    """The overrides that would make these counts fit."""
    amounts = [count / scales.species[name] for name, count in counts.items()]
    fit = all(may_round(amount) and amount <= MOST_MOLECULES for amount in amounts)
    return [
        *[Remedy("If the amounts are molecule counts, give {}.", "as_counts", True)] * fit,
        Remedy("To keep the concentrations in a small cell, give its litres, such as {}.", "volume", 1e-15),
        AUTO_SIZE,
        _OWN_SIZE,
    ]


def check_counts(draft: Draft, counts: Mapping[str, float], scales: Scales, units: Units) -> None:
    """Refuses counts that cannot be run, and announces any rounding."""
    for name, count in counts.items():
        where = draft.values[name].where if name in draft.values else draft.species[name].where
        if count > MOST_MOLECULES and scales.species[name] != 1:
            raise ModelError(
                f"{where}: {excerpt(name)} comes to {count:.3g} molecules, above the limit of 2^53. "
                "The model describes a large volume, not a cell.",
                *ways_to_count(counts, scales),
            )
        try:
            check_count(name, count)
        except ModelError as fault:
            raise ModelError(f"{where}: {fault.cause}", *fault.remedies) from None
        if not (may_round(count) or units.given):
            raise ModelError(
                f"{where}: {excerpt(name)} starts at {count:.6g} molecules, which is not a whole number.",
                "Correct it, unless the model is in concentrations or moles.",
                *ways_to_count(counts, scales),
            )
    sources = (all(name not in counts for _, name in step.reactants) for step in draft.steps)
    if any(counts.values()) and not any(round(count) for count in counts.values()) and not any(sources):
        raise ModelError(
            f"Every count rounds to 0: the largest is {max(counts.values()):.3g} molecules.",
            "Give a larger volume or system size.",
            AUTO_SIZE,
        )
    rounded = [f"{name} from {n:.10g} to {round(n)}" for name, n in counts.items() if not is_whole(n)]
    if rounded:
        draft.cautions.append(f"Initial counts were rounded: {listing(rounded)}.")
