"""The example networks."""

from __future__ import annotations

from pathlib import Path

GALLERY_FOLDER = Path(__file__).with_name("examples")
GALLERY = (
    *("dimer", "dimer-small", "dimer-stiff", "decay-1", "decay-2", "decay-3", "decay-4"),
    *("pair-decay", "triple-decay", "gene", "enzyme", "sir", "schlogl"),
)


def gallery() -> list[str]:
    """The names of the example networks, each of which `load` takes."""
    return list(GALLERY)
