"""What the library raises and warns, and how its messages quote the user's text safely."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from difflib import get_close_matches
from itertools import islice
from typing import NamedTuple


class Remedy(NamedTuple):
    """One way out of an error. Where it is an option to set, `{}` in the advice stands for that option."""

    advice: str  # a sentence
    option: str = ""  # as a keyword in Python
    value: str | float | bool | None = None  # None where the user must choose one

    def as_keyword(self) -> str:
        value = "" if self.value is None else f'"{self.value}"' if isinstance(self.value, str) else self.value
        return f"{self.option}={value}"


class ExplainedError(Exception):
    """An error that keeps its cause and its remedies apart. As text it is worded for Python."""

    def __init__(self, cause: object = "", *remedies: str | Remedy) -> None:
        self.cause = str(cause)
        self.remedies = tuple(r if isinstance(r, Remedy) else Remedy(str(r)) for r in remedies if r)
        super().__init__(self.worded(Remedy.as_keyword))

    def worded(self, name_option: Callable[[Remedy], str | None]) -> str:
        """The message, with each option as the caller names it. One that it names None is left out."""
        sentences = [self.cause]
        for remedy in self.remedies:
            if not remedy.option:
                sentences.append(remedy.advice)
            elif (name := name_option(remedy)) is not None:
                sentences.append(remedy.advice.replace("{}", name, 1))
        return " ".join(sentences)


class ModelError(ExplainedError, ValueError):
    """A bad model or argument. The message names the cause and the remedy."""


class ReaderBug(ModelError):
    """A fault of tauleap's own, met on a model. It is a ModelError so that a loop over files can go on."""


class BudgetExceeded(ExplainedError, RuntimeError):
    """A run that needs more steps, states, memory or time than it is allowed."""


class ModelWarning(UserWarning):
    """The model runs, but not quite as it is written."""


def printable(text: str) -> str:
    """The text without terminal escapes or other control characters. Line ends stay."""
    return "".join(c if c.isprintable() or c == "\n" else " " if c.isspace() else "\ufffd" for c in text)


def excerpt(text: str, most: int = 60) -> str:
    """One short line of the text, for a message."""
    line = printable(" ".join(text[: 4 * most].split()))
    return line if len(line) <= most else line[: most - 1] + "…"


def listing(names: Iterable[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    every = list(names)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(excerpt(name) for name in every[:most]) + rest


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to this one, if any is near."""
    names = [other for other in known if other != name]
    near = [other for other in names if other.casefold() == name.casefold()]
    if near:
        return f" Did you mean {excerpt(near[0])}? Upper and lower case differ."
    near = get_close_matches(name[:60], list(islice((n for n in names if len(n) < 60), 2000)), 1, 0.75)
    return f" Did you mean {near[0]}?" if near else ""
