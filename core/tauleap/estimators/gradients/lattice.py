"""A gradient on the lattice, which has no bias. It wins where the likely states are few."""

from __future__ import annotations

import math

from tauleap.estimators.base import EstimationContext
from tauleap.estimators.gradients.base import Contradicted, GradientTable
from tauleap.estimators.lattice import LatticeEstimator
from tauleap.exceptions import Explanation
from tauleap.lattice import MarkovChain, TooLarge, WorkBudget, lattice_gradients

_SOLUTIONS = 7  # a gradient costs about as much as so many means


class LatticeGradientRoute:
    def __init__(self, table: GradientTable, context: EstimationContext) -> None:
        self._table, self._context, self._tried = table, context, 0.0

    def attempt(self, names: list[str], work: float) -> None:
        table, context = self._table, self._context
        work = min(work, LatticeEstimator.tuning.most_work)
        if work < 2 * self._tried:
            return
        self._tried, budget = work, WorkBudget(max_work=work, progress=context.options_for(work).report)
        with table.unless_it_fails():
            of_mean = LatticeEstimator(context)
            if of_mean.is_hopeless(work / _SOLUTIONS):
                raise TooLarge("This network has too many likely states for the lattice.")
            of_mean.solve(budget)
            if (checked := of_mean.answer()).half_width == math.inf:
                raise Contradicted(Explanation(checked.warnings[0]).cause)
            earlier = None
            for found in lattice_gradients(MarkovChain(context.problem), names, budget):
                table.keep(
                    names,
                    found.slopes,
                    table.tolerance.claimed(found.slopes, found.errors),
                    "lattice",
                    is_sound=earlier is not None,
                )
                table.keep_mean(found.mean, found.mean_error)
                if earlier is not None and (not table.pending(names) or (found.errors > earlier / 2).all()):
                    return
                earlier = found.errors
