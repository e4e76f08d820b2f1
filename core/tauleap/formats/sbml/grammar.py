"""The elements of core SBML, levels 2 and 3: what each may hold, and its attributes."""

import re

_MODEL = """listOfFunctionDefinitions listOfUnitDefinitions listOfCompartmentTypes listOfSpeciesTypes
listOfCompartments listOfSpecies listOfParameters listOfInitialAssignments listOfRules listOfConstraints
listOfReactions listOfEvents"""
_SPECIES = """compartment initialAmount initialConcentration substanceUnits spatialSizeUnits charge
hasOnlySubstanceUnits boundaryCondition constant conversionFactor speciesType"""
_RULES = ("assignmentRule", "rateRule", "algebraicRule")
_LISTED = {  # children, attributes
    "functionDefinition": ("math", ""),
    "unitDefinition": ("listOfUnits", ""),
    "unit": ("", "kind exponent scale multiplier offset"),
    "compartmentType": ("", ""),
    "speciesType": ("", ""),
    "compartment": ("", "size spatialDimensions units outside constant compartmentType"),
    "species": ("", _SPECIES),
    "parameter": ("", "value units constant"),
    "localParameter": ("", "value units constant"),
    "initialAssignment": ("math", "symbol"),
    "constraint": ("math", ""),
    "reaction": ("listOfReactants listOfProducts listOfModifiers kineticLaw", "reversible fast compartment"),
    "event": ("trigger delay priority listOfEventAssignments", "useValuesFromTriggerTime timeUnits"),
    "eventAssignment": ("math", "variable"),
}
_ELEMENTS = {
    "": ("sbml", ""),
    "sbml": ("model", "level version"),
    "model": (
        _MODEL,
        "substanceUnits timeUnits volumeUnits areaUnits lengthUnits extentUnits conversionFactor",
    ),
    "modelDefinition": (_MODEL, ""),
    **_LISTED,
    **{f"listOf{name[0].upper()}{name[1:].removesuffix('s')}s": (name, "") for name in _LISTED},
    "listOfRules": (" ".join(_RULES), ""),
    **dict.fromkeys(_RULES, ("math", "variable")),
    **dict.fromkeys(("listOfReactants", "listOfProducts"), ("speciesReference", "")),
    "speciesReference": ("stoichiometryMath", "species stoichiometry constant"),
    "listOfModifiers": ("modifierSpeciesReference", ""),
    "modifierSpeciesReference": ("", "species"),
    "kineticLaw": ("math listOfParameters listOfLocalParameters", ""),
    "trigger": ("math", "initialValue persistent"),
    **dict.fromkeys(("stoichiometryMath", "delay", "priority"), ("math", "")),
}
CHILDREN = {name: set(children.split()) for name, (children, _) in _ELEMENTS.items()}
ATTRIBUTES = {name: {"id", "name", "metaid", "sboTerm", *own.split()} for name, (_, own) in _ELEMENTS.items()}
NUMERIC = {"size", "initialAmount", "initialConcentration", "value", "stoichiometry", "multiplier"}
NUMERIC |= {"exponent", "scale", "spatialDimensions"}
TRUTH_VALUED = {"constant", "hasOnlySubstanceUnits", "boundaryCondition", "reversible", "fast", "persistent"}
TRUTH_VALUED |= {"initialValue", "useValuesFromTriggerTime"}
NUMBER = re.compile(r"[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?|INF)|NaN")
