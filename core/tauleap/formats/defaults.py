"""A model's description, default observable and end time, kept in its comments or notes."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from tauleap.exceptions import ModelError, excerpt
from tauleap.model.draft import Draft

_SETTING = re.compile(r"default (observable|t_end):(.*)")
_MOST_DESCRIBED = 400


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
    draft.description = excerpt(" ".join(prose), _MOST_DESCRIBED) or draft.description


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
