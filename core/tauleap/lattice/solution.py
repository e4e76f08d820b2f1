"""`exact`: expectations and laws without sampling."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tauleap.exceptions import ModelError, ModelWarning
from tauleap.execution import Progress, progress_of
from tauleap.formulas import Expr
from tauleap.kernels import Floats
from tauleap.lattice.budget import MAX_STATES, MAX_WORK, WorkBudget
from tauleap.lattice.chain import MarkovChain
from tauleap.lattice.expectation import expectation
from tauleap.lattice.forward import Law, final_law
from tauleap.lattice.grid import GridValues, solve_on_grid
from tauleap.lattice.values import LatticeValues, solve_on_lattice
from tauleap.model import Network
from tauleap.results import Printable, Table

if TYPE_CHECKING:
    import xarray


@dataclass(repr=False, eq=False)
class ExactResult(Printable):
    """E[g(X(T))] from the Kolmogorov equations. On a grid there is no law, so `sd` and `lost` are NaN."""

    mean: float
    sd: float
    error: float  # of the mean: truncation and time stepping, or the change under refinement of a grid
    lost: float  # the probability that left the states followed
    states: int  # the most held at once, or the points of the grid
    grid: int | None
    _chain: MarkovChain
    _solved: Law | GridValues

    @property
    def observable(self) -> str:
        return self._chain.observable

    def grid_counts(self) -> dict[str, Floats]:
        """The counts of each species at which the logarithmic grid was solved; empty without one."""
        axes = self._solved.axes if isinstance(self._solved, GridValues) else []
        return dict(zip(self._chain.network.species, axes, strict=False))

    def law(self, observable: str | None = None) -> xarray.DataArray:
        """The probability of each value, at the final time, of the observable or of another formula."""
        import xarray

        chain = (
            self._chain
            if observable is None
            else MarkovChain(self._chain.network, observable, self._chain.t_end)
        )
        law = self._final_law(chain)
        values, where = np.unique(chain.g(law.states), return_inverse=True)
        return xarray.DataArray(np.bincount(where, law.probabilities), {"value": values}, name="probability")

    def joint_law(self) -> xarray.Dataset:
        """The law of X(T): each species' count, and `probability`, along the dimension `state`."""
        import xarray

        chain = MarkovChain(self._chain.network, self._chain.goal, self._chain.t_end, whole=True)
        law, species = self._final_law(chain), chain.network.species
        counts = {name: ("state", law.states[:, i].astype(np.int64)) for i, name in enumerate(species)}
        return xarray.Dataset({"probability": ("state", law.probabilities)}, counts)

    def u(self, counts: Mapping[str, ArrayLike], time: ArrayLike = 0.0) -> Any:
        """E[g(X(T)) | X(time) = counts]. Species left out have their initial counts; arrays broadcast.

        NaN at a state that the network cannot reach, or is too unlikely to.
        """
        network = self._chain.network
        if unknown := set(counts) - set(network.species):
            raise ModelError(
                f"There is no species {min(unknown)!r}. There are: {', '.join(network.species)}."
            )
        columns = [np.asarray(counts.get(name, start), float) for name, start in network.initial.items()]
        times, *columns = np.broadcast_arrays(np.asarray(time, float), *columns)
        if not np.all((times >= 0) & (times <= self._chain.t_end)):
            raise ModelError(f"time must lie between 0 and the final time, {self._chain.t_end:g}.")
        states = np.stack(columns, axis=-1).reshape(-1, len(columns))
        return self._values.at(states, times.flatten()).reshape(times.shape)[()]

    def table(self) -> Table:
        digits = int(np.clip(math.log10(max(abs(self.mean), 1e-300) / max(self.error, 1e-300)) + 2, 3, 15))
        rows = [("mean", f"{self.mean:.{digits}g} ± {self.error:.2g}")]
        if self.grid:
            rows.append(("logarithmic grid", f"{self.states:,} points"))
        else:
            rows += [("sd", f"{self.sd:.6g}"), ("states", f"{self.states:,}"), ("lost", f"{self.lost:.2g}")]
        return Table(f"{self.observable} at time {self._chain.t_end:g}, from the lattice", (), rows)

    def _final_law(self, chain: MarkovChain) -> Law:
        """Solved again if the chain needs a species that was ignored."""
        if isinstance(self._solved, GridValues):
            raise ModelError(
                "A logarithmic grid gives u(x, t) but no law. Leave out `grid`, or use `simulate`."
            )
        needs_more = chain.jumps[:, self._chain.ignored].any()
        return final_law(chain, WorkBudget()) if needs_more else self._solved

    @cached_property
    def _values(self) -> LatticeValues | GridValues:
        solved = self._solved
        return (
            solved
            if isinstance(solved, GridValues)
            else solve_on_lattice(self._chain, solved.visited, WorkBudget())
        )


def exact(
    network: Network,
    observable: str | Expr | None = None,
    t_end: float | None = None,
    *,
    grid: int | None = None,
    max_states: int = MAX_STATES,
    max_work: float = MAX_WORK,
    progress: Progress | bool | None = None,
) -> ExactResult:
    """Solve the Kolmogorov equations for E[g(X(T))], the law of X(T) and u(x, t).

    It wins over sampling wherever the likely states number under about a million. For larger counts of
    a few species and a smooth observable, `grid` solves on that many logarithmically spaced counts
    of each. `max_work` is counted, not timed, in units of about a nanosecond; past it, or past
    `max_states`, BudgetExceeded is raised.
    """
    chain, budget = (
        MarkovChain(network, observable, t_end),
        WorkBudget(max_states, max_work, progress_of(progress)),
    )
    if grid is None:
        mean, sd, error, size, law = expectation(chain, budget)
        result = ExactResult(mean, sd, error, law.lost, law.most_states, None, chain, law)
        if error > max(0.01 * size, 1e-6):
            message = f"The mean, {mean:.6g}, may be off by {error:.2g}: it depends on very unlikely states."
            warnings.warn(message, ModelWarning, stacklevel=2)
    else:
        values, mean, error = solve_on_grid(chain, grid, budget)
        result = ExactResult(mean, math.nan, error, math.nan, budget.states, grid, chain, values)
    budget.finish()
    return result
