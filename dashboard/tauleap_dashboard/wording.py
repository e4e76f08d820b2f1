"""Words the library's errors and notes for the page, where an option is a control and a remedy may be a button."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple
from urllib.parse import urlencode

from tauleap.exceptions import Explanation, Remedy, reworded
from tauleap_dashboard.words import typed

AUTOMATIC_SIZE = {"system_size": "auto"}
UNIT_TITLES = {
    "written": "as the model says",
    "auto": "an automatic size",
    "as_counts": "numbers are counts",
    "volume": "a volume, in litres",
    "system_size": "a system size",
}
RULE_TITLES = {
    "gillespie-petzold": "Gillespie–Petzold",
    "exit-probability": "Exit probability",
    "cao-gillespie-petzold": "Cao–Gillespie–Petzold",
}
METHOD_TITLES = {"leap": "explicit", "implicit": "implicit, for stiff networks"}
# The page has no control for the other options, so remedies that need one are left out.
_LABELS = {
    "steps": "Steps",
    "epsilon": "Leap tolerance ε",
    "rule": "Leap rule",
    "observable": "Observable",
    "t_end": "T",
    "paths": "Paths",
    "seed": "Seed",
}
# By the function that each shows.
_VIEWS = {"estimate": "tolerance", "adapt": "tolerance", "time_course": "course"}
_VIEW_TITLES = {"tolerance": "Tolerance", "course": "Time course"}
_IN_A_SCRIPT = "Export has a Python script of this run, in which there are more options."


class Cure(NamedTuple):
    """A remedy that takes one click."""

    label: str
    action: str
    value: str = ""


_IMPLICIT = Cure("Use the implicit leap", "apply", "method=implicit")
_HALVE = Cure("Halve the step", "scale", "steps 2")
_SHORTEN = Cure("Halve T", "scale", "t_end 0.5")
# The library gives much advice as plain sentences. These are their key words.
_CURES = {
    "past the stability limit": [Cure("Use a stable step", "stable_step"), _IMPLICIT],
    "smaller step": [_HALVE],
    "take more “steps”": [_HALVE],
    "larger step": [Cure("A tenth of the steps", "scale", "steps 0.1")],
    "more paths": [Cure("Four times the paths", "scale", "paths 4")],
    "fewer paths": [Cure("A tenth of the paths", "scale", "paths 0.1")],
    "shorter time": [_SHORTEN],
    "shorten the run": [_SHORTEN],
}


def for_the_page(message: object) -> str:
    remedies = Explanation(message).remedies
    stranded = remedies and all(remedy.option and _control(remedy) is None for remedy in remedies)
    return reworded(message, _control) + (f" {_IN_A_SCRIPT}" if stranded else "")


def causes(warnings: Iterable[str]) -> list[str]:
    """Without their remedies, for a view that sets the tolerance and the time itself."""
    return [Explanation(warning).cause for warning in warnings]


def cures(*messages: object) -> list[Cure]:
    found = [cure for message in messages for cure in _cures(message)]
    return [cure for cure in dict.fromkeys(found) if cure != _HALVE or _IMPLICIT not in found]


def _cures(message: object) -> Iterator[Cure]:
    for remedy in Explanation(message).remedies:
        option, value = remedy.option, remedy.value
        if _is_automatic_size(remedy):
            yield Cure("Choose a size for me", "units", "system_size=auto")
        elif option == "as_counts":
            yield Cure("Take them as counts", "units", "as_counts=1")
        elif view := _VIEWS.get(remedy.function):
            yield Cure(f"Go to {_VIEW_TITLES[view]}", "view", view)
        elif option == "method" and value in METHOD_TITLES:
            yield _IMPLICIT if value == "implicit" else Cure("Use the explicit leap", "apply", "method=leap")
        elif option in (*_LABELS, "constant_density") and value is not None:
            yield Cure(f"Use {_control(remedy)}", "apply", urlencode({option: value}))
    words = for_the_page(message).lower()
    yield from (cure for phrase, listed in _CURES.items() if phrase in words for cure in listed)


def offers_automatic_size(message: object) -> bool:
    return any(_is_automatic_size(remedy) for remedy in Explanation(message).remedies)


def _is_automatic_size(remedy: Remedy) -> bool:
    return (remedy.option, remedy.value) == ("system_size", "auto")


def _control(remedy: Remedy) -> str | None:
    option, value = remedy.option, remedy.value
    shown = "" if value is None else RULE_TITLES.get(value, value) if isinstance(value, str) else typed(value)
    if _is_automatic_size(remedy):
        return f"“{UNIT_TITLES['auto']}” under Units"
    if option in UNIT_TITLES:
        size = f" (Size {shown})" if shown and value is not True else ""
        return f"“{UNIT_TITLES[option]}” under Units{size}"
    if option == "constant_density":
        return "“the density” under Hold fixed"
    if option == "method" and value in METHOD_TITLES:
        return f"“{METHOD_TITLES[str(value)].partition(',')[0]}” under Leap"
    if remedy.function in _VIEWS:
        return f"the {_VIEW_TITLES[_VIEWS[remedy.function]]} view"
    if option in _LABELS:
        return f"“{_LABELS[option]}”" + (f" set to {shown}" if shown else "")
    return None
