"""What `exact` returns."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from tauleap.exceptions import ModelError, listing
from tauleap.kernels import Floats
from tauleap.model import Problem
from tauleap.results.tables import Printable, Table

if TYPE_CHECKING:
    import xarray as xr


class KolmogorovSolution(Protocol):
    """What the solver keeps, to answer further questions."""

    def final_values(self, observable: str | None) -> tuple[Floats, Floats]:
        """The observable at each likely final state, and that state's probability."""

    def final_states(self) -> tuple[Floats, Floats]: ...

    def values_at(self, states: Floats, times: Floats) -> Floats: ...


@dataclass(repr=False, eq=False)
class ExactResult(Printable):
    """What `exact` returns: the solution of the Kolmogorov equations.

    Attributes
    ----------
    observable : str
        The formula g.
    mean, sd : float
        The mean and the standard deviation of g at the final time. `sd` is NaN on a grid, and where
        an integral or a first time makes it too dear.
    error : float
        An estimate of how far off the mean can be.
    lost : float
        The probability that left the states which were followed; NaN on a grid.
    states : int
        The most that were held at once, or the points of the grid.
    grid : int or None
        The points for each species, if a logarithmic grid was used.
    warnings : list of str
        The share of paths on which the condition of a `first_time` never holds, if that matters.
    """

    observable: str
    mean: float
    sd: float
    error: float
    lost: float
    states: int
    grid: int | None
    _problem: Problem
    _axes: list[Floats]
    _solution: KolmogorovSolution
    warnings: list[str] = field(default_factory=list)

    def grid_counts(self) -> dict[str, Floats]:
        """The counts of each species at which the logarithmic grid was solved; empty without one."""
        return dict(zip(self._problem.network.species, self._axes, strict=False))

    def law(self, observable: str | None = None) -> xr.DataArray:
        """The probability of each value of the observable at the final time.

        Parameters
        ----------
        observable : str, optional
            Another formula of the species to take in its place.

        Returns
        -------
        xarray.DataArray
            Probabilities over the coordinate `value`.

        Raises
        ------
        ModelError
            If the solution is on a logarithmic grid, which has no law.

        Examples
        --------
        >>> import tauleap
        >>> solved = tauleap.exact(tauleap.parse("X => ; X; X = 2"), "X", 1.0)
        >>> solved.law().round(3).values.tolist()
        [0.4, 0.465, 0.135]
        """
        import xarray as xr

        values, probabilities = self._solution.final_values(observable)
        values, where = np.unique(values, return_inverse=True)
        return xr.DataArray(np.bincount(where, probabilities), {"value": values}, name="probability")

    def joint_law(self) -> xr.Dataset:
        """The law of the whole state at the final time.

        Returns
        -------
        xarray.Dataset
            `probability`, and each species' count, along the dimension `state`.

        Raises
        ------
        ModelError
            If the solution is on a logarithmic grid, which has no law.

        Examples
        --------
        >>> import tauleap
        >>> solved = tauleap.exact(tauleap.parse("X => ; X; X = 2"), "X", 1.0)
        >>> sorted(solved.joint_law()["X"].values.tolist())
        [0, 1, 2]
        """
        import xarray as xr

        (states, probabilities), species = self._solution.final_states(), self._problem.network.species
        counts = {name: ("state", states[:, i].astype(np.int64)) for i, name in enumerate(species)}
        return xr.Dataset({"probability": ("state", probabilities)}, counts)

    def u(self, counts: Mapping[str, ArrayLike], time: ArrayLike = 0.0) -> Floats:
        """The value function: the mean of the observable at the final time, for paths that start elsewhere.

        Parameters
        ----------
        counts : dict
            The counts to start from, by species. The others have their initial counts. Arrays broadcast.
        time : array_like
            The time to start at.

        Returns
        -------
        numpy.ndarray or float
            E[g(X(T)) | X(time) = counts]; NaN at a state that the network cannot reach, or is too unlikely to.

        Raises
        ------
        ModelError
            If a species is unknown, a time is outside 0 to T, or the network has events.

        Examples
        --------
        >>> import tauleap
        >>> solved = tauleap.exact(tauleap.parse("X => ; X; X = 2"), "X", 1.0)
        >>> solved.u({"X": [1, 2]}, time=0.5).round(3).tolist()
        [0.607, 1.213]
        """
        network = self._problem.network
        if unknown := set(counts) - set(network.species):
            raise ModelError(
                f"There is no species {min(unknown)!r:.60}.", f"Name one of {listing(network.species)}."
            )
        columns = [np.asarray(counts.get(name, start), float) for name, start in network.initial.items()]
        times, *columns = np.broadcast_arrays(np.asarray(time, float), *columns)
        if not np.all((times >= 0) & (times <= self._problem.t_end)):
            raise ModelError(f"time must lie between 0 and the final time, {self._problem.t_end:g}.")
        states = np.stack(columns, axis=-1).reshape(-1, len(columns))
        return self._solution.values_at(states, times.flatten()).reshape(times.shape)[()]

    def table(self) -> Table:
        digits = int(np.clip(math.log10(max(abs(self.mean), 1e-300) / max(self.error, 1e-300)) + 2, 3, 15))
        rows = [("mean", f"{self.mean:.{digits}g} ± {self.error:.2g}")]
        if self.grid:
            rows.append(("logarithmic grid", f"{self.states:,} points"))
        else:
            rows += [("sd", f"{self.sd:.6g}"), ("states", f"{self.states:,}"), ("lost", f"{self.lost:.2g}")]
        return Table(
            f"{self.observable} at time {self._problem.t_end:g}, from the lattice", (), rows, self.warnings
        )
