"""What each name in a draft stands for."""

from __future__ import annotations

import math
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

from tauleap.exceptions import ModelError, excerpt, listing, suggestion
from tauleap.formulas import (
    CONSTANTS,
    ONE,
    TIME,
    ZERO,
    Expr,
    Formula,
    Lowering,
    names,
    number,
    substitute,
    symbol,
)
from tauleap.model.draft import Draft
from tauleap.model.initial_values import InitialValues, circular
from tauleap.model.units import Scales

_HINTS = {"t": " Time is written time.", "e": " For the exponential, write exp(…)."}


class Symbols:
    """Holds a draft's formulas in the model's own units, and recasts them in counts."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._lowering = Lowering(draft.functions)
        self._written: dict[int, Expr] = {}
        for formula in draft.formulas():
            self._written[id(formula)] = self._lowering(formula)
        self.assigned = {name for switch in draft.switches for name in switch.assignments}
        self.rules = {name: self.written(rule) for name, rule in draft.rules.items()}
        self.rules |= {s.name: self.written(s.law) for s in draft.steps if s.law and self.is_used(s.name)}
        self.values = {n: self.written(v) for n, v in draft.values.items() if n not in self.rules}
        self._fill_gaps()
        self._as_named = self.rules | self.values
        for name, species in draft.species.items():
            if name in self.values and species.starts_as_amount not in (None, species.is_amount):
                self._as_named[name] = self.amount(name) / self.size(name)
        self.start = InitialValues(self._as_named, {})
        self.frozen: set[str] = set()  # names whose values are built into the network's structure
        self._in_counts: dict[str, Expr] = {}  # of the names that do not stand for themselves

    def written(self, formula: Formula) -> Expr:
        return self._written[id(formula)]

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

    def constant(self, formula: Expr, where: str, role: str) -> float:
        """The value of a formula that shapes the network, and so may never change."""
        pending = list(names(formula))
        while pending:
            name = pending.pop()
            if name == TIME.name or name in self.assigned or name in self.draft.species:
                raise ModelError(
                    f"{where}: {role} that depends on {excerpt(name.strip('<>'))}, which can change, "
                    "is not supported. Make it a constant."
                )
            if name not in self.frozen:
                self.frozen.add(name)
                pending += names(self._as_named[name])
        return self.start(formula)

    def adopt(self, scales: Scales) -> None:
        """Fixes the meaning of every name, in counts. Call it after the last `constant`."""
        meaning = self._in_counts
        meaning |= {name: number(self.start(symbol(name))) for name in self.frozen}
        open_rules = {name: rule for name, rule in self.rules.items() if name not in meaning}
        species = {name: self.size(name) for name in self.draft.species if name in self.values}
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
                meaning[name] = self.in_counts(open_rules[name])

    def in_counts(self, formula: Expr) -> Expr:
        return substitute([formula], self._in_counts)[0] if self._in_counts else formula

    def _fill_gaps(self) -> None:
        draft, uses = self.draft, self._lowering.first_use
        for name, value in list(self.values.items()):
            if value.op == "number" and math.isnan(value.value):
                del self.values[name]
        self._fill_species()
        self._fill_compartments()
        for name, where in uses.items():
            if name in self.values or name in self.rules or name == TIME.name:
                continue
            if not (draft.is_text and name in CONSTANTS):
                raise self._no_value(name, where)
            self.rules[name] = CONSTANTS[name]
        for switch in draft.switches:
            for name in switch.assignments:
                if name in self.rules:
                    raise ModelError(
                        f"{switch.trigger.where}: an event assigns to {excerpt(name)}, which a rule defines "
                        "at all times. Keep one of the two."
                    )
                if name not in self.values:
                    raise self._no_value(name, switch.trigger.where)

    def _fill_species(self) -> None:
        draft, uses = self.draft, self._lowering.first_use
        strays = {name.casefold(): name for name in draft.values if not self._has_role(name)}
        reactants = {name for step in draft.steps for _, name in step.reactants}
        empty = [name for name in draft.species if name not in self.values and name not in self.rules]
        spellings = defaultdict(list)
        for name in draft.species:
            spellings[name.casefold()].append(name)
        for name in empty:
            if stray := strays.get(name.casefold()):
                raise ModelError(
                    f"{draft.values[stray].where}: {excerpt(stray)} is given a value but never used, and the "
                    f"species {excerpt(name)} has none. Did you mean {excerpt(name)}? "
                    "Upper and lower case differ."
                )
            if draft.is_text and len(twins := spellings[name.casefold()]) > 1:
                raise ModelError(
                    f"{draft.species[name].where}: the species {excerpt(name)} has no value. Did you mean "
                    f"{listing(twin for twin in twins if twin != name)}? Upper and lower case differ. "
                    f"If not, add the line {excerpt(name)} = 0."
                )
            self.values[name] = ZERO
        if empty:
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
        return self.is_used(name) or name in self.draft.species or name in self.draft.compartments

    def _no_value(self, name: str, where: str) -> ModelError:
        if name in self.draft.values:
            return ModelError(
                f"{self.draft.values[name].where}: {excerpt(name)} has no value. Write a number."
            )
        hint = _HINTS.get(name) or suggestion(name, [*self.values, *self.rules, "time"])
        remedy = (
            f"add a line such as {excerpt(name)} = 1" if self.draft.is_text else "give it one in the file"
        )
        remedy = f"If not, {remedy}" if hint else remedy[0].upper() + remedy[1:]
        return ModelError(f"{where}: {excerpt(name)} has no value.{hint} {remedy}.")
