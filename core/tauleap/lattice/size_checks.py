"""A look ahead, by the rate equations or by a few paths: how far the counts go, and how many states that takes."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import Stream
from tauleap.kernels import Floats, distinct
from tauleap.lattice.budget import WorkBudget, too_large
from tauleap.lattice.chain import MarkovChain
from tauleap.lattice.window import Box, Window, state_limit
from tauleap.model import Problem
from tauleap.simulation import select_stepper

_MOST_STEPS = 3000
_DEVIATIONS = 8  # fewer than a window spans, so that the forecast errs on the small side
_LEAST_WORK_PER_STATE = 2000
_WORK_TO_MOVE = 30  # per state, to move a window by one count
_SCOUTS = 512  # paths
_SCOUT_WORK = 3e8


def mean_path(chain: MarkovChain, budget: WorkBudget) -> Iterator[tuple[float, Floats, Floats]]:
    """Times, the rate equations' solution then, and the variance that firings have added so far."""
    from scipy.integrate import LSODA

    d = chain.jumps.shape[1]
    effects = np.hstack([chain.jumps, chain.jumps**2])

    def slope(time: float, y: Floats) -> Floats:
        budget.charge(5e4)
        return chain.rates(np.maximum(y[None, :d], 0), time)[0][0] @ effects

    start = np.concatenate([chain.dynamics.start, np.zeros(d)])
    limits = {"max_step": chain.t_end / 100} if chain.timed else {}
    solver = LSODA(slope, 0.0, start, chain.t_end, rtol=1e-2, atol=1e-2, **limits)
    for _ in range(_MOST_STEPS):
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            solver.step()
        if solver.status == "failed" or not np.isfinite(solver.y).all():
            return
        yield solver.t, np.maximum(solver.y[:d], 0), np.maximum(solver.y[d:], 0)
        if solver.status == "finished":
            return


def refuse_if_hopeless(chain: MarkovChain, budget: WorkBudget) -> None:
    if chain.network.events or chain.jumps.shape[1] > 300:
        return
    spacing = np.maximum(np.gcd.reduce(np.abs(chain.jumps).astype(np.int64), axis=0), 1)
    previous, work = chain.dynamics.start, 0.0
    for _, counts, added in mean_path(chain, budget):
        # No count is taken to vary more than a Poisson one.
        variances = np.minimum(counts, added)
        widths = 1 + np.minimum(_DEVIATIONS * np.sqrt(variances), 2 * variances) / spacing
        states = _volume(chain.jumps, widths)
        work += _WORK_TO_MOVE * states * float(np.max(np.abs(counts - previous) / spacing))
        previous = counts
        if states > 2 * state_limit(chain, budget):
            raise too_large(f"About {states:.1e} states or more are needed at once")
        if max(work, _LEAST_WORK_PER_STATE * states) > budget.max_work:
            raise too_large(f"Following {states:,.0f} states or more to the final time takes too much work")


def refuse_if_paths_scatter(chain: MarkovChain, budget: WorkBudget) -> None:
    """Oscillations and branches spread the law far wider than the rate equations tell.

    The solver's window must hold the paths' states at one time, and all that they reach in the box around them.
    """
    if chain.network.events or (scouted := _scout(chain, budget)) is None:
        return
    times, states = scouted
    widths = np.ptp(states, axis=1)
    volumes = [_volume(chain.jumps, 1 + 1.25 * width) for width in widths]
    widest = int(np.argmax(volumes))
    if volumes[widest] > state_limit(chain, budget):
        origins, _ = distinct(states[widest])
        margin = np.floor(widths[widest] / 8)
        box = Box(origins.min(axis=0) - margin, origins.max(axis=0) + margin)
        Window(chain, origins, box, times[widest], budget)


def _scout(chain: MarkovChain, budget: WorkBudget) -> tuple[Floats, Floats] | None:
    """Times, and exact states as (time, path, variable), for as long as a fixed amount of work reaches."""
    for horizon in chain.t_end / 2.0 ** np.arange(6):
        times = np.linspace(0, horizon, 17)[1:]
        stepper = select_stepper("ssa", chain.network, _SCOUTS).of(Problem(chain.network, horizon, times))
        with suppress(BudgetExceeded, ModelError):
            stepper = replace(stepper, max_steps=int(_SCOUT_WORK / (_SCOUTS * stepper.step_work)))
            states = stepper.sample(0, Stream.SURVEY, 0, _SCOUTS, lambda: budget.charge(0)).states.T
            return times, np.where(chain.ignored, chain.dynamics.start, states)
    return None


def _volume(jumps: Floats, widths: Floats) -> float:
    """The product of the narrowest widths that fix the others through the conserved sums."""
    volume, remaining = 1.0, jumps
    for i in np.argsort(widths):
        column = remaining[:, i]
        if (length := column @ column) > 1e-9:
            remaining = remaining - np.outer(column, column @ remaining / length)
            volume = min(volume * float(widths[i]), 1e300)
    return volume
