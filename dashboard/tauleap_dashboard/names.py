"""A model's names as people know them. An id may be a serial number, and then the file has a label for it."""

from __future__ import annotations

import re
from collections.abc import Sequence

from tauleap import Network
from tauleap.exceptions import excerpt

_LONGEST_LABEL = 40  # in a legend


def values_of(network: Network) -> dict[str, float]:
    """Its parameters and initial counts: all that has a slider."""
    return {**network.parameters, **network.initial}


def label_of(network: Network, name: str) -> str:
    """Empty unless it says more than the name."""
    label = network.labels.get(name, "")
    return label if label and _letters(label) not in _letters(name) else ""


def title_of(network: Network, name: str) -> str:
    label = label_of(network, name)
    return f"{name} ({excerpt(label, _LONGEST_LABEL)})" if label else name


def matches(network: Network, names: Sequence[str], sought: str) -> list[str]:
    """Those with this in their name or label, the closest first."""
    if not (sought := sought.strip().casefold()):
        return list(names)
    return sorted((n for n in names if sought in f"{n} {network.labels.get(n, '')}".casefold()), key=len)


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text).casefold()
