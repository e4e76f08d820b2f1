"""`exact`: expectations and laws without sampling."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from functools import cached_property

from tauleap.exceptions import ModelError, ModelWarning, Remedy
from tauleap.execution import Progress, progress_of
from tauleap.formulas import ZERO
from tauleap.kernels import Floats
from tauleap.lattice.budget import MAX_STATES, MAX_WORK, TooLarge, WorkBudget
from tauleap.lattice.chain import MarkovChain
from tauleap.lattice.expectation import expectation
from tauleap.lattice.forward import Law, final_law
from tauleap.lattice.grid import GridValues, solve_on_grid
from tauleap.lattice.values import LatticeValues, solve_on_lattice
from tauleap.model import Network, Problem
from tauleap.results import ExactResult, Interval, on_arrivals, timed_monitors


@dataclass
class _Solution:
    chain: MarkovChain
    solved: Law | GridValues

    @property
    def _network(self) -> Network:
        return self.chain.problem.unmonitored or self.chain.network

    def final_values(self, observable: str | None) -> tuple[Floats, Floats]:
        chain = self.chain
        if observable is not None:
            chain = MarkovChain(Problem.of_path(self._network, observable, chain.t_end))
        if chain.degree:
            raise ModelError(
                "The lattice holds no law of an integral or a first time, but only their moments.",
                Remedy("For the chance of a first time before t, give ever(…) to {}.", "tauleap.time_course"),
            )
        law = self._final_law(chain)
        return chain.g(law.states), law.probabilities

    def final_states(self) -> tuple[Floats, Floats]:
        law = self._final_law(MarkovChain(Problem.of(self._network, ZERO, self.chain.t_end), whole=True))
        return law.states, law.probabilities

    def values_at(self, states: Floats, times: Floats) -> Floats:
        return self._values.at(states, times)

    def _final_law(self, chain: MarkovChain) -> Law:
        """Solved again if the chain needs a species that was ignored."""
        if isinstance(self.solved, GridValues):
            raise ModelError(
                "A logarithmic grid gives u(x, t) but no law.",
                Remedy("Leave out {}.", "grid"),
                Remedy("Or use {}.", "tauleap.simulate"),
            )
        needs_more = chain.network is not self.chain.network or chain.jumps[:, self.chain.ignored].any()
        return final_law(chain, WorkBudget()) if needs_more else self.solved

    @cached_property
    def _values(self) -> LatticeValues | GridValues:
        if isinstance(self.solved, GridValues):
            return self.solved
        return solve_on_lattice(self.chain, self.solved.visited, WorkBudget())


def exact(
    network: Network,
    observable: str | None = None,
    t_end: float | None = None,
    *,
    grid: int | None = None,
    max_states: int = MAX_STATES,
    max_work: float = MAX_WORK,
    progress: Progress | bool | None = None,
) -> ExactResult:
    """Solve the master equation for the mean and the law of an observable, without sampling.

    It wins over sampling wherever the likely states number under about a million, and it reaches events
    that are far too rare to sample. For larger networks use `estimate`.

    Parameters
    ----------
    network : Network
        From `load` or `parse`.
    observable : str, optional
        A formula g of the species, such as "X^2" or "X > 250". By default the network's own. It may hold
        `ever(c)`, and be a polynomial in `first_time(c)` and `integral(f)`: see `estimate`.
    t_end : float, optional
        The final time T, at which g is read. By default the network's own.
    grid : int, optional
        Solve on this many logarithmically spaced counts of each species; 40 is usual. Use it for large
        counts of a few species and a smooth observable. It gives the mean, but no law.
    max_states : int
        The most states to hold at once.
    max_work : float
        The most work. It is counted and not timed, in units of about a nanosecond.
    progress : bool or callable, optional
        True shows a bar. A function is called often with (done, total); if it raises, the run stops.

    Returns
    -------
    ExactResult
        The mean with its error, and methods that give laws and the value function.

    Raises
    ------
    ModelError
        If an argument is bad, or if a rate or the observable is not finite at a likely state.
    BudgetExceeded
        If the network needs more than `max_states` or `max_work`.

    Examples
    --------
    >>> import tauleap
    >>> solved = tauleap.exact(tauleap.parse("X => ; X; X = 10"), "X == 0", 1.0)
    >>> round(solved.mean, 6)  # (1 - 1/e)^10
    0.010186
    """
    chain = MarkovChain(Problem.with_defaults(network, observable, t_end, of_path=True))
    return _solve(chain, WorkBudget(max_states, max_work, progress_of(progress)), grid)


def _solve(chain: MarkovChain, budget: WorkBudget, grid: int | None = None) -> ExactResult:
    solved: Law | GridValues
    notes: list[str] = []
    if grid is None:
        found = expectation(chain, budget)
        (mean, sd, error, size), solved = (each.item() for each in found[:4]), found.law
        sd = _sd_by_tallies(chain.problem, mean, budget) if chain.degree else sd
        lost, states, axes = solved.lost, solved.most_states, []
        notes = _on_arrivals(chain, solved, error)
        if error > max(0.01 * size, 1e-6):
            message = f"The mean, {mean:.6g}, may be off by {error:.2g}: it depends on very unlikely states."
            warnings.warn(message, ModelWarning, stacklevel=3)
    else:
        solved, mean, error = solve_on_grid(chain, grid, budget)
        sd, lost, states, axes = math.nan, math.nan, budget.states, solved.axes
    budget.finish()
    problem, solution = chain.problem, _Solution(chain, solved)
    return ExactResult(problem.g.text, mean, sd, error, lost, states, grid, problem, axes, solution, notes)


def _on_arrivals(chain: MarkovChain, law: Law, error: float) -> list[str]:
    chances, notes = law.probabilities * chain.is_probability(law.states), []
    for monitor in timed_monitors(chain.problem):
        share = float(chances[law.states[:, chain.dynamics.index[monitor.flag]] == 0].sum())
        notes += on_arrivals(monitor, chain.problem.t_end, Interval(share, 0.0), error)
    return notes


def _sd_by_tallies(problem: Problem, mean: float, budget: WorkBudget) -> float:
    """The square of g needs more tallies, and so a solution of its own. NaN if that is too large."""
    try:
        variance = expectation(
            MarkovChain(problem.asking([(problem.g.written - mean) ** 2])), budget
        ).mean.item()
    except (TooLarge, ModelError):
        return math.nan
    return math.sqrt(max(variance, 0.0))
