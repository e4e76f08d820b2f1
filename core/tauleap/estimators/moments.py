"""The equations of the moments, for rates and an observable that are polynomials. It wins on linear networks.

There they are exact. Elsewhere they are closed at ever higher orders, and the changes bound what is left.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from tauleap.estimators.base import EstimationContext
from tauleap.estimators.by_equations import BoundedValue, EquationSolver, EquationTuning
from tauleap.estimators.equations.cumulants import CumulantEquations, unknowns
from tauleap.exceptions import BudgetExceeded
from tauleap.formulas import MOST_MOLECULES, ONE, Expr, polynomial_degree
from tauleap.kernels import Floats
from tauleap.model import influence_on, signs_and_sizes
from tauleap.simulation import LONGEST_SHARE


@dataclass(frozen=True)
class MomentsTuning(EquationTuning):
    most_unknowns: int = 500  # the stiff solver's Jacobian is dense
    highest_order: int = 6  # the terms of a cumulant's equation grow faster than exponentially with it
    highest_degree: int = 4  # of a rate, for the same reason
    accuracies: tuple[float, ...] = (1e-5, 1e-8, 1e-11)  # of the solver; each checks the one before
    small_share: float = 0.1  # of the tolerance, which the solver's error may take
    tested_accuracy: float = 1e-8  # relative; two solutions may agree by chance, so no more is claimed
    more_steps: int = 50  # times those of the rough rate equations, after which a closure has blown up
    steps_under_a_clock: int = 1000  # at the least, as the rate equations take
    step_work: float = 6e4  # the solver's steps are taken in Python...
    term_work: float = 30  # ...and this much is added for each term of the equations
    strongest_noise: float = 0.25  # first correction over the span of g, past which no closure settles
    safety: float = 2  # on the last change from order to order
    fluke_share: float = 0.1  # of the change before, in case the last is small by chance
    slowest_shrinking: float = 0.5  # a change above this share of the one before is not converging...
    unverified: float = 10  # ...and then counts so many times


class MomentsEstimator(EquationSolver):
    method = "moments"
    shows_tails = True
    tuning = MomentsTuning()

    def __init__(self, context: EstimationContext) -> None:
        super().__init__(context)
        influence = influence_on(self.problem.joint)
        self._reactions, self._size = influence.reactions, len(influence.variables)
        self._degree_of_g = max(polynomial_degree(g, influence.variables) for g in self.problem.formulas)
        self._values: dict[tuple[int, float], Floats | _BlownUp] = {}  # of each entry, by order and accuracy
        self._equations: dict[int, CumulantEquations] = {}

    @cached_property
    def _laws(self) -> list[Expr]:
        return [self.problem.dynamics.laws[j] for j in self._reactions]

    @cached_property
    def _degrees(self) -> list[float]:
        variables = influence_on(self.problem.joint).variables
        return [polynomial_degree(law, variables) for law in self._laws]

    @cached_property
    def _is_exact(self) -> bool:
        return max(self._degrees, default=0) <= 1

    @property
    def is_provably_exact(self) -> bool:
        """Not under a clock, where a solver has to find what the rates do."""
        return self._is_exact and not self.problem.dynamics.timed

    @cached_property
    def why_not(self) -> str:
        dynamics, tuning = self.problem.dynamics, self.tuning
        if dynamics.events or dynamics.flows:
            return "it has events or rate rules"
        if self.context.series.why_not:
            return self.context.series.why_not
        if max(self._degrees, default=0) > tuning.highest_degree or self._degree_of_g > tuning.highest_order:
            return "a rate or the observable is no polynomial of low degree"
        signs = signs_and_sizes(self._laws)
        may_fall_below_0 = any(signed and d <= 1 for (signed, _), d in zip(signs, self._degrees, strict=True))
        if any(dynamics.guards[j] is not ONE for j in self._reactions) or (
            may_fall_below_0 and not dynamics.timed
        ):
            return "a rate can turn negative, or stays positive without its reactants"
        if len(self._orders) < (1 if self._is_exact else 3):
            return "it has too many moments"
        return ""

    @cached_property
    def _orders(self) -> list[int]:
        orders = range(max(int(self._degree_of_g), 1), self.tuning.highest_order + 1)
        return [order for order in orders if unknowns(self._size, order) <= self.tuning.most_unknowns]

    @property
    def least_work(self) -> float:
        """A closure needs all that the expansion does, to look for branches."""
        return self.tuning.quick_work / 3 if self._is_exact else 2 * self.context.series.least_work

    def _solve(self, even_if_wide: bool) -> BoundedValue:
        series, entry, tuning = self.context.series, self.context.entry, self.tuning
        if self._is_exact:
            if not self.is_provably_exact:
                _ = series.rough_noise  # for the witness
            # Under a clock the rate equations are solved anyway, and they are the equations of the means.
            known = self._degree_of_g <= 1 and self.problem.dynamics.timed
            solved = (
                (float(series.trajectory.values[entry]), float(series.solver_error[entry]))
                if known
                else self._solution(self._orders[0])
            )
            claimed = min(tuning.tested_accuracy * abs(solved[0]), self.context.tolerance.at(solved[0]) / 2)
            return BoundedValue(
                solved[0], max(solved[1], claimed), "the equations cannot be solved so accurately"
            )
        unsettled = "the moment equations do not settle as their order is raised"
        found = BoundedValue(float(series.trajectory.values[entry]), math.inf, unsettled)
        solutions: list[tuple[float, float]] = []
        for order in (
            self._orders if series.noise.size[entry] < tuning.strongest_noise * series.span[entry] else ()
        ):
            try:
                solutions.append(self._solution(order))
            except _BlownUp:
                break
            if len(solutions) >= 3:
                before, last = (abs(b[0] - a[0]) for a, b in pairwise(solutions[-3:]))
                error = sum(error for _, error in solutions[-3:])
                shrinks = last <= tuning.slowest_shrinking * before + error
                rest = (
                    max(tuning.safety * last, tuning.fluke_share * before)
                    if shrinks
                    else tuning.unverified * last
                )
                found = BoundedValue(solutions[-1][0], rest + error, unsettled)
                if found.bound <= series.target(entry) / 2 or not shrinks:
                    break
        return self._with_branches(found, even_if_wide)

    def _solution(self, order: int) -> tuple[float, float]:
        """E g by the equations of this order, and the solver's error in it."""
        values = []
        for accuracy in self.tuning.accuracies:
            values.append(float(self._means(order, accuracy)[self.context.entry]))
            error = (
                abs(values[-1] - values[-2]) + accuracy * max(abs(values[-1]), 1) if values[1:] else math.inf
            )
            if error <= self.tuning.small_share * self.context.tolerance.at(values[-1]):
                break
        return values[-1], error

    def _means(self, order: int, accuracy: float) -> Floats:
        problem = self.problem
        if (order, accuracy) not in self._values:
            self.context.allowance.check(self.tuning.step_work)
            if order not in self._equations:
                channels, degree = self.context.series.channels, int(max(self._degrees, default=0))
                self._equations[order] = CumulantEquations(channels, self._laws, degree, order)
            equations = self._equations[order]
            try:
                cumulants = self._integrate(equations, accuracy)
                means = [
                    equations.means_of(g, int(self._degree_of_g), cumulants, problem.times)
                    for g in problem.formulas
                ]
                self._values[order, accuracy] = np.concatenate(means)
            except _BlownUp as failure:
                self._values[order, accuracy] = failure
        if isinstance(found := self._values[order, accuracy], _BlownUp):
            raise found
        return found

    def _integrate(self, equations: CumulantEquations, accuracy: float) -> Floats:
        """The cumulants, as (time, unknown)."""
        from scipy.integrate import LSODA

        context, tuning, t_end = self.context, self.tuning, self.problem.t_end
        states, timed = (
            context.mean_field.states[:, equations.channels.columns],
            self.problem.dynamics.timed,
        )
        spreads = np.sqrt(1 + states.max(axis=0))
        least = np.array([spreads[list(index)].prod() if index[1:] else 1.0 for index in equations.indices])
        breaks = context.series.trajectory.breaks if timed else np.array([0, t_end])
        longest = t_end / (tuning.steps_under_a_clock if timed else 1)
        work = tuning.step_work + tuning.term_work * equations.terms + len(least) ** 3 / 100
        steps_left, cumulants = tuning.more_steps * (len(states) + 100), equations.start()
        times, outputs = self.problem.times, [cumulants] * int(self.problem.times[0] == 0)
        for start, stop in pairwise(breaks):
            last = np.nextafter(
                stop, start
            )  # a rate that switches at the stop keeps its old value until then
            solver = LSODA(
                lambda t, y, last=last: equations.slope(min(t, last), y),
                start,
                cumulants,
                stop,
                jac=lambda t, y, last=last: equations.jacobian(min(t, last), y),
                rtol=accuracy,
                atol=accuracy * least,
                max_step=min(longest, LONGEST_SHARE * (stop - start)) if timed else longest,
            )
            while solver.status == "running" and stop - start > 1e-12 * t_end:
                context.allowance.pulse()
                context.allowance.spend(work)
                steps_left -= 1
                if solver.step() or not steps_left or not np.isfinite(solver.y).all():
                    raise _BlownUp(f"The moment equations cannot be solved past time {solver.t:.6g}.")
                if np.abs(solver.y[: equations.size]).max() > MOST_MOLECULES:
                    raise _BlownUp(f"A mean passes the limit of 2^53 molecules at time {solver.t:.6g}.")
                if len(passed := times[len(outputs) : np.searchsorted(times, solver.t)]):
                    outputs += list(solver.dense_output()(passed).T)
            cumulants = solver.y
            outputs += [cumulants] * (int(np.searchsorted(times, stop, side="right")) - len(outputs))
        return np.array(outputs)


class _BlownUp(BudgetExceeded):
    pass
