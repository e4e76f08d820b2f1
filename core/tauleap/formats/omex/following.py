"""Reads a model as one time course of a SED-ML file wants it, and says what of that is not followed."""

from __future__ import annotations

from collections.abc import Callable

from tauleap.exceptions import ModelError, excerpt, listing
from tauleap.formats.decoding import decode
from tauleap.formats.omex.changes import Changer, describe
from tauleap.formats.omex.editing import SbmlText
from tauleap.formats.omex.outputs import Shown, shown_by
from tauleap.formats.omex.sedml import TimeCourse, number_in
from tauleap.formulas import TIME
from tauleap.model import Draft

Reader = Callable[[str | bytes], Draft]
_MOST_LISTED = 8
_LONGEST_REASON = 120


def follow(course: TimeCourse, content: bytes, is_sbml: bool, read_model: Reader) -> Draft:
    draft, shown = (_read_sbml if is_sbml else _read_other)(course, content, read_model)
    draft.t_end = course.end - course.start
    _adopt_plots(shown, draft)
    _tell_of_subtasks(course, draft)
    draft.notes.append(f"Not taken from the SED-ML: {'; '.join(_settings_left(course))}.")
    return draft


def _read_sbml(course: TimeCourse, content: bytes, read_model: Reader) -> tuple[Draft, Shown]:
    """All goes into the text, since that is what a link or an experiment file keeps."""
    written = decode(content)
    try:
        changed = Changer(written, course.sedml, read_model).changed(course.model)
    except ModelError:  # the SBML reader may still make sense of it, or else names the fault better
        return _read_other(course, content, read_model)
    shown = shown_by(course, changed.text)
    if shown.rules:
        changed.text.add_rules(shown.rules)
    text = str(changed.text)
    is_shifted = bool(course.start) and (shifted := SbmlText(text)).shift_time(course.start)
    draft = read_model(str(shifted) if is_shifted else content if text == written else text)
    if changed.made:
        made = listing(f"{name} = {value}" for name, value in changed.made.items())
        draft.notes.append(f"As the SED-ML asks, the model was changed: {made}.")
    if changed.unassigned:
        draft.cautions.append(
            f"The SED-ML sets {listing(changed.unassigned)}, which the model gives by an initial assignment. "
            "The SED-ML's value holds here; some programs let the assignment win."
        )
    _tell_of_changes(changed.left, draft)
    if course.start:
        shift = f" The model's formulas read the time plus {course.start:g}." if is_shifted else ""
        draft.cautions.append(f"{_late_start(course)}{shift}")
    return draft, shown


def _read_other(course: TimeCourse, content: bytes, read_model: Reader) -> tuple[Draft, Shown]:
    draft = read_model(content)
    _tell_of_changes([describe(change) for change in course.sedml.origin(course.model)[1]], draft)
    if course.start:
        formulas = [*draft.formulas(), *(body for _, body in draft.functions.values())]
        reads_time = any(term in ("time", TIME.name) for formula in formulas for term in formula.terms)
        wrong = f" The model reads the time, so write (time + {course.start:g}) there, or the run is another."
        draft.cautions.append(_late_start(course) + wrong * reads_time)
    return draft, shown_by(course, None)


def _late_start(course: TimeCourse) -> str:
    return (
        f"The SED-ML runs from time {course.start:g} to {course.end:g}. "
        f"Here that is from 0 to {course.end - course.start:g}."
    )


def _with_reasons(items: list[str]) -> str:
    rest = f" and {len(items) - _MOST_LISTED:,} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(excerpt(item, _LONGEST_REASON) for item in items[:_MOST_LISTED]) + rest


def _tell_of_changes(left: list[str], draft: Draft) -> None:
    if left:
        draft.cautions.append(f"These changes in the SED-ML were not applied: {_with_reasons(left)}.")


def _adopt_plots(shown: Shown, draft: Draft) -> None:
    """The observable is the first species or formula that can change; failing that, a variable or a rate."""
    varying = {
        *draft.rules,
        *draft.rates,
        *(name for switch in draft.switches for name in switch.assignments),
    }
    reactions = {step.name for step in draft.steps}
    moving = {name for name, species in draft.species.items() if name in varying or not species.fixed}
    kinds = (moving | shown.rules.keys(), varying, reactions, draft.species)
    if plotted := [name for name in dict.fromkeys(shown.read) if name in draft.species or name in varying]:
        draft.plotted = plotted
    chosen = next(
        (name for names in (shown.names, plotted) for kind in kinds for name in names if name in kind), ""
    )
    draft.observable = chosen or draft.observable
    if chosen in draft.species and draft.species[chosen].compartment and not draft.species[chosen].is_amount:
        draft.notes.append(f"The observable is the count of {excerpt(chosen)}, and not its concentration.")
    if shown.rules:
        draft.notes.append(
            f"The SED-ML plots formulas, which were added to the model as rules, in its own units: "
            f"{listing(shown.rules)}."
        )
    if rates := [name for name in dict.fromkeys(shown.names) if name in reactions and name != chosen]:
        draft.notes.append(f"The SED-ML also plots the rate of {listing(rates)}: give that as an observable.")
    if shown.left:
        draft.cautions.append(f"These outputs of the SED-ML are not followed: {_with_reasons(shown.left)}.")


def _tell_of_subtasks(course: TimeCourse, draft: Draft) -> None:
    if course.subtasks:
        draft.cautions.append(
            f"The SED-ML's task {excerpt(course.task)} repeats a run, perhaps with other values each time. "
            "Those values were not applied."
        )
    if len(course.subtasks) > 1:
        draft.cautions.append(
            f"The SED-ML's task {excerpt(course.task)} has the subtasks {listing(course.subtasks)}, one after "
            f"another. Only {excerpt(course.followed)} is followed, once, and from the model's own start."
        )


def _settings_left(course: TimeCourse) -> list[str]:
    simulation, sedml = course.simulation, course.sedml
    method = "".join(f" {excerpt(a.get('kisaoID', ''))}" for a in simulation.findall("algorithm")[:1])
    first_output = number_in(simulation, "outputStartTime")
    since = f", which begin at {first_output:g}" if first_output > course.start else ""
    left = [f"its algorithm{method}, with any seed or tolerance", f"its output times{since}"]
    if axes := sedml.other_axes(course):
        left.append(f"plots against {listing(axes)}")
    if tasks := [task for task in sedml.tasks if task not in (course.task, *course.subtasks)]:
        left.append(f"the other tasks, {listing(tasks)}")
    return left
