"""A draft in counts as an SBML document."""

from __future__ import annotations

from xml.sax.saxutils import escape

import libsbml

from tauleap.exceptions import ModelError
from tauleap.formats.defaults import default_lines
from tauleap.formats.sbml.formulas import has_draw, tree_of
from tauleap.formulas.terms import Call, Formula
from tauleap.model.draft import Draft, DraftEvent, DraftReaction

_MOST_DIGITS = 1e15  # libSBML writes fifteen
_INDENT = " " * 6


def write_sbml(draft: Draft, level: int) -> str:
    document = libsbml.SBMLDocument(level, 2 if level == 3 else 5)
    if any(map(has_draw, draft.formulas())):
        if level == 2:
            raise ModelError("SBML level 2 has no random draws.", "Write level 3.")
        document.enablePackage(libsbml.DistribExtension.getXmlnsL3V1V1(), "distrib", True)
        document.setPackageRequired("distrib", True)
    model = document.createModel()
    model.setId("_model")
    model.setName(draft.name)
    paragraphs = "".join(f"<p>{escape(line)}</p>" for line in default_lines(draft))
    model.setNotes(f'<body xmlns="http://www.w3.org/1999/xhtml">{paragraphs}</body>')
    _count_in_items(model)
    holder = model.createCompartment()
    holder.initDefaults()
    holder.setId("_cell")
    holder.setSize(1.0)
    changing = {
        *draft.rules,
        *draft.rates,
        *(name for switch in draft.switches for name in switch.assignments),
    }
    for name in dict.fromkeys([*draft.species, *draft.values, *draft.rules]):
        element = model.createSpecies() if name in draft.species else model.createParameter()
        element.setId(name)
        element.setConstant(name not in changing and name not in draft.species)
        if name in draft.species:
            element.setCompartment("_cell")
            element.setHasOnlySubstanceUnits(True)
            element.setBoundaryCondition(draft.species[name].fixed)
        if name in draft.values:
            _set_value(model, element, name, draft.values[name], name in draft.species)
    for name, formula in (draft.rules | draft.rates).items():
        rule = model.createRateRule() if name in draft.rates else model.createAssignmentRule()
        rule.setVariable(name)
        rule.setMath(tree_of(formula))
    for step in draft.steps[:1]:
        _add_reaction(model, step, draft)
    for switch in draft.switches:
        _add_event(model, switch)
    head, end_of_list, tail = libsbml.writeSBMLToString(document).partition("    </listOfReactions>")
    return "".join(
        [head, *(_reaction_text(model, step, draft) for step in draft.steps[1:]), end_of_list, tail]
    )


def _reaction_text(model: libsbml.Model, step: DraftReaction, draft: Draft) -> str:
    """Each is written and dropped at once, as libSBML would take 25 kB to hold it."""
    _add_reaction(model, step, draft)
    text = model.removeReaction(1).toSBML()
    return _INDENT + str(text).replace("\n", "\n" + _INDENT) + "\n"


def _count_in_items(model: libsbml.Model) -> None:
    if model.getLevel() == 3:
        model.setSubstanceUnits("item")
        model.setExtentUnits("item")
    else:
        definition = model.createUnitDefinition()
        definition.setId("substance")
        definition.createUnit().setKind(libsbml.UNIT_KIND_ITEM)


def _set_value(
    model: libsbml.Model, element: libsbml.SBase, name: str, formula: Formula, is_species: bool
) -> None:
    first = formula.terms[0]
    if len(formula.terms) == 1 and isinstance(first, float):
        (element.setInitialAmount if is_species else element.setValue)(first)
        if not is_species or first < _MOST_DIGITS:
            return
        formula = Formula([first - first % 1000, first % 1000, Call("plus", 2)], "")
    assignment = model.createInitialAssignment()
    assignment.setSymbol(name)
    assignment.setMath(tree_of(formula))


def _add_reaction(model: libsbml.Model, step: DraftReaction, draft: Draft) -> None:
    assert step.law
    reaction = model.createReaction()
    reaction.setId(step.name)
    reaction.setReversible(False)
    for side, create in ((step.reactants, reaction.createReactant), (step.products, reaction.createProduct)):
        for count, name in side:
            reference = create()
            reference.setSpecies(name)
            reference.setStoichiometry(count.terms[0])
            reference.setConstant(True)
    listed = {name for _, name in step.reactants + step.products}
    for term in dict.fromkeys(step.law.terms):
        if term in draft.species and term not in listed:
            reaction.createModifier().setSpecies(term)
    reaction.createKineticLaw().setMath(tree_of(step.law))


def _add_event(model: libsbml.Model, switch: DraftEvent) -> None:
    if model.getLevel() == 2 and not (switch.true_before_start and switch.persistent):
        raise ModelError(
            "SBML level 2 has no event that fires at time 0 or is not persistent.", "Write level 3."
        )
    event = model.createEvent()
    event.setId(switch.name)
    event.setUseValuesFromTriggerTime(switch.values_from_trigger)
    trigger = event.createTrigger()
    trigger.setMath(tree_of(switch.trigger))
    trigger.setInitialValue(switch.true_before_start)
    trigger.setPersistent(switch.persistent)
    # Level 2 allows values from the time of firing only with a delay.
    if switch.delay or (model.getLevel() == 2 and not switch.values_from_trigger):
        event.createDelay().setMath(tree_of(switch.delay or Formula([0.0], "")))
    if switch.priority:
        event.createPriority().setMath(tree_of(switch.priority))
    for name, formula in switch.assignments.items():
        assignment = event.createEventAssignment()
        assignment.setVariable(name)
        assignment.setMath(tree_of(formula))
