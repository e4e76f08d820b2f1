"""What each name in a draft stands for."""

from __future__ import annotations

import math
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

from tauleap.exceptions import ModelError, Remedy, excerpt, listing, suggestion
from tauleap.formulas import (
    CONSTANTS,
    ONE,
    TIME,
    ZERO,
    Expr,
    Formula,
    Lowering,
    draws_in,
    names,
    number,
    substitute,
    symbol,
)
from tauleap.model.draft import ONE_MOLECULE, Draft, DraftReaction
from tauleap.model.initial_values import InitialValues, circular
from tauleap.model.slopes import SlopeRules
from tauleap.model.units import Scales

_HINTS = {"t": " Time is written time.", "e": " For the exponential, write exp(…)."}


class Symbols:
    """Holds a draft's formulas in the model's own units, and recasts them in counts."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._lowering = Lowering(draft.functions)
        self._written: dict[int, Expr] = {}
        for formula in draft.formulas():
            if id(formula) not in self._written:
                self._written[id(formula)] = self._lowering(formula)
        reactants = {n: s.where for s in draft.steps if s.is_mass_action for _, n in s.reactants}
        for name, where in reactants.items():
            self._lowering.use(name, where)
        self.assigned = {name for switch in draft.switches for name in switch.assignments}
        self.rules = {name: self.written(rule) for name, rule in draft.rules.items()}
        self.rules |= {s.name: self.law(s) for s in draft.steps if s.law and self.is_used(s.name)}
        self.values = {n: self.written(v) for n, v in draft.values.items() if n not in self.rules}
        self.rates = {name: self.written(rate) for name, rate in draft.rates.items()}
        self._fill_gaps()
        self._check_draws()
        slopes = SlopeRules(self)
        self.flows = {name: self._flow(name, slopes) for name in self.rates}  # of amounts, for species
        slopes.complete(self._lowering.slopes)
        self._as_named = self.rules | self.values
        for name, species in draft.species.items():
            if name in self.values and species.starts_as_amount not in (None, species.is_amount):
                self._as_named[name] = self.amount(name) / self.size(name)
        self.start = InitialValues(self._as_named, {})
        self.frozen: set[str] = set()  # names whose values are built into the network's structure
        self._in_counts: dict[str, Expr] = {}  # of the names that do not stand for themselves

    def written(self, formula: Formula) -> Expr:
        return self._written[id(formula)]

    def law(self, step: DraftReaction) -> Expr:
        assert step.law
        law = self.written(step.law)
        for _, name in step.reactants if step.is_mass_action else ():
            law *= self._lowering.use(name, step.where)
        return law

    def means_its_count(self, name: str) -> bool:
        return name not in self._in_counts

    def is_used(self, name: str) -> bool:
        return name in self._lowering.first_use

    def size(self, name: str) -> Expr:
        """What divides a species' amount to give the meaning of its name."""
        species = self.draft.species[name]
        return ONE if species.is_amount or not species.compartment else symbol(species.compartment)

    def amount(self, name: str) -> Expr:
        """A species' initial amount, in the model's units."""
        species = self.draft.species[name]
        if species.starts_as_amount is None or not species.compartment:
            return self.values[name] * self.size(name)
        return self.values[name] * (ONE if species.starts_as_amount else symbol(species.compartment))

    def changes(self, name: str) -> bool:
        """Whether a name that no rule defines may change as time goes on."""
        return name == TIME.name or name in self.assigned or name in self.rates or name in self.draft.species

    def _sources(self, formula: Expr) -> tuple[set[str], str]:
        """The names that a formula needs, and one of them that is not constant, if there is one."""
        found: set[str] = set()
        pending = sorted(names(formula))
        while pending:
            name = pending.pop()
            if self.changes(name) or name not in self._as_named:
                return found, name
            if name not in found and name not in self.frozen:
                found.add(name)
                pending += sorted(names(self._as_named[name]))
        return found, ""

    def is_constant(self, formula: Expr) -> bool:
        return not self._sources(formula)[1]

    def constant(self, formula: Expr, where: str, role: str, *remedies: Remedy) -> float:
        """The value of a formula that shapes the network, and so may never change."""
        if formula.op == "number":
            return formula.value
        found, changing = self._sources(formula)
        if changing:
            shown = "a random draw" if changing.startswith("<draw") else excerpt(changing.strip("<>"))
            raise ModelError(
                f"{where}: {role} that depends on {shown}, which can change, is not supported.",
                "Make it a constant.",
                *remedies,
            )
        self.frozen |= found
        return self.start(formula)

    def adopt(self, scales: Scales) -> None:
        """Fixes the meaning of every name, in counts. Call it after the last `constant`."""
        meaning = self._in_counts
        meaning |= {name: number(self.start(symbol(name))) for name in self.frozen}
        if ONE_MOLECULE in self.rules:
            meaning[ONE_MOLECULE] = number(1 / max(scales.species.values()))
        open_rules = {name: rule for name, rule in self.rules.items() if name not in meaning}
        species = {name: self.size(name) for name in self.draft.species if name in self.values}
        species = {
            name: size for name, size in species.items() if size is not ONE or scales.species[name] != 1
        }
        needs = {name: names(formula) for name, formula in (open_rules | species).items()}
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as cycle:
            raise circular(cycle.args[1][0]) from None
        for name in order:
            if name in species:
                per_unit = scales.species[name] * self.in_counts(species[name])
                if not per_unit.equals(1):
                    meaning[name] = symbol(name) / per_unit
            elif name in open_rules:
                is_kept = meaning.keys().isdisjoint(needs[name])
                meaning[name] = open_rules[name] if is_kept else self.in_counts(open_rules[name])

    def in_counts(self, formula: Expr) -> Expr:
        return (
            self.all_in_counts([formula])[0] if formula.args else self._in_counts.get(formula.name, formula)
        )

    def all_in_counts(self, formulas: list[Expr]) -> list[Expr]:
        """Only those that need it are rewritten: in a large network they are few."""
        meaning = self._in_counts
        if not meaning or meaning.keys().isdisjoint(names(*formulas)):
            return formulas
        return substitute(formulas, meaning)

    def _flow(self, name: str, slopes: SlopeRules) -> Expr:
        if name not in self.draft.species:
            return self.rates[name]
        return self.rates[name] * self.size(name) + symbol(name) * slopes.of(self.size(name))

    def _check_draws(self) -> None:
        """A draw is made at one moment, so it has no meaning in a formula that holds at all times."""
        draft = self.draft
        if not self._lowering.draws:
            return
        lasting = [*draft.rules.values(), *draft.rates.values(), *(s.trigger for s in draft.switches)]
        for step in draft.steps:
            lasting += filter(None, [step.law, *(count for count, _ in step.reactants + step.products)])
        for formula in lasting:
            if draws := draws_in(self.written(formula)):
                raise ModelError(
                    f"{formula.where}: the random draw {draws[0].op}(…) stands in a formula that holds at all "
                    "times, so there is no moment at which to draw it.",
                    "Draw it in an initial value or an event, and use that name here.",
                )

    def _fill_gaps(self) -> None:
        draft, uses = self.draft, self._lowering.first_use
        for name, value in list(self.values.items()):
            if value.op == "number" and math.isnan(value.value):
                del self.values[name]
        if ONE_MOLECULE in uses:
            self.rules[ONE_MOLECULE] = ZERO  # until `adopt` knows the scale
        self._fill_species()
        self._fill_compartments()
        for name, where in uses.items():
            if name in self.values or name in self.rules or name == TIME.name:
                continue
            if not (draft.is_text and name in CONSTANTS):
                raise self._no_value(name, where)
            self.rules[name] = CONSTANTS[name]
        changes = [(name, rate.where, "a rate rule changes") for name, rate in draft.rates.items()]
        changes += [
            (n, s.trigger.where, "an event assigns to") for s in draft.switches for n in s.assignments
        ]
        for name, where, how in changes:
            if name in self.rules:
                raise ModelError(
                    f"{where}: {how} {excerpt(name)}, which a rule defines at all times.",
                    "Keep one of the two.",
                )
            if name not in self.values:
                raise self._no_value(name, where)

    def _fill_species(self) -> None:
        draft, uses = self.draft, self._lowering.first_use
        strays = {name.casefold(): name for name in draft.values if not self._has_role(name)}
        empty = [name for name in draft.species if name not in self.values and name not in self.rules]
        spellings = defaultdict(list)
        for name in draft.species:
            spellings[name.casefold()].append(name)
        for name in empty:
            if stray := strays.get(name.casefold()):
                raise ModelError(
                    f"{draft.values[stray].where}: {excerpt(stray)} is given a value but never used, and the "
                    f"species {excerpt(name)} has none.",
                    f"Did you mean {excerpt(name)}? Upper and lower case differ.",
                )
            if draft.is_text and len(twins := spellings[name.casefold()]) > 1:
                raise ModelError(
                    f"{draft.species[name].where}: the species {excerpt(name)} has no value.",
                    f"Did you mean {listing(twin for twin in twins if twin != name)}? Upper and lower case differ.",
                    f"If not, add the line {excerpt(name)} = 0.",
                )
            self.values[name] = ZERO
        if empty:
            reactants = {name for step in draft.steps for _, name in step.reactants}
            told = draft.cautions if any(n in reactants and n in uses for n in empty) else draft.notes
            told.append(f"No initial value is given for {listing(empty)}: taken as 0.")

    def _fill_compartments(self) -> None:
        draft, uses = self.draft, self._lowering.first_use
        unsized = [name for name in draft.compartments if name not in self.values and name not in self.rules]
        self.values |= dict.fromkeys(unsized, ONE)
        sized_by = {
            s.compartment for s in draft.species.values() if not s.is_amount or not s.starts_as_amount
        }
        if missed := [name for name in unsized if name in uses or name in sized_by]:
            draft.notes.append(f"No size is given for the compartment {listing(missed)}: taken as 1.")

    def _has_role(self, name: str) -> bool:
        return self.is_used(name) or any(
            name in d for d in (self.draft.species, self.draft.compartments, self.rates)
        )

    def _no_value(self, name: str, where: str) -> ModelError:
        if name in self.draft.values:
            return ModelError(
                f"{self.draft.values[name].where}: {excerpt(name)} has no value.", "Write a number."
            )
        hint = _HINTS.get(name) or suggestion(name, [*self.values, *self.rules, "time"])
        remedy = (
            f"add a line such as {excerpt(name)} = 1" if self.draft.is_text else "give it one in the file"
        )
        remedy = f"If not, {remedy}" if hint else remedy[0].upper() + remedy[1:]
        return ModelError(f"{where}: {excerpt(name)} has no value.", hint.strip(), f"{remedy}.")
