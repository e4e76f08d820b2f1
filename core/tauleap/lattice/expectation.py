"""The mean of each observable at each time, from the law, with what the lost probability could be worth."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from tauleap.kernels import Floats
from tauleap.lattice.budget import TooLarge, WorkBudget
from tauleap.lattice.chain import NEGLIGIBLE, MarkovChain
from tauleap.lattice.forward import LOSS, Law, final_law

_RELATIVE_AIM = 1e-6
_NEAR_ZERO = 0.01  # of an observable's largest size: a smaller one is held to no finer aim than this would be
_TIGHTER_LOSSES = (1e-20, 1e-40, 1e-80, 1e-160)


class Expectation(NamedTuple):
    """Each array is (observable, time)."""

    mean: Floats
    sd: Floats  # it means nothing where the chain has tallies
    error: Floats
    size: Floats  # E|g|
    reach: Floats  # how far from the mean a lost path may end
    law: Law  # at the final time


def expectation(chain: MarkovChain, budget: WorkBudget) -> Expectation:
    """Where the tails matter (a rare event, a steep g), follows them further while that stays cheap."""
    best = _solved(chain, budget, LOSS)
    most_work = budget.max_work
    budget.max_work = min(most_work, 4 * budget.spent + 1e9)
    try:
        for loss in () if chain.timed else _TIGHTER_LOSSES:
            sizes = np.maximum(best.size, _NEAR_ZERO * best.size.max(axis=1, keepdims=True))
            if (best.error <= _RELATIVE_AIM * sizes).all():
                break
            best = min(_solved(chain, budget, loss), best, key=lambda found: found.error.sum())
    except TooLarge:
        pass  # the answer in hand carries its own error
    budget.max_work = most_work
    return best


def _solved(chain: MarkovChain, budget: WorkBudget, loss: float) -> Expectation:
    found: list[Floats] = []
    law = final_law(chain, budget, loss, lambda law, time: found.append(_summary(chain, law, time)))
    mean, sd, error, size, reach = np.stack(found, axis=-1)
    return Expectation(mean, sd, error, size, reach, law)


def _summary(chain: MarkovChain, law: Law, time: float) -> Floats:
    """The arrays of an Expectation at one time."""
    values = chain.dynamics.at(chain.goals, law.states, time)
    defined = np.isfinite(values).all(axis=1)
    undefined = float(law.probabilities[~defined].sum())
    if undefined > NEGLIGIBLE + law.stepping_error:
        worst = np.argmax(np.where(defined, 0, law.probabilities))
        raise chain.bad_goal(law.states[worst], values[worst].sum())
    weights, values = law.probabilities[defined], values[defined]
    weights = weights / weights[chain.is_probability(law.states)[defined]].sum()
    mean, size = weights @ values, weights @ np.abs(values)
    with np.errstate(over="ignore", invalid="ignore"):
        sd = np.sqrt(np.abs(weights @ (values - mean) ** 2))
    reach = np.maximum(np.abs(values - mean).max(axis=0), _reach_outside(chain, law, mean, time))
    if chain.degree:  # a lost path would have gone on adding to the tallies
        reach *= np.e * weights.sum()
    return np.array(
        [mean, sd, (law.lost + law.stepping_error + undefined) * reach + 1e-12 * size, size, reach]
    )


def _reach_outside(chain: MarkovChain, law: Law, mean: Floats, time: float) -> Floats:
    """How far from the mean g gets in a box twice as wide as all that was visited.

    This makes the error a bound if the lost paths stay in that box, and an estimate otherwise.
    """
    low = np.minimum(law.visited.low, law.states.min(axis=0))
    high = np.maximum(law.visited.high, law.states.max(axis=0))
    flags = [chain.dynamics.index[monitor.flag] for monitor in chain.dynamics.monitors]
    high[flags], high[chain.tallies] = 1, chain.degree
    values = chain.dynamics.at(
        chain.goals, np.maximum(np.round(low + _shares(len(low)) * (high - low)), 0), time
    )
    reach = np.where(np.isfinite(values), np.abs(values - mean), 0).max(axis=0)
    return np.maximum(reach, 1.0) if chain.goal_has_steps else reach  # a threshold may lie further out still


@cache
def _shares(variables: int) -> Floats:
    return np.random.default_rng(0).uniform(-1.0, 2.0, (512, variables)).clip(-0.5, 1.5)
