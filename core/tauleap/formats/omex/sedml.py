"""What a SED-ML file asks for: the time courses, with their models, times and outputs."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from typing import NamedTuple
from xml.etree.ElementTree import Element

from tauleap.formats.omex.elements import parse_xml

_MOST_LINKS = 20  # models derived from models; more is a circle
_MOST_SUBTASKS = 200  # that are looked at within one task
_MOST_COURSES = 100
_CLOCK = re.compile(r"(:time|KISAO.0000832)\s*$")
_PLOTTED = (("listOfCurves", "yDataReference"), ("listOfSurfaces", "zDataReference"))


class Change(NamedTuple):
    element: Element
    model: str  # the id of the one that lists it


class TimeCourse(NamedTuple):
    sedml: Sedml
    task: str
    model: str
    simulation: Element
    start: float
    end: float
    shown: list[Element]  # the data generators of its plots, or else of its reports
    subtasks: list[str]  # if it repeats others: the plain tasks within, in their order
    followed: str  # the plain task that gives the model and the times

    @property
    def source(self) -> str:
        return self.sedml.origin(self.model)[0]


class Sedml:
    def __init__(self, text: str) -> None:
        self._root = parse_xml(text)
        self.models, self._simulations, self.tasks, self._generators = (
            {element.get("id", ""): element for element in _listed(self._root, f"listOf{kind}")}
            for kind in ("Models", "Simulations", "Tasks", "DataGenerators")
        )

    def time_courses(self) -> list[TimeCourse]:
        """Those that are plotted come first, in the order of the plots; scans come after plain runs."""
        plotted, reported = self._shown(*_PLOTTED), self._shown(("listOfDataSets", "dataReference"))
        courses = []
        for name in [name for name in {**plotted, **reported, **self.tasks} if name in self.tasks][
            :_MOST_COURSES
        ]:
            plain, shown = self._plain_tasks(name), plotted.get(name) or reported.get(name, [])
            for followed in plain:
                task = self.tasks[followed]
                simulation = self._simulations.get(task.get("simulationReference", ""))
                if simulation is None or simulation.tag != "uniformTimeCourse":
                    continue
                start, end = number_in(simulation, "initialTime", 0.0), number_in(simulation, "outputEndTime")
                if 0 < end - start < math.inf:
                    model, within = task.get("modelReference", ""), [] if plain == [name] else plain
                    courses.append(
                        TimeCourse(self, name, model, simulation, start, end, shown, within, followed)
                    )
                    break
        return sorted(courses, key=lambda course: (course.task not in plotted, bool(course.subtasks)))

    def origin(self, model: str) -> tuple[str, list[Change]]:
        """The file that a model comes from, and the changes on the way."""
        seen: list[str] = []
        changes: list[Change] = []
        while (key := model.removeprefix("#")) in self.models and key not in seen and len(seen) < _MOST_LINKS:
            seen.append(key)
            changes = [Change(own, key) for own in _listed(self.models[key], "listOfChanges")] + changes
            model = self.models[key].get("source", "")
        return model, changes

    def other_axes(self, course: TimeCourse) -> list[str]:
        """The data generators, other than the time, against which this course's curves are drawn."""
        shown = {generator.get("id") for generator in course.shown}
        curves = self._root.iterfind("listOfOutputs/*/listOfCurves/*")
        axes = dict.fromkeys(c.get("xDataReference", "") for c in curves if c.get("yDataReference") in shown)
        return [axis for axis in axes if axis in self._generators and not _is_clock(self._generators[axis])]

    def _shown(self, *places: tuple[str, str]) -> dict[str, list[Element]]:
        """For each task, the data generators that these outputs show."""
        wanted = dict.fromkeys(
            output.get(reference, "")
            for listed, reference in places
            for output in self._root.iterfind(f"listOfOutputs/*/{listed}/*")
        )
        shown = defaultdict(list)
        for generator in (self._generators[name] for name in wanted if name in self._generators):
            read = (variable for variable in variables_of(generator) if not is_time(variable))
            for task in dict.fromkeys(variable.get("taskReference", "") for variable in read):
                shown[task].append(generator)
        return dict(shown)

    def _plain_tasks(self, name: str) -> list[str]:
        plain, pending = [], [name]
        for _ in range(_MOST_SUBTASKS):
            if not pending:
                break
            if (task := self.tasks.get(name := pending.pop())) is None:
                continue
            inner = task.findall("listOfSubTasks/subTask")[:_MOST_SUBTASKS]
            inner.sort(key=lambda subtask: number_in(subtask, "order", math.inf))
            pending += [subtask.get("task", "") for subtask in reversed(inner)]
            plain += [] if inner else [name]
        return plain


def variables_of(generator: Element) -> list[Element]:
    return _listed(generator, "listOfVariables")


def is_time(variable: Element) -> bool:
    return not variable.get("target") and bool(_CLOCK.search(variable.get("symbol", "")))


def number_in(element: Element, attribute: str, usual: float = math.nan) -> float:
    try:
        return float(element.get(attribute, usual))
    except ValueError:
        return math.nan


def _is_clock(generator: Element) -> bool:
    return all(map(is_time, variables_of(generator))) and generator.find("math/apply") is None


def _listed(owner: Element, name: str) -> list[Element]:
    return [element for element in owner.iterfind(f"{name}/*") if element.tag not in ("notes", "annotation")]
