"""A slider for each parameter and initial count."""

from __future__ import annotations

import math

from tauleap import Network
from tauleap_dashboard.controls.widgets import Dial, Form, Scale, column, logarithmic, row
from tauleap_dashboard.words import read_number, rounded, typed

MAX_DIALS = 24  # of a larger model, the rest are reached by name


def _parameter_scale(written: float) -> Scale:
    if 1e-290 < written < 1e290:
        return logarithmic(written / 100, written * 100)
    reach = min(2 * abs(written), 1e300) or 1.0
    return Scale(-1 if written < 0 else 0, 1, 0.01, lambda at: rounded(at * reach, 3), lambda x: x / reach)


def _count_scale(largest: int) -> Scale:
    # Logarithmic, with room at the left for 0.
    return Scale(
        -0.4,
        min(math.ceil(math.log10(max(largest, 10))) + 1, 15.9),
        0.1,
        lambda at: round(rounded(10**at, 2)),
        lambda count: math.log10(max(count, 0.1)),
    )


class ValueControls:
    def __init__(self, form: Form) -> None:
        self._form, self._state = form, form.state
        self._written: Network | None = None
        self._dials: dict[str, Dial] = {}
        self._find = form.box(
            "Find", "This model has more values than fit here. Type part of a name.", self._filter, "inline"
        )
        self._list = column(spacing=1)
        self.roots = {"value_dials": column(self._find, self._list, spacing=4)}

    def show(self) -> None:
        setup = self._state.setup
        if setup.written is not self._written:
            before, self._written = self._written, setup.written
            same = before and (before.parameters, before.initial) == (
                setup.written.parameters,
                setup.written.initial,
            )
            if not same:
                self._find.value = ""
                self._build()
        for name, dial in self._dials.items():
            value = setup.network.parameters.get(name, setup.network.initial.get(name))
            dial.show(value, typed(value))

    def _filter(self, _: str) -> None:
        with self._form.writing():
            self._build()
            self.show()

    def _build(self) -> None:
        written = self._state.setup.written
        names = [*written.parameters, *written.initial]
        self._find.visible = len(names) > MAX_DIALS
        found = sorted((name for name in names if self._find.value.lower() in name.lower()), key=len)
        kept = set(found[:MAX_DIALS] if self._find.value else names[:MAX_DIALS])
        self._dials = {name: self._dial(written, name) for name in names if name in kept}
        self._list.children = [row(dial.box, dial.slider, shares=(1.2, 1)) for dial in self._dials.values()]

    def _dial(self, written: Network, name: str) -> Dial:
        if name in written.parameters:
            label, meaning = name, f"The parameter {name}"
            if name in written.flows:
                label, meaning = (
                    f"{name}(0)",
                    f"The value of {name} at time 0, which a rate rule then changes",
                )
            scale = _parameter_scale(written.parameters[name])
        else:
            label, meaning = f"{name}(0)", f"The number of {name} molecules at time 0"
            scale = _count_scale(max(written.initial.values()))

        def change(value: float) -> None:
            self._state.setup = self._state.setup.with_value(name, value)

        original = written.parameters.get(name, written.initial.get(name))
        explanation = f"{meaning}. The model's text has {typed(original)}."
        return Dial(
            self._form, label, explanation, scale, change, lambda text: change(read_number(text)), "minor"
        )
