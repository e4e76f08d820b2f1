"""The menu that picks the species to draw."""

from __future__ import annotations

from typing import Any

from tauleap import ModelError
from tauleap.model import says_nothing
from tauleap_dashboard.controls.widgets import Form
from tauleap_dashboard.names import matches, title_of
from tauleap_dashboard.page.markup import Html, button, join, tag
from tauleap_dashboard.views.live_columns import MOST_COLUMNS, columns_shown

MOST_LISTED = 100  # the rest are reached by searching


class SpeciesPicker:
    def __init__(self, form: Form) -> None:
        self._state = form.state
        self._listed: Any = None
        self._search = form.box(
            "Search the species",
            "Type part of a name.",
            lambda _: self.show(),
            shown="",
            type="search",
            placeholder="Search",
        )
        summary = tag("summary", "Species", title="Choose what is drawn")
        menu = tag("div", self._search.html, tag("div", data_slot="species", class_="choices"))
        self.slots = {"species_menu": tag("details", summary, menu, class_="menu picker")}

    @property
    def _shown(self) -> list[str]:
        return [column.name for column in columns_shown(self._state.setup, self._state.display.species)]

    def pick(self, name: str) -> None:
        """Draw it, or stop drawing it."""
        shown = self._shown
        if name not in shown and len(shown) == MOST_COLUMNS:
            raise ModelError(f"{MOST_COLUMNS} lines are as many as can be told apart.", "Take one off first.")
        picked = [other for other in shown if other != name] if name in shown else [*shown, name]
        self._state.show(species=tuple(picked or shown))

    def show(self) -> None:
        network, shown = self._state.setup.written, self._shown
        if (listed := (network, shown, self._search.value)) == self._listed:
            return
        self._listed = listed
        names = [name for name in (*network.species, *network.reported) if not says_nothing(name)]
        found = matches(network, names, self._search.value)
        kept = found[:MOST_LISTED] + [name for name in shown if name in found[MOST_LISTED:]]
        rest = len(found) - len(kept)
        note = f"Search to find the other {rest:,}." if rest else "" if found else "No name has that in it."
        rows = (_choice(name, title_of(network, name), name in shown) for name in kept)
        self.slots["species"] = join([*rows, tag("p", note) if note else ""])


def _choice(name: str, title: str, is_shown: bool) -> Html:
    state = "true" if is_shown else "false"
    return join(
        [
            button(title, "pick", "Draw it, or take it off", name, role="checkbox", aria_checked=state),
            button("only", "pick_only", f"Draw {name} alone", name, aria_label=f"only {name}"),
        ]
    )
