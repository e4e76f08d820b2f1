"""Small pieces of HTML. Each escapes the text that it is given, so a user's words stay words."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from tauleap_dashboard.wording import for_the_page, offers_automatic_size
from tauleap_dashboard.words import interval, typed


class Html(str):
    """Text that is already HTML."""


def tag(name: str, *children: str, **attributes: str | bool) -> Html:
    """An element. `class_` and `data_action` stand for class and data-action."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{"" if value is True else escape(str(value))}"'
        for key, value in attributes.items()
        if value
    )
    return Html(f"<{name}{written}>{join(children)}</{name}>")


def join(children: Iterable[str]) -> Html:
    return Html("".join(child if isinstance(child, Html) else escape(child) for child in children))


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


def verdict(tone: str, title: str, *sentences: str) -> Html:
    """`tone` is "good", "warn" or "plain"."""
    sign = {"good": "✓ ", "warn": "⚠ ", "plain": ""}[tone]
    return tag(
        "div", tag("b", sign + title), " ", " ".join(map(for_the_page, sentences)), class_=f"verdict {tone}"
    )


def problem(name: str, text: str, dismissible: bool = False) -> Html:
    dismiss = button("Dismiss", "dismiss", "Hide this message", name) if dismissible else ""
    parts = [tag("b", f"{name}: "), for_the_page(text)]
    if offers_automatic_size(text):
        explanation = "Read the model again, with a system size that gives sensible counts"
        parts.append(
            tag("p", button("Choose a size for me", "automatic_size", explanation, class_="primary"))
        )
    return tag("div", tag("div", *parts), dismiss, class_="problem")


def key(label: str, colour: str, style: str = "") -> Html:
    """One entry of a legend. `style` is "broad", "dashed", "dotted" or "cross"."""
    return tag(
        "span", tag("i", "✕" if style == "cross" else "", class_=style, style=f"color:{colour}"), label
    )


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    head = tag("tr", *(tag("th", name, scope="col") for name in header))
    body = (tag("tr", tag("th", row[0], scope="row"), *(tag("td", cell) for cell in row[1:])) for row in rows)
    return tag("table", tag("thead", head), tag("tbody", *body))


def placeholder(text: str) -> Html:
    return tag("p", text, class_="empty")
