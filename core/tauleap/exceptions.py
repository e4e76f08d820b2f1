"""What the library raises and warns, and how its messages quote the user's text safely."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from difflib import get_close_matches
from itertools import islice
from typing import NamedTuple


class Remedy(NamedTuple):
    """One way out of an error. Where it is an option to set, `{}` in the advice stands for that option."""

    advice: str  # a sentence
    option: str = ""  # as a keyword in Python, or a function to call instead, such as "tauleap.estimate"
    value: str | float | bool | None = None  # None where the user must choose one

    @property
    def function(self) -> str:
        """The function that it names, such as "estimate", if it names one."""
        return self.option.partition(".")[2]

    def as_keyword(self) -> str:
        value = "" if self.value is None else f'"{self.value}"' if isinstance(self.value, str) else self.value
        return self.option if self.function else f"{self.option}={value}"


NameOption = Callable[[Remedy], str | None]  # None for an option that the reader does not have


class Explanation(str):
    """A message that keeps its cause and its remedies apart. As text it is worded for Python.

    A warning or a note that names an option is one of these, so that the command and the page can reword it.
    """

    cause: str
    remedies: tuple[Remedy, ...]

    def __new__(cls, cause: object = "", *remedies: str | Remedy) -> Explanation:
        """A cause that has remedies of its own keeps them, before the others."""
        listed = tuple(r if isinstance(r, Remedy) else Remedy(str(r)) for r in remedies if r)
        if isinstance(cause, Explanation | ExplainedError):
            listed = cause.remedies + listed
            cause = cause.cause
        self = super().__new__(cls, _sentences(str(cause), listed, Remedy.as_keyword))
        self.cause, self.remedies = str(cause), listed
        return self

    def worded(self, name_option: NameOption) -> str:
        """The message, with each option as the caller names it. One that it names None is left out."""
        return _sentences(self.cause, self.remedies, name_option)

    def after(self, lead: str) -> Explanation:
        """With these words before the cause."""
        return Explanation(f"{lead} {self.cause}", *self.remedies)

    def continued(self, clause: str, *remedies: Remedy | str) -> Explanation:
        """With the cause's last sentence going on in this clause, and these remedies after its own."""
        return Explanation(f"{self.cause.rstrip('.')}{clause}.", *self.remedies, *remedies)

    def without_options(self) -> str:
        """For a file or a table, whose reader may have come by any way."""
        return self.worded(lambda remedy: None)


def _sentences(cause: str, remedies: Iterable[Remedy], name_option: NameOption) -> str:
    sentences = [cause]
    for remedy in remedies:
        if not remedy.option:
            sentences.append(remedy.advice)
        elif (name := name_option(remedy)) is not None:
            sentences.append(remedy.advice.replace("{}", name, 1))
    return " ".join(sentences)


def reworded(message: object, name_option: NameOption) -> str:
    """Any error or note, for a reader who is not in Python.

    The checks of arguments all say "NAME must …", so such a NAME is given as the reader knows it too.
    """
    explained = Explanation(message)
    subject, must, rest = explained.cause.partition(" must ")
    name = name_option(Remedy("", subject)) if must and subject.isidentifier() else None
    return _sentences(f"{name or subject}{must}{rest}", explained.remedies, name_option)


class ExplainedError(Exception):
    """An error that keeps its cause and its remedies apart. As text it is worded for Python."""

    def __init__(self, cause: object = "", *remedies: str | Remedy) -> None:
        explained = Explanation(cause, *remedies)
        self.cause: str = explained.cause
        self.remedies: tuple[Remedy, ...] = explained.remedies
        super().__init__(str(explained))

    def worded(self, name_option: NameOption) -> str:
        """The message, with each option as the caller names it. One that it names None is left out."""
        return _sentences(self.cause, self.remedies, name_option)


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
