"""Networks from the gallery, from files and from text."""

from __future__ import annotations

import os
import re
import warnings
from pathlib import Path

from tauleap.exceptions import ModelError, ModelWarning, excerpt, listing, suggestion
from tauleap.formats.antimony.format import ANTIMONY
from tauleap.formats.base import Format, Source
from tauleap.formats.decoding import is_guessed
from tauleap.formats.sbml.format import SBML, SBML_LEVEL_2
from tauleap.model import GALLERY, GALLERY_FOLDER, MOST_BYTES, Network, Units, build

# The first that recognises a file reads it. Binary formats go first, since the others ask for the text.
FORMATS: dict[str, Format] = {"sbml": SBML, "sbml-l2": SBML_LEVEL_2, "antimony": ANTIMONY}


def load(
    source: str | os.PathLike[str],
    *,
    as_counts: bool = False,
    volume: float | None = None,
    system_size: float | None = None,
) -> Network:
    """Read a network from an SBML or Antimony file, or from the gallery.

    Amounts become molecule counts by the model's own units, and the network's `notes` say how. A model that
    was written for a deterministic solver often needs `volume` or `system_size`.

    Parameters
    ----------
    source : str or path
        The path of a file, or a name from `gallery()`. The format is told from the content.
    as_counts : bool
        Take the model's amounts as molecule counts, whatever its units say.
    volume : float, optional
        Keep the model's concentrations, in this many litres.
    system_size : float, optional
        The number of molecules in one unit of amount. Give at most one of these three.

    Returns
    -------
    Network
        The model, in molecule counts. A `ModelWarning` tells of anything that changes its meaning.

    Raises
    ------
    ModelError
        If the model cannot be read or run. The message names the place, the cause and the remedy.

    See Also
    --------
    parse : The same from text.

    Examples
    --------
    >>> import tauleap
    >>> tauleap.load("sir").species
    ('S', 'I', 'R')
    """
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"load takes a gallery name or a path, not {excerpt(repr(source))}.")
    path = GALLERY_FOLDER / f"{source}.ant" if source in GALLERY else Path(source)
    return _read(_file_content(path), path.stem, Units(as_counts, volume, system_size))


def parse(
    text: str | bytes,
    *,
    as_counts: bool = False,
    volume: float | None = None,
    system_size: float | None = None,
) -> Network:
    """Read a network from Antimony or SBML text.

    In Antimony a reaction is `reactants => products; rate`, and `name = value` sets a parameter or an initial
    count. Amounts become molecule counts by the model's own units, and the network's `notes` say how.

    Parameters
    ----------
    text : str or bytes
        The model, or a file's bytes.
    as_counts : bool
        Take the model's amounts as molecule counts, whatever its units say.
    volume : float, optional
        Keep the model's concentrations, in this many litres.
    system_size : float, optional
        The number of molecules in one unit of amount. Give at most one of these three.

    Returns
    -------
    Network
        The model, in molecule counts. A `ModelWarning` tells of anything that changes its meaning.

    Raises
    ------
    ModelError
        If the model cannot be read or run. The message names the place, the cause and the remedy.

    See Also
    --------
    load : The same from a file.

    Examples
    --------
    >>> import tauleap
    >>> network = tauleap.parse("A + B => C; k*A*B; k = 0.01; A = 100; B = 50; C = 0")
    >>> network.initial, network.parameters
    ({'A': 100, 'B': 50, 'C': 0}, {'k': 0.01})
    """
    if not isinstance(text, str | bytes | bytearray):
        raise ModelError(f"parse takes a model's text, not {excerpt(repr(text))}. For a file, use load.")
    return _read(text, "", Units(as_counts, volume, system_size))


def _file_content(path: Path) -> bytes:
    try:
        with path.expanduser().open("rb") as file:
            return file.read(MOST_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as fault:
        shown = excerpt(str(path), 200)
        if re.search("[-=]>|→|<sbml", str(path)):
            raise ModelError(f"“{shown}” is a model's text, not a file's name. Use parse for text.") from None
        if isinstance(fault, FileNotFoundError):
            raise ModelError(
                f"There is no file or gallery network “{shown}”.{suggestion(shown, GALLERY)} "
                f"The gallery has {', '.join(GALLERY)}."
            ) from None
        raise ModelError(f"“{shown}” cannot be read: {getattr(fault, 'strerror', None) or fault}.") from None


def _read(content: str | bytes, name: str, units: Units) -> Network:
    source = Source(content)
    draft = next(form for form in FORMATS.values() if form.recognises(source)).read(source)
    draft.name = draft.name or name
    if (odd := [n for n in (*draft.species, *draft.values) if not n.isascii()]) and is_guessed(content):
        draft.cautions.append(
            f"The file is not UTF-8, and was read as Windows-1252. If {listing(odd)} looks wrong, save it as UTF-8."
        )
    network = build(draft, units)
    for caution in draft.cautions:
        warnings.warn(caution, ModelWarning, stacklevel=3)
    return network
