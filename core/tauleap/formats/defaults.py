"""A model's description, default observable and end time, kept in its comments or notes."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from tauleap.exceptions import ModelError, excerpt
from tauleap.model.draft import Draft

_SETTING = re.compile(r"default (observable|t_end):(.*)")
_MOST_DESCRIBED = 4000  # characters: a paper's abstract, and the curator's remarks on it
_SENTENCE_END = re.compile(r"(?<=[.!?])\s")
# BioModels ends the notes of every file with its licence and how to cite it.
_BOILERPLATE = re.compile(
    r"This model (is hosted on|originates from) BioModels|To the extent possible under law"
)


def read_defaults(draft: Draft, lines: Iterable[str]) -> None:
    prose = []
    for line in lines:
        setting = _SETTING.fullmatch(line.strip())
        if not setting:
            prose.append(line)
        elif setting[1] == "observable":
            draft.observable = setting[2].strip()
        else:
            draft.t_end = _end_time(setting[2])
    draft.description = _description(" ".join(prose)) or draft.description


def _description(notes: str) -> str:
    """Whole sentences, as far as they tell of the model."""
    text = _BOILERPLATE.split(" ".join(notes[: 20 * _MOST_DESCRIBED].split()), maxsplit=1)[0]
    if len(text) > _MOST_DESCRIBED:
        ends = [gap.start() for gap in _SENTENCE_END.finditer(text, 0, _MOST_DESCRIBED)]
        text = text[: ends[-1]] if ends else text
    return excerpt(re.sub(r" ([,.;:])(?= |$)", r"\1", text), _MOST_DESCRIBED)


def default_lines(draft: Draft) -> list[str]:
    lines = [
        draft.description,
        f"default observable: {draft.observable}" if draft.observable else "",
        "" if draft.t_end is None else f"default t_end: {draft.t_end!r}",
    ]
    return [" ".join(line.split()) for line in lines if line]


def _end_time(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise ModelError(
        f"The default t_end must be a positive number, not “{excerpt(text)}”.", "Write one such as 2.5."
    )
