"""Words the library's errors and notes for the page, where an option is a control."""

from __future__ import annotations

from tauleap.exceptions import Explanation, Remedy, reworded
from tauleap_dashboard.words import typed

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
_IN_A_SCRIPT = "Export has a Python script of this run, in which there are more options."


def for_the_page(message: object) -> str:
    remedies = Explanation(message).remedies
    stranded = remedies and all(remedy.option and _control(remedy) is None for remedy in remedies)
    return reworded(message, _control) + (f" {_IN_A_SCRIPT}" if stranded else "")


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
    if option in _LABELS:
        return f"“{_LABELS[option]}”" + (f" set to {shown}" if shown else "")
    return None
