"""What the page says of a model: its name, its description, its reactions and how it was read."""

from __future__ import annotations

import re

from tauleap import Network
from tauleap.formulas import short_text
from tauleap.model import Reaction
from tauleap_dashboard.page.markup import Html, button, join, tag
from tauleap_dashboard.wording import for_the_page

UNTITLED = "model"  # the name that the library gives a model without one
_SUMMARY = 210  # characters: four lines of the sidebar
_MOST_PREVIEWED = 40
_LINE = 44  # characters of the sidebar's fixed-width type
_FEWEST_LETTERS, _MOST_SENTENCES = 40, 14  # the abstract of a BioModel begins after its citation
_SENTENCE_END = re.compile(r"(?<=[a-z)]{2}[.!?])(?<!et al\.) (?=[A-Z])|\bAbstract:? ")
_CITING = re.compile(r"\b(article|publication|doi|pubmed|pmid|\d{4}[ ;,.)])|[^.!?]$", re.IGNORECASE)


def about_slots(network: Network, is_own: bool, file: str = "") -> dict[str, Html]:
    title = network.name if is_own and network.name != UNTITLED else file.rpartition(".")[0] or file
    description = network.description.removeprefix(title).lstrip(" .-")
    heading = tag("h2", title.replace("_", " ")) if title else ""
    summary = _summary(description)
    more = button(
        "More" if summary else "About this model",
        "toggle",
        "The whole description, and how the file was read",
        "editing",
        class_="link",
    )
    notes = [tag("li", for_the_page(note)) for note in network.notes]
    species, reactions = len(network.species), len(network.reactions)
    rest = [f"and {reactions - _MOST_PREVIEWED:,} more"] * (reactions > _MOST_PREVIEWED)
    lines = [_line(reaction) for reaction in network.reactions[:_MOST_PREVIEWED]]
    return {
        "about": join(
            [
                heading,
                tag("p", summary, " ", more if notes or summary != description else ""),
            ]
        ),
        "description": join(
            [
                heading,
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
    """Whole sentences or nothing: all of a short description, or else its first sentence that tells something."""
    if len(description) <= _SUMMARY:
        return description
    sentences = _SENTENCE_END.split(description)[:_MOST_SENTENCES]
    telling = (
        each for each in sentences if _FEWEST_LETTERS <= len(each) <= _SUMMARY and not _CITING.search(each)
    )
    return next(telling, "")
