"""Chooses the cheapest way to an answer, from work that is counted and never timed."""

from __future__ import annotations

import math
from collections.abc import Sequence

from tauleap.estimators.base import Estimator, SamplingEstimator, Solver
from tauleap.estimators.exact_paths import ExactPathsEstimator
from tauleap.estimators.lattice import LatticeEstimator
from tauleap.estimators.leap import LeapEstimator
from tauleap.exceptions import BudgetExceeded
from tauleap.execution import OutOfTime

# Pilots run in this order.
ESTIMATORS: dict[str, type[Estimator]] = {
    kind.method: kind for kind in (ExactPathsEstimator, LeapEstimator, LatticeEstimator)
}


def select_estimator(candidates: Sequence[Estimator]) -> Estimator:
    """Pilots predict each sampler's work, and before that is spent the solvers may try with as much."""
    samplers = [each for each in candidates if isinstance(each, SamplingEstimator) and each.applies()]
    solvers = [each for each in candidates if isinstance(each, Solver) and each.applies()]
    quick = samplers[0].tuning.quick_attempt

    def solved(work: float) -> Solver | None:
        return next((solver for solver in solvers if solver.attempt(work)), None)

    cheapest_pilot = min(sampler.pilot_work for sampler in samplers)
    if cheapest_pilot > quick and (solver := solved(cheapest_pilot)):
        return solver  # as on a very stiff network, where even a pilot is dear
    predictions: dict[SamplingEstimator, float] = {}
    for sampler in samplers:
        best = min(predictions.values(), default=math.inf)
        if predictions and (solver := solved(min(best, quick))):
            return solver
        rival = min((other.path_work for other in samplers if other is not sampler), default=math.inf)
        try:
            if sampler.deserves_pilot(best, rival):
                sampler.run_pilot()
                predictions[sampler] = sampler.predicted_work()
        except BudgetExceeded as stop:
            if isinstance(stop, OutOfTime) or not predictions:
                raise
    predictions |= {each: each.predicted_work() for each in samplers if each not in predictions}
    chosen = min(samplers, key=predictions.__getitem__)
    chosen.begin()
    return solved(predictions[chosen]) or chosen
