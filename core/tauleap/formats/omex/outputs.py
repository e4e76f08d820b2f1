"""What the plots and reports of a SED-ML task show, as names of the model."""

from __future__ import annotations

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element

from tauleap.exceptions import ModelError, excerpt
from tauleap.formats.omex.editing import SbmlText
from tauleap.formats.omex.maths import Terms, mathml_of, terms_in
from tauleap.formats.omex.sedml import TimeCourse, is_time, variables_of
from tauleap.formats.omex.targets import Target

_CLOCK = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>'
_MEASURES = re.compile("KISAO.000083[678]|amount|concentration|particle", re.IGNORECASE)
_MOST_FORMULAS = 200


class Shown(NamedTuple):
    names: list[str]  # one for each curve that can be followed: a name of the model, or of a new rule
    read: list[str]  # the model's names that any curve reads
    rules: dict[str, str]  # the new rules, as MathML
    left: list[str]  # the curves that cannot be followed


def shown_by(course: TimeCourse, text: SbmlText | None) -> Shown:
    """Without an SBML text, no formula can be followed."""
    shown = Shown([], [], {}, [])
    taken = {element.get("id", "") for element in text.root.iter()} if text else set()
    for generator in course.shown:
        variables = [variable for variable in variables_of(generator) if not is_time(variable)]
        ids = {variable.get("id", ""): _id(variable, text) for variable in variables}
        shown.read.extend(filter(None, ids.values()))
        try:
            _check_variables(variables, ids, course.task)
            terms: Terms = terms_in(generator) if generator.find("math") is not None else [next(iter(ids))]
            if len(terms) == 1 and terms[0] in ids:
                shown.names.append(ids[str(terms[0])])
                continue
            if not text or len(shown.rules) >= _MOST_FORMULAS or any(v.get("symbol") for v in variables):
                raise ModelError("its formula cannot be added to this model")
            spelled = {variable.get("id", ""): _CLOCK for variable in variables_of(generator)}
            spelled |= {own: f"<ci>{name}</ci>" for own, name in ids.items()}
            if unknown := [term for term in terms if isinstance(term, str) and term not in spelled]:
                raise ModelError(f"it does not define {excerpt(unknown[0])}")
        except ModelError as fault:
            shown.left.append(f"{generator.get('id', '')} ({fault.cause})")
        else:
            shown.names.append(name := _free_name(generator, taken))
            shown.rules[name] = mathml_of(terms, spelled)
    return shown


def _id(variable: Element, text: SbmlText | None) -> str:
    """Empty unless it follows one quantity that a formula can read."""
    target = Target.of(variable)
    if text:
        quantity = text.quantities.find(target)
        name = quantity.id if quantity and not quantity.reaction else ""
    else:
        name = str(target)
    return name if name.isidentifier() else ""


def _check_variables(variables: list[Element], ids: dict[str, str], task: str) -> None:
    for variable in variables:
        if variable.get("taskReference") != task:
            raise ModelError("it compares several tasks")
        if not ids[variable.get("id", "")]:
            raise ModelError(f"{excerpt(str(Target.of(variable)), 20) or 'its target'} is not found")
        asked = [variable.get(key, "") for key in ("symbol", "term", "dimensionTerm", "target2", "symbol2")]
        if other := [what for what in asked if what and not _MEASURES.search(what)]:
            raise ModelError(f"it asks for {excerpt(other[0], 20)}")


def _free_name(generator: Element, taken: set[str]) -> str:
    wishes = (generator.get(key, "") for key in ("name", "id"))
    name = next((wish for wish in wishes if wish.isascii() and wish.isidentifier()), "plotted")
    while name in taken or name == "time":
        name += "_"
    taken.add(name)
    return name
