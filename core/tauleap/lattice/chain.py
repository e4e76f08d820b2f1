"""A network as a Markov chain: its rates and jumps at many states at once."""

from __future__ import annotations

import warnings
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tauleap.exceptions import ModelError, ModelWarning
from tauleap.formulas import ONE, TIME, Pieces, is_smooth, names, why_not_finite
from tauleap.kernels import Floats
from tauleap.lattice.budget import too_large
from tauleap.lattice.switches import Switches, cannot_follow
from tauleap.lattice.tallies import tallied
from tauleap.model import Problem, dynamics_of

_MOST_JUMP_ENTRIES = 1e6
NEGLIGIBLE = 1e-12  # a formula may be undefined on states that together are less likely than this


class MarkovChain:
    """Unless `whole`, species that nothing reads are `ignored`: held at their initial counts.

    Its network is that of the problem, with tallies in place of any integrals.
    """

    def __init__(self, problem: Problem, *, whole: bool = False) -> None:
        self.problem, self.t_end, self.times = problem, problem.t_end, problem.times
        posed, tallies, self.degree = tallied(problem)
        self.posed = posed
        self.goals, self.goal = [g.at_any_time for g in posed.observables], posed.joint.at_any_time
        self.network = network = posed.network
        self.dynamics = dynamics_of(network)
        self.tallies = slice(len(network.species) - tallies, len(network.species))
        self.copies = np.arange(len(network.reactions)) >= len(network.reactions) - tallies
        if len(network.reactions) * len(network.species) > _MOST_JUMP_ENTRIES:
            raise too_large(
                f"It has {len(network.species):,} species and {len(network.reactions):,} reactions"
            )
        self.switches = Switches(self.dynamics, self.t_end)
        if not network.reactions:
            raise cannot_follow("it has no reactions")
        self.jumps: Floats = self.dynamics.jumps.toarray()
        read = names(
            *self.goals, *self.dynamics.rates, *(monitor.trigger for monitor in self.dynamics.monitors)
        )
        self.ignored = np.array([name not in read for name in self.dynamics.variables])
        self.ignored &= not (whole or len(network.events) > len(self.dynamics.monitors))
        self.ignored[len(network.species) :] &= not network.events
        self.jumps[:, self.ignored] = 0.0
        self.timed = [j for j, law in enumerate(self.dynamics.laws) if TIME.name in names(law)]
        self.pieces = Pieces(self.dynamics.rates)
        self._unwarned = [j for j, guard in enumerate(self.dynamics.guards) if guard is not ONE]

    @cached_property
    def goal_has_steps(self) -> bool:
        return bool(self.dynamics.monitors) or not is_smooth(self.goal, self.dynamics.variables)

    def g(self, states: Floats) -> Floats:
        return self.dynamics.at([self.goal], states, self.t_end)[:, 0].copy()

    def is_probability(self, states: Floats) -> NDArray[np.bool_]:
        """Of the weight at each state. It is a moment where a tally is above 0."""
        return np.logical_not(states[:, self.tallies].any(axis=1))

    def rates(self, states: Floats, time: float | Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """a_j as (state, reaction), with 0 for what is no rate, and the states where that was needed."""
        laws = self.dynamics.rates if isinstance(time, np.ndarray) else self.pieces.near(time)
        rates = self.dynamics.at(laws, states, time)
        valid = (rates >= 0) & (rates < np.inf)
        return np.where(valid, rates, 0.0), np.logical_not(valid.all(axis=1))

    def bad_rate(self, state: Floats, time: float) -> ModelError:
        rates = self.dynamics.at(self.dynamics.rates, state, time)
        j = int(np.argmin((rates >= 0) & (rates < np.inf)))
        values = {**self.network.parameters, **dict(zip(self.dynamics.variables, state, strict=True))}
        fault = why_not_finite(self.network.reactions[j].rate, values | {TIME.name: time})
        return ModelError(
            f"The rate of {self.network.reactions[j].name} is {rates[j]:g} at {self.describe(state)}, "
            f"which the network can reach by time {time:.6g}. "
            + (f"There {fault}." if fault else "A rate must be finite, and cannot be negative."),
            "Correct its law." if fault else "Correct its law, or wrap it in max(0, ...).",
        )

    def bad_goal(self, state: Floats, value: float) -> ModelError:
        return ModelError(
            f"The observable is {value:g} at {self.describe(state)}, which the network "
            "can reach, so it has no mean.",
            "Choose one that is finite there.",
        )

    def warn_of_guards(self, states: Floats, time: float) -> None:
        for j in list(self._unwarned):
            law, guard = self.dynamics.at([self.dynamics.laws[j], self.dynamics.guards[j]], states, time).T
            if np.any((law > 0) & (guard == 0)):
                self._unwarned.remove(j)
                warnings.warn(
                    f"{self.network.reactions[j].name} was blocked: its rate law is positive "
                    "where it lacks its reactants, and there its rate is taken as 0.",
                    ModelWarning,
                    stacklevel=2,
                )

    def describe(self, state: Floats) -> str:
        counts = [
            f"{name} = {count:.0f}" for name, count in zip(self.problem.network.species, state, strict=False)
        ]
        return ", ".join(counts[:12]) + (", ..." if len(counts) > 12 else "")
