"""An SBML document, level 2 or 3, as a draft."""

from __future__ import annotations

import math
import re
import sys

import libsbml

from tauleap.exceptions import ModelError, excerpt, listing
from tauleap.formats.sbml.batches import Batched, in_batches
from tauleap.formats.sbml.formulas import formula_of
from tauleap.formulas.terms import Formula, unsupported
from tauleap.model.dimensions import BASE_UNITS, Dimension, product
from tauleap.model.draft import Draft, DraftEvent, DraftReaction, Side, Species, Substance

_DISTRIB = "http://www.sbml.org/sbml/level3/version1/distrib/version1"
_EMPTY_SET = 291  # in the Systems Biology Ontology
_SPOILING = (libsbml.LIBSBML_CAT_MATHML_CONSISTENCY, libsbml.LIBSBML_CAT_XML)
_MISPLACED = (
    libsbml.UnrecognizedElement,
    libsbml.InvalidNamespaceOnSBML,
    libsbml.InvalidSBMLLevelVersion,
    libsbml.MissingOrInconsistentLevel,
    libsbml.MissingOrInconsistentVersion,
    libsbml.BadMathML,
    libsbml.FailedMathMLReadOfDouble,
    libsbml.FailedMathMLReadOfInteger,
    libsbml.FailedMathMLReadOfExponential,
    libsbml.FailedMathMLReadOfRational,
    libsbml.BadMathMLNodeType,
)
_HARMLESS = (libsbml.MissingXMLRequiredAttribute, libsbml.InvalidUnitsValue, libsbml.DisallowedMathUnitsUse)


def read_sbml(xml: str) -> Draft:
    if "/symbols/distrib/" in xml and _DISTRIB not in xml:  # draws, but their package is not declared
        xml = re.sub(
            r"<(\w+:)?sbml\s", rf'\g<0>xmlns:distrib="{_DISTRIB}" distrib:required="true" ', xml, count=1
        )
    batched = in_batches(xml)
    document = libsbml.readSBMLFromString(batched.rest)
    _check(document)
    if document.getModel() is None:
        raise ModelError("The SBML file holds no <model>.", "Export the model again.")
    parts = document.getModel().getPlugin("comp")
    if parts and parts.getNumSubmodels():
        _flatten(document)
    return _ModelReader(document.getModel()).read(batched)


def _check(document: libsbml.SBMLDocument, line_offset: int = 0) -> None:
    """Refuses what libSBML could not read. The rules of validation are not applied."""
    for fault in map(document.getError, range(document.getNumErrors())):
        code = fault.getErrorId()
        is_lost = code in _MISPLACED or (fault.getCategory() in _SPOILING and code not in _HARMLESS)
        if is_lost or fault.isFatal() or "is not permitted in" in fault.getMessage():
            line, detail = fault.getLine() + line_offset, fault.getMessage().strip().split("\n")[-1]
            raise ModelError(
                f"Line {line}: {excerpt(fault.getShortMessage(), 100)}. {excerpt(detail, 300)}",
                "Correct that element.",
            )


def _flatten(document: libsbml.SBMLDocument) -> None:
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        last = document.getError(document.getNumErrors() - 1) if document.getNumErrors() else None
        detail = excerpt(last.getMessage(), 300) if last else ""
        raise ModelError(
            f"The submodels (package comp) cannot be put together. {detail}".strip(),
            "Save the model flattened.",
        )


def _each(listed: libsbml.ListOf) -> list[libsbml.SBase]:
    return [listed.get(i) for i in range(listed.size())]


