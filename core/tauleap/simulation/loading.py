"""`load` and `parse`. They stand above `formats`, since choosing a system size takes a simulation."""

from __future__ import annotations

import os
import warnings
from typing import Literal, cast

from tauleap.exceptions import ModelError, ModelWarning, excerpt
from tauleap.formats import read_content, read_file
from tauleap.model import Draft, Network, Units, build, collector_paused, refuse_other_programs
from tauleap.simulation.system_size import build_with_auto_size


def load(
    source: str | os.PathLike[str],
    *,
    as_counts: bool = False,
    volume: float | None = None,
    system_size: float | Literal["auto"] | None = None,
) -> Network:
    """Read a network from a file, or from the gallery.

    The file may be SBML, Antimony, a BioNetGen .net or a COMBINE archive (.omex). Amounts become molecule
    counts by the model's own units, and the network's `notes` say how. For a model that was written for a
    deterministic solver, give `system_size="auto"`.

    Parameters
    ----------
    source : str or path
        The path of a file, or a name from `gallery()`. The format is told from the content.
    as_counts : bool
        Take the model's amounts as molecule counts, whatever its units say.
    volume : float, optional
        Keep the model's concentrations, in this many litres.
    system_size : float or "auto", optional
        The number of molecules in one unit of amount. "auto" keeps the model's own units where they give
        sensible counts, and otherwise puts the largest amount reached near 100,000 molecules.
        Give at most one of these three. With any of them, laws that turn negative and fractional
        stoichiometries are recast so that the rate equations are kept, with a warning.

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
        refuse_other_programs(source)
        raise ModelError(f"load takes a gallery name or a path, not {excerpt(repr(source))}.")
    units = _units(as_counts, volume, system_size)
    with collector_paused():
        return _counted(read_file(source), units)


def parse(
    text: str | bytes,
    *,
    as_counts: bool = False,
    volume: float | None = None,
    system_size: float | Literal["auto"] | None = None,
) -> Network:
    """Read a network from Antimony, SBML or BioNetGen text.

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
    system_size : float or "auto", optional
        The number of molecules in one unit of amount. "auto" keeps the model's own units where they give
        sensible counts, and otherwise puts the largest amount reached near 100,000 molecules.
        Give at most one of these three. With any of them, laws that turn negative and fractional
        stoichiometries are recast so that the rate equations are kept, with a warning.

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
        refuse_other_programs(text)
        raise ModelError(f"parse takes a model's text, not {excerpt(repr(text))}.", "For a file, use load.")
    units = _units(as_counts, volume, system_size)
    with collector_paused():
        return _counted(read_content(text), units)


def _units(as_counts: bool, volume: float | None, system_size: float | str | None) -> Units | None:
    """None stands for "auto"."""
    is_auto = isinstance(system_size, str) and system_size == "auto"
    units = Units(as_counts, volume, 1.0 if is_auto else cast("float | None", system_size))
    return None if is_auto else units


def _counted(draft: Draft, units: Units | None) -> Network:
    network, cautions = (build(draft, units), draft.cautions) if units else build_with_auto_size(draft)
    for caution in cautions:
        warnings.warn(caution, ModelWarning, stacklevel=3)
    return network
