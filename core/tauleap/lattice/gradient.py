"""The derivatives of E g by parameters of the rates, from one forward and one backward solution.

    dE g/dθ = ∫ Σ_x p(x, t) Σ_j ∂a_j/∂θ (x, t) [u(x + ν_j, t) − u(x, t)] dt + E ∂g/∂θ

p relaxes quickly after the start and u before the end, so the integral is taken by the tanh-sinh rule
(Takahasi and Mori 1974), whose nodes crowd toward both ends. Leaving out every other node shows its error.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tauleap.formulas import TIME, names
from tauleap.kernels import Floats, Indices, distinct, find
from tauleap.lattice.budget import WorkBudget, too_large
from tauleap.lattice.chain import MarkovChain
from tauleap.lattice.expectation import expectation
from tauleap.lattice.flow import Flow
from tauleap.lattice.window import Box, Window
from tauleap.model import parameter_slopes

_FIRST_SPACING = 1 / 4  # of the rule's nodes, which is then halved...
_MOST_HALVINGS = 5
_RULE_REACH = 2.75  # ...out to here, which leaves out 1e-10 of the time at either end
_MOST_KEPT = 6e7  # entries of p, at all nodes
_SAFETY = 3  # on the change between two rules, which may be small by chance


class LatticeGradient(NamedTuple):
    mean: float
    mean_error: float
    slopes: Floats
    errors: Floats


class _Stretch(NamedTuple):
    """From one switch of the clock to the next."""

    start: float
    stop: float
    window: Window
    flows: tuple[Flow, Flow]  # forward and backward


def lattice_gradients(
    chain: MarkovChain, parameters: Sequence[str], budget: WorkBudget
) -> Iterator[LatticeGradient]:
    """Ever more accurate ones."""
    solver = _GradientSolver(chain, parameters, budget)
    for halvings in range(_MOST_HALVINGS + 1):
        yield solver.solve(_FIRST_SPACING / 2**halvings)


class _GradientSolver:
    def __init__(self, chain: MarkovChain, parameters: Sequence[str], budget: WorkBudget) -> None:
        self._chain, self._budget, self._found = chain, budget, expectation(chain, budget)
        self._tolerance = self._found.law.loss / 20
        self._slopes = parameter_slopes(chain.posed.g, parameters)
        self._is_timed = TIME.name in names(*self._slopes.formulas)
        self._stretches = list(self._lay_out())

    def _lay_out(self) -> Iterator[_Stretch]:
        """On all that can be reached within the box where the law has been."""
        chain, visited, time = self._chain, self._found.law.visited, 0.0
        margin, states = 2 * np.abs(chain.jumps).max(axis=0), chain.dynamics.start[None]
        box = Box(visited.low - margin, visited.high + margin).fitted(chain)
        while time < chain.t_end:
            states = distinct(chain.switches.settle(states, time, strict=False).states)[0]
            states = states[box.exits(states) < 0]
            stop = chain.switches.next_stop(states[0], time)
            window = Window(chain, states, box, time, self._budget)
            generator = window.generator()
            forward, backward = (
                Flow(generator, chain.t_end, self._budget, forward=each, tolerance=self._tolerance, time=time)
                for each in (True, False)
            )
            yield _Stretch(time, stop, window, (forward, backward))
            time, states = stop, window.states

    def solve(self, spacing: float) -> LatticeGradient:
        chain, found = self._chain, self._found
        shares, rules = _tanh_sinh(spacing)
        if len(shares) * sum(len(each.window.states) for each in self._stretches) > _MOST_KEPT:
            raise too_large("Keeping the law at every time takes too much memory")
        self._error, laws = 0.0, []
        states = chain.dynamics.start[None]
        law: Floats = np.ones(1)
        for stretch in self._stretches:
            sources, targets, chances = self._landings(states, stretch)
            states = stretch.window.states
            law = _summed(targets, law[sources] * chances, len(states) + 2 * states.shape[1])
            laws.append(list(self._walk(stretch, law, shares, forward=True)))
            law = laws[-1][-1]
        rows, ends, chances = chain.switches.settle(states, chain.t_end, strict=False)
        weights, is_probability = law[rows] * chances, chain.is_probability(ends)
        lost = (
            abs(1 - weights[is_probability].sum())
            if self._tolerance > 1e-15
            else np.abs(law[len(states) :]).sum()
        )

        # u less the mean solves the same equation, and makes a path that is lost count for least.
        centred = _finite(chain.g(ends)) - found.mean.item() * is_probability
        u = _summed(rows, chances * centred, len(states))
        direct = weights @ _finite(chain.dynamics.at(self._slopes.of_g, ends, chain.t_end))
        sums = np.zeros((3, len(self._slopes.formulas)))  # by both rules, and of p |∂a/∂θ| alone
        for k in reversed(range(len(self._stretches))):
            u = self._integrate(self._stretches[k], laws.pop(), u, shares, rules, sums)
            if k:
                earlier = self._stretches[k - 1].window.states
                sources, targets, chances = self._landings(earlier, self._stretches[k])
                u = _summed(sources, chances * u[targets], len(earlier))
        fine, coarse, traffic = (self._slopes.by_parameter(each) for each in sums)
        unsure = (lost + self._error + found.law.lost) * found.reach.item()
        errors = (
            _SAFETY * np.abs(fine - coarse) + 2 * unsure * traffic + 1e-9 * (np.abs(fine) + np.abs(direct))
        )
        return LatticeGradient(found.mean.item(), found.error.item(), fine + direct, errors)

    def _landings(self, states: Floats, stretch: _Stretch) -> tuple[Indices, Indices, Floats]:
        """Where the events at its start take these states: from which row, to which of its own, and how likely."""
        sources, landed, chances = self._chain.switches.settle(states, stretch.start, strict=False)
        targets = find(*distinct(stretch.window.states), landed)
        return sources[targets >= 0], targets[targets >= 0], chances[targets >= 0]

    def _walk(self, stretch: _Stretch, vector: Floats, shares: Floats, forward: bool) -> Iterator[Floats]:
        """The vector at each node from one end, and then at the other end. The nodes are symmetric."""
        flow, length = stretch.flows[not forward], stretch.stop - stretch.start
        for done, due in pairwise(np.concatenate([[0], shares, [1]]) * length):
            while (left := due - done) > 0:
                step = flow.advance(vector, stretch.start + done if forward else stretch.stop - done, left)
                vector, done = step.end, due if step.span == left else done + step.span
                self._error += step.error if self._tolerance > 1e-15 else self._tolerance
            yield vector

    def _integrate(
        self, stretch: _Stretch, laws: list[Floats], u: Floats, shares: Floats, rules: Floats, sums: Floats
    ) -> Floats:
        """Adds the stretch's part to the sums, and gives u at its start."""
        window, length, slopes = stretch.window, stretch.stop - stretch.start, self._slopes
        differences, n = stretch.flows[0].generator.differences, len(window.states)
        weighed = np.zeros((len(rules), n, len(self._chain.jumps)))
        occupied = np.zeros(n)

        def collect(time: float) -> None:
            for k, (j, formula) in enumerate(zip(slopes.channels, slopes.formulas, strict=True)):
                values = _finite(self._chain.dynamics.at([formula], window.states, time)[:, 0])
                sums[:, k] += [*(weighed[:, :, j] @ values), np.abs(occupied) @ np.abs(values)]
            weighed[:], occupied[:] = 0, 0

        values = self._walk(stretch, np.pad(u, (0, differences.shape[1] - n)), shares, forward=False)
        for node, u in zip(reversed(range(len(shares))), values, strict=False):
            self._budget.charge(10 * weighed.size)
            law = length * laws[node][:n]
            weighed += rules[:, node, None, None] * (law[:, None] * window.by_reaction(differences @ u))
            occupied += rules[0, node] * law
            if self._is_timed or not node:
                collect(stretch.start + length * shares[node])
        return next(values)[:n]


def _tanh_sinh(spacing: float) -> tuple[Floats, Floats]:
    """Nodes in (0, 1), and as (rule, node) their weights and those of the rule with every other one."""
    numbers = np.arange(-round(_RULE_REACH / spacing), round(_RULE_REACH / spacing) + 1)
    inner = np.pi / 2 * np.sinh(spacing * numbers)
    weights = np.cosh(spacing * numbers) / np.cosh(inner) ** 2
    rules = np.array([weights, weights * (numbers % 2 == 0)])
    return 1 / (1 + np.exp(-2 * inner)), rules / rules.sum(axis=1, keepdims=True)


def _finite(values: Floats) -> Floats:
    """The forward solution found the states where a formula is undefined to be negligible."""
    return np.where(np.isfinite(values), values, 0.0)


def _summed(places: Indices, values: Floats, size: int) -> Floats:
    return np.bincount(places, values, size).astype(float)
