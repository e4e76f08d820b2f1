"""A slider for each parameter and initial count."""

from __future__ import annotations

import math

from tauleap import Network
from tauleap.model import says_nothing
from tauleap_dashboard.controls.widgets import Dial, Form, Scale, logarithmic
from tauleap_dashboard.names import label_of, matches, values_of
from tauleap_dashboard.page.markup import Html, breakable, join, tag
from tauleap_dashboard.words import read_number, rounded, typed

MAX_DIALS = 24  # of a larger model, the rest are reached by name
_DIGITS = 12  # shown of a parameter: all that a file gives, and none of the rounding in a derived one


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
            "Find",
            "This model has more values than fit here. Type part of a name.",
            self._filter,
            type="search",
        )
        self._times_brought = 0
        self.brought = ""  # the flag that makes the page show a slider
        self.slots: dict[str, Html] = {}

    def show(self) -> None:
        setup = self._state.setup
        if setup.written is not self._written:
            before, self._written = self._written, setup.written
            if not before or values_of(before).keys() != values_of(setup.written).keys():
                self._find.value = ""
                self._build(self._found())
            elif values_of(before) != values_of(setup.written):
                self._build(list(self._dials))
        for name, dial in self._dials.items():
            value = _value(setup.network, name)
            dial.show(value, typed(rounded(value, _DIGITS) if name in setup.network.parameters else value))

    def bring_up(self, name: str) -> None:
        if name not in values_of(self._state.setup.written):
            return
        if name not in self._dials:
            self._build([name, *self._dials][:MAX_DIALS])
            self.show()
        self._times_brought += 1
        self.brought = f"{self._times_brought} {self._dials[name].names[1]}"

    def _filter(self, _: str) -> None:
        self._build(self._found())
        self.show()

    def _found(self) -> list[str]:
        written = self._state.setup.written
        names = [name for name in values_of(written) if name in written.parameters or not says_nothing(name)]
        return matches(written, names, self._find.value)[:MAX_DIALS]

    def _build(self, names: list[str]) -> None:
        written = self._state.setup.written
        for dial in self._dials.values():
            for name in dial.names:
                del self._form.widgets[name]
        self._dials = {name: self._dial(written, name) for name in names}
        self.slots = {
            "find": self._find.html if len(values_of(written)) > MAX_DIALS else Html(),
            "dials": join(dial.html for dial in self._dials.values()) or tag("p", "No name has that in it."),
        }

    def _dial(self, written: Network, name: str) -> Dial:
        label = name if name in written.parameters and name not in written.flows else f"{name}(0)"
        if name in written.flows:
            meaning = f"The value of {name} at time 0, which a rate rule then changes"
        elif name in written.parameters:
            meaning = f"The parameter {name}"
        else:
            meaning = f"The number of {name} molecules at time 0"
        original = _value(written, name)
        if name in written.parameters:
            scale = _parameter_scale(original)
        else:
            scale = _count_scale(max(written.initial.values()))

        def change(value: float) -> None:
            self._state.setup = self._state.setup.with_value(name, value)

        return Dial(
            self._form,
            label,
            f"{meaning}. The model's text has {typed(original)}.",
            scale,
            change,
            lambda text: change(read_number(text)),
            name=f"set.{name}",
            shown=join(
                [breakable(label), tag("small", called) if (called := label_of(written, name)) else ""]
            ),
        )


def _value(network: Network, name: str) -> float:
    return network.parameters[name] if name in network.parameters else network.initial[name]
