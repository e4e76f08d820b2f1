"""What the page says of a model: its name, its description, its reactions and how it was read."""

from __future__ import annotations

import re

from tauleap import Network
from tauleap.formulas import short_text
from tauleap.model import Reaction
from tauleap_dashboard.page.markup import Html, button, join, tag
from tauleap_dashboard.wording import for_the_page

UNTITLED = "model"  # the name that the library gives a model without one
_SUMMARY = 150  # characters: three lines of the sidebar
_MOST_PREVIEWED = 40
_LINE = 44  # characters of the sidebar's fixed-width type
# A sentence that only leads to a citation tells nothing by itself.
_LEAD_IN = re.compile(r"\b(described in|based on|model from|according to)\b|^Abstract:?$|:$", re.IGNORECASE)


def about_slots(network: Network, is_own: bool) -> dict[str, Html]:
    title = network.name if is_own and network.name != UNTITLED else ""
    description = network.description.removeprefix(title).lstrip(" .-")
    summary = _summary(description)
    more = button(
        "More", "toggle", "The whole description, and how the file was read", "editing", class_="link"
    )
    notes = [tag("li", for_the_page(note)) for note in network.notes]
    species, reactions = len(network.species), len(network.reactions)
    rest = [f"and {reactions - _MOST_PREVIEWED:,} more"] * (reactions > _MOST_PREVIEWED)
    lines = [_line(reaction) for reaction in network.reactions[:_MOST_PREVIEWED]]
    return {
        "about": join(
            [
                tag("h2", title.replace("_", " ")) if title else "",
                tag("p", summary, " ", more if notes or summary != description else ""),
            ]
        ),
        "description": join(
            [
                tag("h2", title.replace("_", " ")) if title else "",
                tag("p", description),
                *([tag("h2", "How it was read"), tag("ul", *notes)] if notes else []),
            ]
        ),
        "reaction_count": join(
            [f"{reactions:,} reaction{'' if reactions == 1 else 's'}, {species:,} species"]
        ),
        "reactions": join(["\n".join(lines + rest)]),
    }


def _line(reaction: Reaction) -> str:
    """With its law, if that fits beside it."""
    line = f"{reaction.equation};  {short_text(reaction.rate)}"
    return line if len(line) <= _LINE else reaction.equation


def _summary(description: str) -> str:
    """Whole sentences or nothing: all of a short description, or else its first sentence if that is short."""
    if len(description) <= _SUMMARY:
        return description
    first = re.split(r"(?<=[a-z)]{2}[.!?])(?<!et al\.) (?=[A-Z])", description, maxsplit=1)[0]
    return first if len(first) <= 1.3 * _SUMMARY and not _LEAD_IN.search(first) else ""
