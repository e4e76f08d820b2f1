"""A model as its file states it, in SBML's terms: what readers give and writers take."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from tauleap.formulas.terms import Formula

# In a formula, the amount that one molecule is: 1, unless the amounts are not counts.
ONE_MOLECULE = "<one molecule>"


class Substance(NamedTuple):
    name: str
    molecules: float  # in one unit; NaN for a unit that counts nothing, such as the gram


@dataclass
class Species:
    where: str
    compartment: str = ""
    is_amount: bool = False  # in formulas its name means the amount, not the concentration
    starts_as_amount: bool | None = None  # what its value is; None: what its name means
    fixed: bool = False  # reactions do not change it
    unit: Substance | None = None
    conversion: Formula | None = None  # what multiplies its stoichiometries
    is_nothing: bool = False  # annotated as the empty set
    has_own_size_unit: bool = False  # its concentration is per another unit than its compartment's size has


Side = list[tuple[Formula, str]]  # stoichiometry and species


@dataclass(slots=True)
class DraftReaction:
    """A reaction, perhaps a reversible one."""

    name: str
    where: str
    reactants: Side
    products: Side
    law: Formula | None
    reversible: bool = False  # the law may be a net one
    two_arrows: bool = False  # the user surely expects it to be
    # Each reactant comes once, and `law` holds only the constant that multiplies them. Thousands of reactions
    # can then share their constants and their sides, and are read with no formula of their own.
    is_mass_action: bool = False


@dataclass
class DraftEvent:
    """An event."""

    name: str
    trigger: Formula
    assignments: dict[str, Formula] = field(default_factory=dict)
    priority: Formula | None = None
    true_before_start: bool = True
    persistent: bool = True
    values_from_trigger: bool = True
    delay: Formula | None = None  # from the trigger to the assignments


@dataclass
class Draft:
    name: str = ""
    description: str = ""
    observable: str = ""
    t_end: float | None = None
    species: dict[str, Species] = field(default_factory=dict)
    compartments: dict[str, float] = field(default_factory=dict)  # litres in one unit of its size
    values: dict[str, Formula] = field(default_factory=dict)  # at time 0
    rules: dict[str, Formula] = field(default_factory=dict)  # at all times
    rates: dict[str, Formula] = field(default_factory=dict)  # rate rules: the derivative by time
    functions: dict[str, tuple[list[str], Formula]] = field(default_factory=dict)
    steps: list[DraftReaction] = field(default_factory=list)
    switches: list[DraftEvent] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)  # rules that sum species, which `simulate` returns
    plotted: list[str] = field(default_factory=list)  # the names that the file's author chose to show
    labels: dict[str, str] = field(default_factory=dict)  # of species and parameters, for people to read
    extent: Substance | None = None
    moles_by_default: bool = False  # as in SBML level 2
    text: str = ""  # the model as it is written
    is_text: bool = False  # `time` and `pi` need no definition, and counts need no note
    notes: list[str] = field(default_factory=list)  # worth knowing
    cautions: list[str] = field(default_factory=list)  # worth a warning

    def formulas(self) -> Iterator[Formula]:
        for step in self.steps:
            for count, _ in step.reactants + step.products:
                yield count
            if step.law:
                yield step.law
        for switch in self.switches:
            yield from (switch.trigger, *switch.assignments.values())
            yield from filter(None, (switch.priority, switch.delay))
        yield from self.rules.values()
        yield from self.rates.values()
        yield from (value for name, value in self.values.items() if name not in self.rules)
        yield from (species.conversion for species in self.species.values() if species.conversion)
