"""E[g(X(T))] from the final law, with what the lost probability could be worth."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tauleap.lattice.budget import TooLarge, WorkBudget
from tauleap.lattice.chain import NEGLIGIBLE, MarkovChain
from tauleap.lattice.forward import LOSS, Law, final_law

_RELATIVE_AIM = 1e-6
_TIGHTER_LOSSES = (1e-20, 1e-40, 1e-80, 1e-160)


class Expectation(NamedTuple):
    mean: float
    sd: float
    error: float
    size: float  # E|g|
    law: Law


def expectation(chain: MarkovChain, budget: WorkBudget) -> Expectation:
    """Where the tails matter (a rare event, a steep g), follows them further while that stays cheap."""
    best = _summary(chain, final_law(chain, budget, LOSS))
    most_work = budget.max_work
    budget.max_work = min(most_work, 4 * budget.spent + 1e9)
    try:
        for loss in () if chain.timed else _TIGHTER_LOSSES:
            if best.error <= _RELATIVE_AIM * best.size:
                break
            best = min(_summary(chain, final_law(chain, budget, loss)), best, key=lambda found: found.error)
    except TooLarge:
        pass  # the answer in hand carries its own error
    budget.max_work = most_work
    return best


def _summary(chain: MarkovChain, law: Law) -> Expectation:
    values = chain.g(law.states)
    defined = np.isfinite(values)
    undefined = float(law.probabilities[~defined].sum())
    if undefined > NEGLIGIBLE + law.stepping_error:
        raise chain.bad_goal(law.states[np.argmax(np.where(defined, 0, law.probabilities))])
    weights, values = law.probabilities[defined], values[defined]
    weights = weights / weights.sum()
    mean, size = float(weights @ values), float(weights @ np.abs(values))
    with np.errstate(over="ignore"):
        sd = math.sqrt(weights @ (values - mean) ** 2)
    reach = max(float(np.abs(values - mean).max()), _reach_outside(chain, law, mean))
    error = (law.lost + law.stepping_error + undefined) * reach + 1e-12 * size
    return Expectation(mean, sd, error, size, law)


def _reach_outside(chain: MarkovChain, law: Law, mean: float) -> float:
    """How far from the mean g gets in a box twice as wide as all that was visited.

    This makes the error a bound if the lost paths stay in that box, and an estimate otherwise.
    """
    low = np.minimum(law.visited.low, law.states.min(axis=0))
    high = np.maximum(law.visited.high, law.states.max(axis=0))
    shares = np.random.default_rng(0).uniform(-1.0, 2.0, (512, len(low))).clip(-0.5, 1.5)
    values = chain.g(np.maximum(np.round(low + shares * (high - low)), 0))
    reach = float(np.abs(values[np.isfinite(values)] - mean).max(initial=0))
    return max(reach, 1.0) if chain.goal_has_steps else reach  # a threshold may lie further out still
