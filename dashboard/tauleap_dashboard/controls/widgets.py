"""Labelled, explained widgets that report only what the visitor does."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from tauleap import ModelError
from tauleap.exceptions import Explanation
from tauleap_dashboard.page.markup import Html, tag
from tauleap_dashboard.state import State
from tauleap_dashboard.words import read_number, rounded

_LONGEST_BESIDE = 20  # characters of a label that leave room for a box and a slider


@dataclass(frozen=True)
class Scale:
    """Turns a slider's position into a number, and back."""

    start: float
    end: float
    step: float
    number: Callable[[float], Any]
    position: Callable[[Any], float]


def logarithmic(least: float, most: float) -> Scale:
    return Scale(
        math.log10(least),
        math.log10(most),
        0.05,
        lambda position: rounded(10**position, 2),
        lambda number: math.log10(max(number, least)),
    )


@dataclass
class Widget:
    html: Html  # without its value, so that a new value makes no new element
    label: str
    handle: Callable[[str], None]
    value: str = ""


class Form:
    """Makes one visitor's widgets. A ModelError in a widget's handler becomes a complaint under its label.

    A widget's `name` is its label unless it is given. A later widget of the same name takes its place.
    """

    def __init__(self, state: State) -> None:
        self.state = state
        self.widgets: dict[str, Widget] = {}

    @property
    def values(self) -> dict[str, str]:
        return {name: widget.value for name, widget in self.widgets.items()}

    def enter(self, name: str, text: str) -> None:
        """What the visitor has done to a widget."""
        if not (widget := self.widgets.get(name)):  # it went with its model
            return
        widget.value = text
        try:
            widget.handle(text)
        except ModelError as fault:
            self.state.complain(widget.label, Explanation(fault))
        else:
            self.state.complain(widget.label, "")

    def add(
        self,
        kind: str,
        label: str,
        explanation: str,
        handle: Callable[[str], None],
        *children: str,
        name: str = "",
        shown: str | None = None,
        **attributes: str,
    ) -> Widget:
        """`kind` is the element's tag. `shown` stands beside it in place of the label, and may be empty."""
        name, shown = name or label, label if shown is None else shown
        html = tag(kind, *children, data_control=name, aria_label=label, title=explanation, **attributes)
        labelled = (
            tag("label", tag("span", shown, title=explanation), html, class_="field") if shown else html
        )
        self.widgets[name] = Widget(labelled, label, handle)
        return self.widgets[name]

    def box(self, label: str, explanation: str, handle: Callable[[str], None], **options: Any) -> Widget:
        options = {"type": "text", "spellcheck": "false", "autocomplete": "off", **options}
        return self.add("input", label, explanation, handle, **options)

    def select(
        self, label: str, explanation: str, options: Mapping[str, str], handle: Callable[[str], None]
    ) -> Widget:
        def chosen(value: str) -> None:
            if value in options:
                handle(value)

        choices = (tag("option", title, value=value) for value, title in options.items())
        return self.add("select", label, explanation, chosen, *choices)


class Dial:
    """A slider for a number, with a box to read and type it exactly."""

    def __init__(
        self,
        form: Form,
        label: str,
        explanation: str,
        scale: Scale,
        slid: Callable[[Any], None],
        entered: Callable[[str], None],
        name: str = "",
        shown: str | None = None,
    ) -> None:
        def moved(text: str) -> None:
            slid(scale.number(min(max(read_number(text), scale.start), scale.end)))

        self.scale, name = scale, name or label
        self.names = name, f"{name} slider"
        self.box = form.box(label, explanation, entered, name=name, shown=shown, class_="number")
        ends = {"min": f"{scale.start:.12g}", "max": f"{scale.end:.12g}", "step": str(scale.step)}
        self.slider = form.add(
            "input", label, explanation, moved, name=self.names[1], shown="", type="range", **ends
        )

    @property
    def html(self) -> Html:
        """On one line, or under a long label."""
        is_long = len(self.box.label) > _LONGEST_BESIDE
        return tag("div", self.box.html, self.slider.html, class_="dial long" if is_long else "dial")

    def show(self, number: Any, text: str) -> None:
        self.box.value = text
        # The handle stays where the hand has it, so long as that means this number.
        if not self.slider.value or self.scale.number(float(self.slider.value)) != number:
            self.slider.value = str(min(max(self.scale.position(number), self.scale.start), self.scale.end))


def row(*children: str) -> Html:
    return tag("div", *children, class_="row")
