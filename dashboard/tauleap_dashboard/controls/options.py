"""The controls that belong to one view."""

from __future__ import annotations

import math

from tauleap_dashboard.controls.widgets import Dial, Form, logarithmic
from tauleap_dashboard.page.markup import Html
from tauleap_dashboard.views.studies import COMPARISONS
from tauleap_dashboard.words import read_positive, typed

SCALINGS = {"rates": "the rate constants", "density": "the density"}


class ViewControls:
    def __init__(self, form: Form) -> None:
        self._form, self._state = form, form.state
        self._view = ""
        self._tolerance: Dial | None = None
        self._compare = form.select(
            "Also show",
            "Another method to lay over the leap. The naive leaps are wrong on purpose.",
            COMPARISONS,
            lambda method: self._state.show(compare=method),
        )
        self._scaling = form.select(
            "Hold fixed",
            "What stays the same as the number of molecules grows.",
            SCALINGS,
            lambda held: self._state.show(constant_density=held == "density"),
        )
        self.slots: dict[str, Html] = {}

    def show(self, suggested: float | None) -> None:
        """`suggested` is the tolerance of a run for which the visitor has chosen none."""
        display = self._state.display
        self._compare.value = display.compare
        self._scaling.value = "density" if display.constant_density else "rates"
        if display.view == "tolerance":
            self._show_tolerance(display.tolerance or suggested or 1.0)
        elif display.view != self._view:
            select = {"distribution": self._compare, "scaling": self._scaling}.get(display.view)
            self.slots = {"options": select.html} if select else {}
        self._view = display.view

    def _show_tolerance(self, tolerance: float) -> None:
        dial = self._tolerance
        if (
            self._view != "tolerance"
            or not dial
            or not dial.scale.start <= math.log10(tolerance) <= dial.scale.end
        ):
            decade = 10.0 ** round(math.log10(tolerance))
            dial = self._tolerance = Dial(
                self._form,
                "Tolerance ±",
                "The half-width that the answer must reach, leap error and sampling error together.",
                logarithmic(decade / 101, decade * 101),
                lambda number: self._state.show(tolerance=number),
                lambda text: self._state.show(tolerance=read_positive(text)),
            )
            self.slots = {"options": dial.html}
        dial.show(tolerance, typed(tolerance))
