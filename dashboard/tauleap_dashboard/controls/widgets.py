"""Labelled, explained widgets that report only what the visitor does."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from bokeh.models import Column, InlineStyleSheet, Row
from bokeh.models.widgets.inputs import Select, TextInput
from bokeh.models.widgets.sliders import Slider

from tauleap import ModelError
from tauleap.exceptions import Explanation
from tauleap_dashboard.page import asset
from tauleap_dashboard.state import State
from tauleap_dashboard.words import rounded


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


class Form:
    """Makes one visitor's widgets. A ModelError in a widget's handler becomes a complaint under its name."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.sheet = InlineStyleSheet(css=asset("widgets.css"))
        self._writing = False

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Changes made here show the state, and are not taken for the visitor's."""
        before, self._writing = self._writing, True
        try:
            yield
        finally:
            self._writing = before

    def styled(self, explanation: str, classes: str = "", **attributes: str) -> dict[str, Any]:
        return {
            "stylesheets": [self.sheet],
            "css_classes": classes.split(),
            "html_attributes": {"title": explanation, **attributes},
            "sizing_mode": "stretch_width",
            "margin": 0,
        }

    def listen(self, widget: Any, name: str, handle: Callable[[Any], None], to: str = "value") -> Any:
        def changed(attr: str, old: Any, new: Any) -> None:
            if self._writing:
                return
            try:
                handle(new)
            except ModelError as fault:
                self.state.complain(name, Explanation(fault))
            else:
                self.state.complain(name, "")

        widget.on_change(to, changed)
        return widget

    def box(
        self, label: str, explanation: str, handle: Callable[[str], None], classes: str = ""
    ) -> TextInput:
        return self.listen(TextInput(title=label, **self.styled(explanation, classes)), label, handle)

    def select(
        self, label: str, explanation: str, options: Mapping[str, str], handle: Callable[[str], None]
    ) -> Select:
        pairs: list[Any] = list(options.items())
        select = Select(title=label, options=pairs, **self.styled(explanation, "inline"))
        return self.listen(select, label, handle)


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
        classes: str = "",
    ) -> None:
        self.scale = scale
        self.box = form.box(label, explanation, entered, f"inline boxed {classes}")
        self.slider = Slider(
            start=scale.start,
            end=scale.end,
            step=scale.step,
            value=scale.start,
            show_value=False,
            tooltips=False,
            name=label,
            **form.styled(explanation, f"slider {classes}", **{"data-label": label}),
        )
        form.listen(self.slider, label, lambda position: slid(scale.number(position)))

    def show(self, number: Any, text: str) -> None:
        self.box.value = text
        # The handle stays where the hand has it, so long as that means this number.
        if self.scale.number(self.slider.value) != number:
            self.slider.value = min(max(self.scale.position(number), self.scale.start), self.scale.end)


def row(*children: Any, shares: tuple[float, ...] = ()) -> Row:
    for child, share in zip(children, shares, strict=False):
        child.styles = {"flex": f"{share} 1 0"}
    return Row(children=list(children), sizing_mode="stretch_width", spacing=8)


def column(*children: Any, spacing: int = 0) -> Column:
    return Column(children=list(children), sizing_mode="stretch_width", spacing=spacing)
