"""A rough look ahead by the rate equations: how far the counts go, and how many states that takes."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator

import numpy as np

from tauleap.error.lattice.chain import Chain
from tauleap.error.lattice.meter import Meter, too_large
from tauleap.error.lattice.table import Floats
from tauleap.error.lattice.window import state_limit

_MOST_STEPS = 1000
_DEVIATIONS = 8  # fewer than a window spans, so that the forecast errs on the small side
_LEAST_WORK_PER_STATE = 2000
_WORK_TO_MOVE = 30  # per state, to move a window by one count


def mean_path(chain: Chain, meter: Meter) -> Iterator[tuple[Floats, Floats]]:
    """Points of the rate equations' solution, each with the variance that firings have added so far."""
    from scipy.integrate import LSODA

    d = chain.jumps.shape[1]
    effects = np.hstack([chain.jumps, chain.jumps**2])

    def slope(time: float, y: Floats) -> Floats:
        meter.charge(5e4)
        return chain.rates(np.maximum(y[None, :d], 0), time)[0][0] @ effects

    start = np.concatenate([chain.dynamics.start, np.zeros(d)])
    solver = LSODA(slope, 0.0, start, chain.t_end, rtol=1e-2, atol=1.0)
    for _ in range(_MOST_STEPS):
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            solver.step()
        if solver.status == "failed" or not np.isfinite(solver.y).all():
            return
        yield np.maximum(solver.y[:d], 0), np.maximum(solver.y[d:], 0)
        if solver.status == "finished":
            return


def refuse_if_hopeless(chain: Chain, meter: Meter) -> None:
    if chain.network.events or chain.jumps.shape[1] > 100:
        return
    spacing = np.maximum(np.gcd.reduce(np.abs(chain.jumps).astype(np.int64), axis=0), 1)
    previous, work = chain.dynamics.start, 0.0
    for counts, added in mean_path(chain, meter):
        # No count is taken to vary more than a Poisson one.
        widths = 1 + _DEVIATIONS * np.sqrt(np.minimum(counts, added)) / spacing
        states = _volume(chain.jumps, widths)
        work += _WORK_TO_MOVE * states * float(np.max(np.abs(counts - previous) / spacing))
        previous = counts
        if states > 2 * state_limit(chain, meter):
            raise too_large(f"About {states:.1e} states or more are needed at once")
        if max(work, _LEAST_WORK_PER_STATE * states) > meter.max_work:
            raise too_large(f"Following {states:,.0f} states or more to the final time takes too much work")


def _volume(jumps: Floats, widths: Floats) -> float:
    """The product of the narrowest widths that fix the others through the conserved sums."""
    free: list[int] = []
    for i in np.argsort(widths):
        if np.linalg.matrix_rank(jumps[:, [*free, i]]) > len(free):
            free.append(i)
    return math.prod(float(widths[i]) for i in free)
