"""Small pieces of HTML. Each escapes the text that it is given, so a user's words stay words."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from html import escape

from tauleap.exceptions import excerpt
from tauleap_dashboard.wording import Cure, cures, for_the_page
from tauleap_dashboard.words import interval, typed

# Most of a page is the same after a drag. `typed` keeps text apart from Html that equals it.
_remembered = functools.lru_cache(maxsize=512, typed=True)


class Html(str):
    """Text that is already HTML."""


def tag(name: str, *children: str, **attributes: str | bool) -> Html:
    """An element. `class_` and `data_action` stand for class and data-action."""
    written = "".join(
        [
            f' {_attribute(key)}="{"" if value is True else escape(value)}"'
            for key, value in attributes.items()
            if value
        ]
    )
    return Html(f"<{name}{written}>" if name == "input" else f"<{name}{written}>{join(children)}</{name}>")


@functools.cache
def _attribute(keyword: str) -> str:
    return keyword.rstrip("_").replace("_", "-")


def join(children: Iterable[str]) -> Html:
    return Html("".join([child if isinstance(child, Html) else escape(child) for child in children]))


def breakable(name: str) -> Html:
    """A long name, which may take a new line after an underscore."""
    return Html(escape(name).replace("_", "_<wbr>"))


@_remembered
def button(label: str, action: str, explanation: str, value: str = "", **attributes: str | bool) -> Html:
    return tag("button", label, data_action=action, data_value=value, title=explanation, **attributes)


def try_button(steps: int, epsilon: float | None) -> Html:
    return button(
        "Try it", "try", "Set the sliders to this, and show the Live view", f"{steps} {typed(epsilon)}"
    )


def tile(label: str, number: str, gloss: str, explanation: str) -> Html:
    parts = {"label": label, "number": number, "gloss": gloss}
    return tag(
        "div",
        *(tag("div", text, class_=name) for name, text in parts.items()),
        class_="tile",
        title=f"{label}: {explanation}",
    )


def with_interval(mean: float, half_width: float) -> Html:
    centre, spread = interval(mean, half_width)
    return join([centre, tag("small", f" ± {spread}")])


def verdict(tone: str, title: str, *sentences: str, lead: str = "", curable: bool = True) -> Html:
    """`tone` is "good", "warn" or "plain". `lead` stands before the title."""
    sign = {"good": "✓ ", "warn": "⚠ ", "plain": ""}[tone]
    heading = tag(
        "div", tag("b", sign + title), *_buttons(cures(*sentences) if curable else []), class_="finding"
    )
    return tag("div", lead, heading, " ", " ".join(map(for_the_page, sentences)), class_=f"verdict {tone}")


def _buttons(listed: Sequence[Cure]) -> list[Html]:
    return [button(cure.label, cure.action, "Follow this advice", cure.value) for cure in listed]


def problem(name: str, text: str, dismissible: bool = False) -> Html:
    dismiss = button("Dismiss", "dismiss", "Hide this message", name) if dismissible else ""
    buttons = _buttons(cures(text))
    parts = [tag("b", f"{name}: "), for_the_page(text), tag("p", *buttons) if buttons else ""]
    return tag("div", tag("div", *parts), dismiss, class_="problem")


def notice(text: str) -> Html:
    """What was assumed of a file."""
    buttons = [
        button("Details", "toggle", "The model, its units and how it was read", "editing", class_="link"),
        button("✕", "forget_assumed", "Hide this line", class_="link", aria_label="Hide this line"),
    ]
    return join([tag("span", text), *buttons] if text else [])


@_remembered
def key(label: str, colour: str, style: str = "", most: int = 200) -> Html:
    """One entry of a legend. `style` is "broad", "dashed", "dotted" or "cross". A label is cut at `most` characters."""
    mark = tag("i", "✕" if style == "cross" else "", class_=style, style=f"color:{colour}")
    return tag("span", mark, excerpt(label, most), title=label if len(label) > most else "")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    head = tag("tr", *(tag("th", name, scope="col") for name in header))
    body = (tag("tr", tag("th", row[0], scope="row"), *(tag("td", cell) for cell in row[1:])) for row in rows)
    return tag("table", tag("thead", head), tag("tbody", *body))


def placeholder(text: str) -> Html:
    return tag("p", text, class_="empty")
