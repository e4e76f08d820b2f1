"""What a SED-ML file asks for: the time courses, with their models, final times and plotted names."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from typing import NamedTuple
from xml.etree.ElementTree import Element

from tauleap.formats.omex.elements import parse_xml

_ID = re.compile(r"""\[\s*+@id\s*+=\s*+["']([^"']*+)["']\s*+\]""")
_MOST_LINKS = 20  # models derived from models, or tasks within tasks; more is a circle
_MOST_COURSES = 100


class TimeCourse(NamedTuple):
    task: str
    source: str  # where its model is
    changes: list[Element]  # to that model, in order
    start: float
    end: float
    plotted: list[str]
    is_repeated: bool  # within a scan, whose own changes are not among `changes`


def ids_in(target: str) -> tuple[str, ...]:
    """The ids along an XPath, without the model's own."""
    return tuple(_ID.findall(re.sub(r"\bmodel\[[^\[\]]*+\]", "", target)))


def time_courses(text: str) -> list[TimeCourse]:
    """Those that are plotted come first, in the order of the plots; scans come after plain runs."""
    root = parse_xml(text)
    models, simulations, tasks = (
        _by_id(root, f"listOf{kind}/*") for kind in ("Models", "Simulations", "Tasks")
    )
    plotted = _shown(root, "listOfOutputs/*/listOfCurves/*", "yDataReference")
    reported = _shown(root, "listOfOutputs/*/listOfDataSets/*", "dataReference")
    courses = []
    for name in [name for name in {**plotted, **reported, **tasks} if name in tasks][:_MOST_COURSES]:
        task = _innermost(tasks[name], tasks)
        simulation = simulations.get(task.get("simulationReference", ""))
        if simulation is None or simulation.tag != "uniformTimeCourse":
            continue
        start, end = _number(simulation.get("initialTime", "0")), _number(simulation.get("outputEndTime", ""))
        if 0 < end - start < math.inf:
            source, changes = _origin(task.get("modelReference", ""), models)
            names = plotted.get(name) or reported.get(name, [])
            courses.append(TimeCourse(name, source, changes, start, end, names, task is not tasks[name]))
    return sorted(courses, key=lambda course: (course.task not in plotted, course.is_repeated))


def _by_id(root: Element, path: str) -> dict[str, Element]:
    return {element.get("id", ""): element for element in root.iterfind(path)}


def _shown(root: Element, path: str, reference: str) -> dict[str, list[str]]:
    """For each task, the names that these outputs show."""
    generators = _by_id(root, "listOfDataGenerators/*")
    names = defaultdict(list)
    for wanted in dict.fromkeys(output.get(reference, "") for output in root.iterfind(path)):
        for variable in generators[wanted].iterfind("listOfVariables/*") if wanted in generators else ():
            if len(ids := ids_in(variable.get("target", ""))) == 1:
                names[variable.get("taskReference", "")].append(ids[0])
    return dict(names)


def _innermost(task: Element, tasks: dict[str, Element]) -> Element:
    for _ in range(_MOST_LINKS):
        inner = task.find("listOfSubTasks/subTask")
        if inner is None:
            break
        task = tasks.get(inner.get("task", ""), task)
    return task


def _origin(name: str, models: dict[str, Element]) -> tuple[str, list[Element]]:
    """The file that a model comes from, and the changes on the way."""
    seen: list[str] = []
    changes: list[Element] = []
    while (key := name.removeprefix("#")) in models and key not in seen and len(seen) < _MOST_LINKS:
        seen.append(key)
        own = models[key].findall("listOfChanges/*")
        changes = [change for change in own if change.tag not in ("notes", "annotation")] + changes
        name = models[key].get("source", "")
    return name, changes


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
