"""The slider that shrinks or grows the whole system."""

from __future__ import annotations

from tauleap_dashboard.controls.widgets import Dial, Form, logarithmic
from tauleap_dashboard.opening import Opener
from tauleap_dashboard.outline import NetworkOutline
from tauleap_dashboard.words import read_positive, rounded, typed

MOLECULES = logarithmic(10, 1e9)


class MoleculesControl:
    def __init__(self, form: Form, opener: Opener) -> None:
        self._state, self._opener = form.state, opener
        self._largest = 1.0  # amount, in the file's unit
        self._dial = Dial(
            form,
            "Molecules",
            "About the largest count reached. The rate equations stay the same, so with fewer molecules "
            "only the noise grows.",
            MOLECULES,
            self._resize,
            lambda text: self._resize(read_positive(text)),
        )
        self.slots = {"molecules": self._dial.html}

    def show(self, outline: NetworkOutline | None) -> None:
        if self._state.reading:
            return
        network = self._state.setup.network
        at_the_start = max(network.initial.values(), default=0) / network.unit_size
        self._largest = (outline and outline.largest) or at_the_start or 1.0
        molecules = rounded(self._largest * network.unit_size, 2)
        self._dial.show(molecules, typed(molecules) if molecules < 1e10 else f"{molecules:g}")

    def _resize(self, molecules: float) -> None:
        self._opener.resize(rounded(molecules / self._largest, 4))
