"""The master equation on a window of states that follows the probability.

Whatever leaves the window, or is trimmed from it, is counted as lost: the finite state projection of
Munsky and Khammash (2006), with a window that slides.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tauleap.kernels import Floats, distinct, find
from tauleap.lattice.budget import WorkBudget
from tauleap.lattice.chain import NEGLIGIBLE, MarkovChain
from tauleap.lattice.flow import Flow
from tauleap.lattice.size_checks import refuse_if_hopeless, refuse_if_paths_scatter
from tauleap.lattice.window import Box, Window

LOSS = 1e-10  # the probability that a run aims to lose at most
_FIRST_MARGIN = 1500  # about how many states the first window has
_FIRST_PRODUCTS = 60
_WORK_BEFORE_FORECAST = 4e6
_WORK_BEFORE_PATHS = 3e8


@dataclass
class Law:
    states: Floats
    probabilities: Floats
    lost: float
    stepping_error: float  # in the sum of absolute differences
    most_states: int
    visited: Box  # holds all but about `lost` of the probability, at every time
    loss: float  # that was aimed for


Visit = Callable[[Law, float], object]


def final_law(
    chain: MarkovChain, budget: WorkBudget, loss: float = LOSS, visit: Visit = lambda *_: None
) -> Law:
    """`visit` sees the law at each of the chain's times."""
    return _SlidingWindow(chain, budget, loss, visit).run()


class _SlidingWindow:
    def __init__(self, chain: MarkovChain, budget: WorkBudget, loss: float, visit: Visit) -> None:
        self.chain, self.budget, self.loss, self.visit = chain, budget, loss, visit
        self.due = [np.inf, *chain.times[::-1].tolist()]  # the times still to be visited, the next last
        start = chain.dynamics.start
        self.law = Law(start[None], np.ones(1), 0.0, 0.0, 1, Box(start.copy(), start.copy()), loss)
        self.time = 0.0
        self.span = np.inf
        self.forecast_due = self.paths_due = loss == LOSS
        budget.charge(chain.jumps.size * min(chain.jumps.shape))
        self.rank = np.linalg.matrix_rank(chain.jumps[~chain.copies]) if chain.jumps.size else 1
        jumps_out = np.clip(_FIRST_MARGIN ** (1 / max(self.rank, 1)) // 2, 1, 100)
        self.reach = np.abs(chain.jumps).max(axis=0, initial=1)
        self.margins = np.repeat(jumps_out * self.reach, 2).reshape(-1, 2)  # (variable, below or above)

    def run(self) -> Law:
        t_end = self.chain.t_end
        self._fire_events()
        self._show()
        while self.time < t_end:
            stop = self.chain.switches.next_stop(self.law.states[0], self.time)
            while self.time < stop:
                self._follow(stop)
            self._trim(0.0)
            self._fire_events()
            self._show()
        return self.law

    def _show(self) -> None:
        if self.time == self.due[-1]:
            self.visit(self.law, self.due.pop())

    def _fire_events(self) -> None:
        if self.chain.network.events:
            law = self.law
            rows, landed, chances = self.chain.switches.settle(law.states, self.time)
            law.states, slots = distinct(landed)
            shares = law.probabilities[rows] * chances
            law.probabilities = np.bincount(find(law.states, slots, landed), shares).astype(float)

    def _follow(self, stop: float) -> None:
        """Lay a window around the law, and step until it leaks."""
        chain, law, budget = self.chain, self.law, self.budget
        if self.forecast_due and (budget.spent > _WORK_BEFORE_FORECAST or self.rank > 4):
            self.forecast_due = False
            refuse_if_hopeless(chain, budget)
        if self.paths_due and budget.spent > _WORK_BEFORE_PATHS:
            self.paths_due = False
            refuse_if_paths_scatter(chain, budget)
        low, high = law.states.min(axis=0), law.states.max(axis=0)
        margins = np.maximum(self.margins, np.floor((high - low)[:, None] / 8))
        box = Box(low - margins[:, 0], high + margins[:, 1]).fitted(chain)
        window = Window(chain, law.states, box, self.time, budget)
        n = len(window.states)
        law.most_states = max(law.most_states, n)
        flow = Flow(
            window.generator(), chain.t_end, budget, forward=True, tolerance=self.loss / 20, time=self.time
        )
        if self.span == np.inf:
            self.span = min(_FIRST_PRODUCTS / flow.explicit.speed, chain.t_end / (16 if chain.timed else 1))
        law.states, law.probabilities = window.states, np.pad(law.probabilities, (0, n - len(law.states)))
        sealed = window.targets.max(initial=0) < n
        fresh, noise = True, 0.0
        while self.time < stop:
            end = min(stop, self.due[-1])
            left = end - self.time
            span = left if (sealed and fresh) or left < 1.2 * self.span else self.span
            step = flow.advance(np.pad(law.probabilities, (0, margins.size)), self.time, span)
            leaks = step.end[n:].reshape(margins.shape)
            allowed = max(self.loss * max(step.span / chain.t_end, 0.01) / 2, step.noise)
            if leaks.sum() > allowed:
                self._make_room(leaks > allowed / leaks.size, margins, high - low, step.span, fresh)
                break
            self._check(
                window, np.maximum(law.probabilities, step.end[:n]) - step.noise, self.time + step.span
            )
            law.probabilities, noise = step.end[:n], step.noise
            law.lost += float(np.abs(leaks).sum())
            law.stepping_error += step.error
            likely = law.states[law.probabilities > max(self.loss / n, noise)]
            law.visited.low = np.minimum(law.visited.low, likely.min(axis=0, initial=np.inf))
            law.visited.high = np.maximum(law.visited.high, likely.max(axis=0, initial=-np.inf))
            self.time = end if step.span == left else self.time + step.span
            self.span = max(self.span, 2 * span) if step.span == span else step.span
            budget.share_done, fresh = self.time / chain.t_end, False
            if self.time < stop:
                self._show()
        if self.time < chain.t_end:
            self._trim(max(self.loss / 100, noise) / n)

    def _make_room(
        self, leaking: NDArray[np.bool_], margins: Floats, widths: Floats, span: float, fresh: bool
    ) -> None:
        """Widen the faces that leak; once they are wider than the law itself, shorten the step instead."""
        narrow = leaking & (margins < np.maximum(widths, 4 * self.reach)[:, None] / (1 if fresh else 2))
        self.margins = np.where(narrow, 2 * margins, self.margins)
        self.span = span / 2 if not fresh or not narrow.any() else span
        if fresh and not narrow.any():
            self.margins = np.where(leaking, np.ceil(1.5 * margins), self.margins)

    def _check(self, window: Window, occupied: Floats, time: float) -> None:
        faulty = np.where(window.rates.faulty, np.maximum(occupied, 0), 0)
        if faulty.sum() > NEGLIGIBLE:
            row = int(faulty.argmax())
            raise self.chain.bad_rate(
                window.states[row], window.rates.fault_times[row] if self.chain.timed else time
            )
        self.law.stepping_error += float(faulty.sum())
        self.chain.warn_of_guards(window.states[occupied > NEGLIGIBLE], self.time)

    def _trim(self, least: float) -> None:
        law = self.law
        kept = law.probabilities > least
        law.lost += float(np.abs(law.probabilities[~kept]).sum())
        law.states, law.probabilities = law.states[kept], law.probabilities[kept]