class _ModelReader:
    def __init__(self, model: libsbml.Model) -> None:
        self.model = model
        self.level = model.getLevel()
        self.draft = Draft(name=model.getName().strip() or model.getId(), moles_by_default=self.level == 2)
        self.definitions = {unit.getId(): unit for unit in _each(model.getListOfUnitDefinitions())}
        self.taken: set[str] = set()
        self.awaited: set[str] = set()  # the ids of reactions that may be in a later batch
        self.line_offset = 0  # of the batch in hand
        self.unknown_units = {"", "substance"}  # each is reported once
        self.points: set[str] = set()  # compartments without dimensions
        self.references: list[tuple[str, Formula]] = []  # named stoichiometries

    def read(self, batched: Batched) -> Draft:
        model, draft = self.model, self.draft
        for function in _each(model.getListOfFunctionDefinitions()):
            self._function(function)
        for compartment in _each(model.getListOfCompartments()):
            self._compartment(compartment)
        for species in _each(model.getListOfSpecies()):
            self._species(species)
        for parameter in _each(model.getListOfParameters()):
            self._value(self._claim(parameter), parameter, parameter.isSetValue(), parameter.getValue())
        for element in _each(model.getListOfSpecies()) + _each(model.getListOfParameters()):
            if element.getName().strip() not in ("", element.getId()):
                draft.labels[element.getId()] = element.getName()
        self.awaited = set(batched.ids)
        self._reactions(model)
        for batch in batched.batches:
            document = libsbml.readSBMLFromString(batch.xml)
            _check(document, batch.line_offset)
            self.line_offset = batch.line_offset
            self._reactions(document.getModel())
        self.line_offset = 0
        assigned = self._initial_assignments()
        for rule in _each(model.getListOfRules()):
            self._rule(rule)
        for event in _each(model.getListOfEvents()):
            self._event(event)
        self._name_stoichiometries(assigned)
        if model.getNumConstraints():
            draft.cautions.append("The model's constraint elements are not checked during a run.")
        draft.extent = self._substance(model.getExtentUnits() if self.level == 3 else "substance")
        return draft

    def _reactions(self, model: libsbml.Model) -> None:
        reactions = _each(model.getListOfReactions())
        names = [self._claim(reaction) if reaction.getId() else "" for reaction in reactions]
        self.draft.steps += [self._step(*pair) for pair in zip(names, reactions, strict=True)]

    def _where(self, element: libsbml.SBase, name: str = "") -> str:
        label = f"{element.getElementName()} {excerpt(name or element.getId())}".strip()
        line = element.getLine()
        return f"Line {line + self.line_offset}, {label}" if line else label[0].upper() + label[1:]

    def _claim(self, element: libsbml.SBase) -> str:
        name = str(element.getId())
        if not name or name in self.taken or name.startswith("<") or not name.isprintable():
            raise ModelError(
                f"{self._where(element)}: the id is missing, malformed or used twice.", "Give it its own."
            )
        self.taken.add(name)
        return name

    def _value(self, name: str, element: libsbml.SBase, is_set: bool, value: float) -> None:
        if is_set:
            self.draft.values[name] = Formula([value], self._where(element))

    def _measure(self, unit: str) -> Dimension | None:
        if unit not in self.definitions:
            return BASE_UNITS.get(unit)
        factors = []
        for part in _each(self.definitions[unit].getListOfUnits()):
            base = BASE_UNITS.get(libsbml.UnitKind_toString(part.getKind()).lower(), Dimension(other=1))
            multiplier = part.getMultiplier() if not math.isnan(part.getMultiplier()) else 1.0
            scale = Dimension(10).power(part.getScale() if self.level == 2 or part.isSetScale() else 0)
            exponent = part.getExponentAsDouble()
            factors.append(
                product([Dimension(multiplier), scale, base]).power(1 if math.isnan(exponent) else exponent)
            )
        return product(factors)

    def _substance(self, unit: str) -> Substance | None:
        measure = self._measure(unit)
        if not measure and unit.endswith("_volume") and (concentration := self._measure(unit[:-7])):
            # libAntimony names such a product without defining it.
            measure = product([concentration, self._measure("volume") or BASE_UNITS["litre"]])
        elif not measure and unit not in self.unknown_units:
            self.unknown_units.add(unit)
            self.draft.cautions.append(
                f"The unit {excerpt(unit)} is not defined in the file, and is ignored."
            )
        name = self.definitions[unit].getName() if unit in self.definitions else unit
        return measure.substance(name or f"unit of {unit}") if measure else None

    def _function(self, function: libsbml.FunctionDefinition) -> None:
        if function.getBody() is not None:
            arguments = [function.getArgument(i).getName() for i in range(function.getNumArguments())]
            self.draft.functions[self._claim(function)] = (
                arguments,
                formula_of(function.getBody(), self._where(function)),
            )

    def _compartment(self, compartment: libsbml.Compartment) -> None:
        name, dimensions = self._claim(compartment), compartment.getSpatialDimensionsAsDouble()
        default = self.model.getVolumeUnits() if self.level == 3 else "volume"
        measure = self._measure(compartment.getUnits() or default) or BASE_UNITS["litre"]
        self.draft.compartments[name] = math.nan if dimensions < 3 else measure.litres()
        self._value(name, compartment, compartment.isSetSize(), compartment.getSize())
        if dimensions == 0 and not compartment.isSetSize():
            self.points.add(name)

    def _species(self, species: libsbml.Species) -> None:
        name, where, holder = self._claim(species), self._where(species), species.getCompartment()
        if holder and holder not in self.draft.compartments:
            raise ModelError(f"{where}: there is no compartment {excerpt(holder)}.", "Add it, with its size.")
        default = self.model.getSubstanceUnits() if self.level == 3 else "substance"
        conversion = species.getConversionFactor() or self.model.getConversionFactor()
        as_amount = species.isSetInitialAmount()
        self.draft.species[name] = Species(
            where,
            holder,
            is_amount=species.getHasOnlySubstanceUnits() or holder in self.points,
            starts_as_amount=as_amount,
            fixed=species.getBoundaryCondition() or species.getConstant(),
            unit=self._substance(species.getSubstanceUnits() or default),
            conversion=Formula([conversion], where) if conversion else None,
            is_nothing=species.getSBOTerm() == _EMPTY_SET,
            has_own_size_unit=self._has_own_size_unit(species),
        )
        value = species.getInitialAmount() if as_amount else species.getInitialConcentration()
        self._value(name, species, as_amount or species.isSetInitialConcentration(), value)

    def _has_own_size_unit(self, species: libsbml.Species) -> bool:
        if not species.isSetSpatialSizeUnits() or species.getHasOnlySubstanceUnits():
            return False
        own = self._measure(species.getSpatialSizeUnits())
        litres = self.draft.compartments.get(species.getCompartment(), math.nan)
        return bool(own and abs(own.litres() - litres) > 1e-9 * litres)

    def _step(self, name: str, reaction: libsbml.Reaction) -> DraftReaction:
        where, kinetics, law = self._where(reaction), reaction.getKineticLaw(), None
        if kinetics is not None and kinetics.getMath() is not None:
            renamed = {}
            for local in map(kinetics.getParameter, range(kinetics.getNumParameters())):
                full = f"{name}_{local.getId()}"
                while full in self.taken or full in self.awaited:
                    full += "_"
                self.taken.add(full)
                renamed[local.getId()] = full
                self._value(full, local, local.isSetValue(), local.getValue())
            law = formula_of(kinetics.getMath(), where, renamed)
        sides = [
            self._side(side, where) for side in (reaction.getListOfReactants(), reaction.getListOfProducts())
        ]
        return DraftReaction(name, where, sides[0], sides[1], law, reaction.getReversible())

    def _side(self, references: libsbml.ListOf, where: str) -> Side:
        side = []
        for reference in _each(references):
            name = sys.intern(reference.getSpecies())
            if name not in self.draft.species:
                raise ModelError(f"{where}: there is no species {excerpt(name)}.", "Declare it.")
            value = reference.getStoichiometry() / reference.getDenominator()
            count = Formula([1.0 if math.isnan(value) else value], where)
            if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().getMath() is not None:
                count = formula_of(reference.getStoichiometryMath().getMath(), where)
            elif reference.getId() and self.level == 3 and reference.getId() not in self.taken:
                self.references.append((self._claim(reference), count))
            side.append((count, name))
        return side

    def _initial_assignments(self) -> set[str]:
        assigned: dict[str, Formula] = {}
        for assignment in _each(self.model.getListOfInitialAssignments()):
            self._define(assigned, assignment.getSymbol(), assignment)
        for name in assigned.keys() & self.draft.species.keys():
            self.draft.species[name].starts_as_amount = None
        self.draft.values |= assigned
        return set(assigned)

    def _define(self, table: dict[str, Formula], name: str, element: libsbml.SBase) -> None:
        where = self._where(element, name)
        if name in table or name not in self.taken:
            raise ModelError(
                f"{where}: its target is set twice, or is not declared.", "Keep one, or declare it."
            )
        if element.getMath() is not None:
            table[name] = formula_of(element.getMath(), where)

    def _rule(self, rule: libsbml.Rule) -> None:
        if rule.isAlgebraic():
            raise unsupported(self._where(rule), "algebraic rule", "algebraicRule")
        self._define(self.draft.rates if rule.isRate() else self.draft.rules, rule.getVariable(), rule)

    def _event(self, event: libsbml.Event) -> None:
        where, trigger = self._where(event), event.getTrigger()
        if trigger is None or trigger.getMath() is None:
            self.draft.cautions.append(f"{where}: it has no trigger, and so never fires.")
            return
        delay, priority = (part and part.getMath() for part in (event.getDelay(), event.getPriority()))
        switch = DraftEvent(
            excerpt(event.getId()) or f"_E{len(self.draft.switches)}",
            formula_of(trigger.getMath(), where),
            priority=None if priority is None else formula_of(priority, where),
            true_before_start=trigger.getInitialValue() or not trigger.isSetInitialValue(),
            persistent=trigger.getPersistent() or not trigger.isSetPersistent(),
            values_from_trigger=event.getUseValuesFromTriggerTime()
            or not event.isSetUseValuesFromTriggerTime(),
            delay=None if delay is None else formula_of(delay, where),
        )
        if switch.delay and event.isSetTimeUnits():
            self._check_delay_units(event)
        for assignment in _each(event.getListOfEventAssignments()):
            self._define(switch.assignments, assignment.getVariable(), assignment)
        self.draft.switches.append(switch)

    def _check_delay_units(self, event: libsbml.Event) -> None:
        own, usual = (self._measure(unit) or BASE_UNITS["second"] for unit in (event.getTimeUnits(), "time"))
        if not math.isclose(own.factor, usual.factor):
            raise ModelError(
                f"{self._where(event)}: a delay in timeUnits other than the model's is not supported.",
                "Give the delay in the model's unit of time.",
            )

    def _name_stoichiometries(self, assigned: set[str]) -> None:
        """A stoichiometry whose id is set or read anywhere becomes a parameter."""
        draft = self.draft
        targets = {*assigned, *draft.rules, *draft.rates}
        targets |= {name for switch in draft.switches for name in switch.assignments}
        read = {term for formula in draft.formulas() for term in formula.terms} if self.references else set()
        for name, count in self.references:
            if name in targets or name in read:
                draft.values.setdefault(name, Formula(list(count.terms), count.where))
                count.terms[:] = [name]
        if misused := targets & {*draft.functions, *(step.name for step in draft.steps)}:
            raise ModelError(f"{listing(misused)} is a reaction or function, and cannot be assigned a value.")
