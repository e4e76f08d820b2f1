"""The example networks."""

from __future__ import annotations

from pathlib import Path

GALLERY_FOLDER = Path(__file__).with_name("examples")
GALLERY = (
    *("dimer", "dimer-small", "dimer-stiff", "decay-1", "decay-2", "decay-3", "decay-4"),
    *("pair-decay", "triple-decay", "gene", "enzyme", "sir", "schlogl", "fast-dimer", "repressilator"),
)


def gallery() -> list[str]:
    """List the example networks.

    Returns
    -------
    list of str
        Their names, each of which `load` takes.

    Examples
    --------
    >>> import tauleap
    >>> tauleap.gallery()[:3]
    ['dimer', 'dimer-small', 'dimer-stiff']
    """
    return list(GALLERY)
