"""Models that another program holds in memory, and how to bring them here."""

from __future__ import annotations

from tauleap.exceptions import ModelError

# By the package and the name of a class: what it is, and the way to export it.
_EXPORTS = {
    ("gillespy2", "Model"): (
        "a GillesPy2 model",
        'Export it with gillespy2.export_SBML(model, "model.xml"). That file calls the counts moles, so open it '
        'with tauleap.load("model.xml", as_counts=True). If the model\'s volume is not 1, first fold it into the '
        "rate constants, since the export would change the rates.",
    ),
    ("roadrunner", "RoadRunner"): (
        "a RoadRunner model",
        "Export it as SBML: tauleap.parse(model.getSBML()), or getCurrentSBML() for its present values.",
    ),
    ("libsbml", "SBMLDocument"): (
        "a libSBML document",
        "Export it as text: tauleap.parse(libsbml.writeSBMLToString(document)).",
    ),
}


def refuse_other_programs(model: object) -> None:
    """They are told by their classes' names, so that none of them need be installed."""
    for kind in type(model).__mro__:
        if known := _EXPORTS.get((str(kind.__module__).partition(".")[0], kind.__name__)):
            raise ModelError(f"This is {known[0]}, which tauleap cannot read as an object.", known[1])
