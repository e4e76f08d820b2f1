"""`load` and `parse`. They stand above `formats`, since choosing a system size takes a simulation."""

from __future__ import annotations

import os
import warnings

from tauleap.exceptions import ModelError, ModelWarning, excerpt
from tauleap.formats import read_content, read_file
from tauleap.model import Draft, Network, Units, build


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
    units = Units(as_counts, volume, system_size)
    return _counted(read_file(source), units)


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
    units = Units(as_counts, volume, system_size)
    return _counted(read_content(text), units)


def _counted(draft: Draft, units: Units) -> Network:
    network = build(draft, units)
    for caution in draft.cautions:
        warnings.warn(caution, ModelWarning, stacklevel=3)
    return network
