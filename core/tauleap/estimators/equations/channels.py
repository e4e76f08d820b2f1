"""The rate equations of what the observables depend on, with their first two derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tauleap.estimators.equations.tables import FormulaTable
from tauleap.estimators.sharpness import is_sharp
from tauleap.execution import Pulse
from tauleap.formulas import Expr, merged, names, partial_derivatives, polynomial_degree
from tauleap.kernels import Floats
from tauleap.model import Dynamics, Problem, collector_paused, influence_on, random_names
from tauleap.simulation import CompiledForEquations


class SmoothFormulas:
    """Formulas, with their slopes and curvatures in some of the variables. Those are numbered from 0."""

    def __init__(
        self, dynamics: Dynamics, formulas: Sequence[Expr], variables: Sequence[str], pulse: Pulse
    ) -> None:
        self.dynamics, self.formulas, self.variables = dynamics, merged(formulas), variables
        self.pulse = pulse
        self.written: Sequence[Expr] = self.formulas  # without what only extends them to real counts
        self.columns = np.array([dynamics.index[name] for name in variables], int)
        self._number = {name: i for i, name in enumerate(variables)}

    @cached_property
    @collector_paused()
    def _derivatives(self) -> dict[int, tuple[FormulaTable, np.ndarray, np.ndarray]]:
        """By degree: the derivatives, the formula of each, and the variables that it is taken by."""
        found: dict[int, list[tuple[Expr, int, list[int]]]] = {0: [], 1: [], 2: []}
        for row, formula in enumerate(self.formulas):
            self.pulse()
            for taken, derivative in partial_derivatives(
                formula, names(formula) & self._number.keys(), 2
            ).items():
                found[len(taken)].append((derivative, row, [self._number[name] for name in taken]))
        return {
            degree: (
                FormulaTable(self.dynamics, [each[0] for each in found[degree]], self.pulse),
                np.array([each[1] for each in found[degree]], int),
                np.array([each[2] for each in found[degree]], int).reshape(-1, degree).T,
            )
            for degree in (1, 2)
        }

    @cached_property
    def degrees(self) -> list[float]:
        return [polynomial_degree(formula, self._number) for formula in self.formulas]

    @property
    def are_quadratic(self) -> bool:
        return max(self.degrees, default=0) <= 2

    @cached_property
    def reads(self) -> list[list[int]]:
        """The variables in each formula."""
        return [sorted(self._number[name] for name in names(f) & self._number.keys()) for f in self.formulas]

    @cached_property
    def sharp(self) -> list[int]:
        curved = (row for row, degree in enumerate(self.degrees) if degree > 2)
        return [row for row in curved if is_sharp(self.written[row], self._number)]

    @cached_property
    def bent(self) -> dict[int, list[int]]:
        """For each variable, the formulas that are more than quadratic in it."""
        found: dict[int, list[int]] = {}
        for row, formula in enumerate(self.formulas):
            if self.degrees[row] > 2:
                for name in sorted(names(formula) & self._number.keys()):
                    if polynomial_degree(formula, [name]) > 2:
                        found.setdefault(self._number[name], []).append(row)
        return found

    def values(self, states: Floats, times: Floats) -> Floats:
        """As (..., formula)."""
        return self.dynamics.at(self.formulas, states, times)

    def slopes(self, states: Floats, times: Floats) -> Floats:
        """As (state, formula, variable)."""
        values, rows, (by,) = self.of_degree(1, states, times)
        table = np.zeros((len(states), len(self.formulas), len(self.variables)))
        table[:, rows, by] = values
        return table

    def curvatures(self, states: Floats, times: Floats) -> tuple[Floats, np.ndarray, np.ndarray]:
        """The second derivatives as (..., entry), and each entry's formula and pair of variables."""
        return self.of_degree(2, states, times)

    def of_degree(self, degree: int, states: Floats, times: Floats) -> tuple[Floats, np.ndarray, np.ndarray]:
        """The derivatives that can differ from 0, as (..., entry), and each entry's formula and variables."""
        derivatives, rows, by = self._derivatives[degree]
        values = derivatives.at(states, times)
        return np.where(np.isfinite(values), values, 0.0), rows, by


class ReactionChannels:
    """dx/dt = Σ_j ν_j a_j, where a channel j is a reaction or a rate rule. Only reactions make noise."""

    def __init__(self, problem: Problem, pulse: Pulse) -> None:
        g, self.dynamics, self._pulse = problem.joint, problem.dynamics, pulse
        dynamics, influence = g.dynamics, influence_on(g)
        random = set(dynamics.variables) if dynamics.flows else random_names(dynamics)
        self.variables = [name for name in dynamics.variables if name in influence.variables & random]
        self.is_count = np.array([name in g.network.initial for name in self.variables], bool)
        self.reactions = influence.reactions

        rates, flows = CompiledForEquations.of(g.network).rates_and_flows
        flows = {i: slope for i, slope in flows.items() if dynamics.variables[i] in influence.variables}
        self.flowing = [dynamics.variables[i] for i in flows]
        self.rates = self.smooth([*(rates[j] for j in self.reactions), *flows.values()])
        self.rates.written = [*(dynamics.laws[j] for j in self.reactions), *flows.values()]
        self.observables = self.smooth(problem.formulas)
        self.columns = self.rates.columns
        of_reactions = dynamics.jumps[list(self.reactions)][:, self.columns].toarray()
        self.jumps: Floats = np.vstack([of_reactions, np.equal.outer(list(flows), self.columns)])

    def smooth(self, formulas: Sequence[Expr]) -> SmoothFormulas:
        return SmoothFormulas(self.dynamics, formulas, self.variables, self._pulse)

    @cached_property
    def in_one_loop(self) -> np.ndarray:
        """For each pair of variables, whether each influences the other through the rates."""
        from scipy.sparse.csgraph import connected_components

        reads = [[name in read for name in self.variables] for read in map(names, self.rates.formulas)]
        influences = np.abs(self.jumps).T @ np.array(reads).reshape(self.jumps.shape)
        loops = connected_components(influences, connection="strong")[1]
        return np.equal.outer(loops, loops)

    def diffusion(self, rates: Floats) -> Floats:
        """B = Σ_j a_j ν_j ν_jᵀ, for rates as (state, channel)."""
        jumps = self.jumps[: len(self.reactions)]
        return (jumps.T * rates[:, None, : len(jumps)]) @ jumps
