"""Finds the groups of reactions that are far faster than the rest, and how far each can be slowed."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tauleap.error import MeanFieldSolution
from tauleap.estimators.complexes import ComplexGraph, reached_from
from tauleap.estimators.tuning import Tuning
from tauleap.formulas import TIME, Expr, is_smooth, names, polynomial_degree
from tauleap.kernels import Floats
from tauleap.model import Problem, pruned, rate_gradients
from tauleap.simulation import BridgeLeap, Stepper, Stepping, select_stepper


@dataclass(frozen=True)
class ScalesTuning(Tuning):
    moments: int = 12  # evenly spaced in time, at which the rate equations' states are judged
    least_jump: float = 4  # between the speeds of two reactions, for the line to be drawn between them
    most_lines: int = 4  # that are tried, at the widest jumps
    least_gap: float = 16  # a group that is not so much faster than the rest is left as it is
    largest_group: int = 64  # species; its eigenvalues are found densely
    largest_network: int = 50_000  # reactions × species; the slopes are kept densely
    gentle_degree: int = 3  # a law of higher degree in the fast species, or no polynomial, is also judged...
    excursion: float = 6  # ...so many of their Poisson standard deviations away
    leap_steps: float = 10  # of a leap with its finer levels, in the time that the fastest reaction takes
    rounding: float = 1e-11  # of a group's largest eigenvalue: a smaller one is a conserved sum


class FastGroup(NamedTuple):
    """Reactions that share species, and so are slowed by one factor."""

    reactions: list[int]
    balanced: list[int]  # those that the others undo; slowing makes them fire less often
    gap: float  # how many times faster it settles than anything slow can disturb it
    speed: float  # of its fastest reaction
    settling: float  # the slowest rate at which it undoes a disturbance


class Speeds:
    """How fast each reaction is at some states: ∇a_j·ν_j, the share of its rate that its own firings use up."""

    tuning = ScalesTuning()

    def __init__(self, problem: Problem, states: Floats) -> None:
        self.problem, dynamics = problem, problem.dynamics
        self._jumps, self._reads = dynamics.jumps.toarray(), [names(rate) for rate in dynamics.rates]
        # A reaction of an absent species is as fast as it will be when a molecule appears.
        self._present = np.maximum(states, 1)
        self._fluxes = np.nan_to_num(dynamics.at(dynamics.rates, self._present, 0.0)).clip(0)
        # The rate equations' x(x − 1) means nothing below one molecule.
        paired = (self._jumps < -1).any(axis=0)
        slopes, self._slopes = _slopes(
            problem, np.stack([self._present, np.where(paired, self._present, states)])
        )
        self.own = np.abs((slopes * self._jumps).sum(axis=2))  # (state, reaction)

    def settling(self, group: list[int]) -> Floats:
        """The slowest rate at which these reactions alone undo a disturbance, at each state."""
        changed = np.flatnonzero(self._jumps[group].any(axis=0))
        jacobians = self._jumps[group][:, changed].T @ self._slopes[:, group][:, :, changed]
        values = np.linalg.eigvals(jacobians)
        moving = np.abs(values) > self.tuning.rounding * np.abs(jacobians).max(axis=(1, 2))[:, None]
        return np.where(moving, np.abs(values.real), np.inf).min(axis=1)

    def disturbance(self, fast: list[int], at_start: bool = False) -> Floats:
        """The fastest rate of all that is not slowed, at each state.

        Where a species' count matters, and not only its mean, that includes the rate at which reactions
        that touch the fast species renew it. That is left out of a first state which is `at_start`, where
        every species may still be scarce.
        """
        dynamics = self.problem.dynamics
        slow = np.setdiff1d(np.arange(len(self._jumps)), fast)
        moved = self._jumps[fast].any(axis=0)
        moved_names = {dynamics.variables[i] for i in np.flatnonzero(moved)}
        touching = [j for j in slow if self._jumps[j, moved].any() or self._reads[j] & moved_names]
        watched = nonlinear_species(self.problem)
        renewal = (
            self._fluxes[:, touching] @ np.abs(self._jumps[touching][:, watched]) / self._present[:, watched]
        )
        gentle = self.tuning.gentle_degree
        if steep := [j for j in touching if polynomial_degree(dynamics.laws[j], moved_names) > gentle]:
            renewal = np.column_stack([renewal, self._on_excursions(steep, moved)])
        renewal[: int(at_start)] = 0
        return np.column_stack([self.own[:, slow], renewal]).max(axis=1, initial=1 / self.problem.t_end)

    def _on_excursions(self, steep: list[int], moved: NDArray[np.bool_]) -> Floats:
        """A steep law may fire only while a fast species is far out, and slowing makes such visits fewer."""
        dynamics, reach = self.problem.dynamics, self.tuning.excursion * np.sqrt(self._present) * moved
        far = np.stack([self._present + reach, np.maximum(self._present - reach, ~moved * 1.0)])
        fluxes = np.nan_to_num(dynamics.at([dynamics.rates[j] for j in steep], far, 0.0)).max(axis=0)
        return (fluxes @ np.abs(self._jumps[steep]) / self._present).max(axis=1)


def _slopes(problem: Problem, states: Floats) -> Floats:
    """∇a_j, as (..., reaction, species)."""
    dynamics = problem.dynamics
    gradients = rate_gradients(dynamics)
    rows = [j for j, row in enumerate(gradients) for _ in row]
    columns = [dynamics.index[name] for row in gradients for name in row]
    slopes = np.zeros((*states.shape[:-1], len(gradients), states.shape[-1]))
    slopes[..., rows, columns] = dynamics.at(
        [slope for row in gradients for slope in row.values()], states, 0.0
    )
    return np.where(np.isfinite(slopes), slopes, 0.0)


@lru_cache(maxsize=8)
def nonlinear_species(problem: Problem) -> list[int]:
    """Those whose spread can move the answer, because a rate or the observable is not linear in them."""
    dynamics = problem.dynamics
    found: set[str] = set()
    for formula in (*dynamics.rates, *problem.formulas):
        read = names(formula) - {TIME.name}
        if polynomial_degree(formula, read) > 1:
            found |= read
    return sorted(dynamics.index[name] for name in found)


@dataclass(frozen=True)
class Separation:
    """Fast groups. At a slowness u, each is slowed by 1 + u × its gap: so u = 0 is the true network, and
    at a small u every group is about 1/u times faster than the rest."""

    problem: Problem
    groups: tuple[FastGroup, ...]
    firings: Floats  # of each reaction in the true network, per path
    slow_speed: float  # of the fastest reaction that is in no group
    tuning = ScalesTuning()

    def slowed(self, slowness: float) -> Problem:
        if not slowness:
            return self.problem
        network = self.problem.network
        reactions = list(network.reactions)
        for group in self.groups:
            for j in group.reactions:
                reactions[j] = replace(
                    reactions[j], rate=reactions[j].rate * (1 / (1 + slowness * group.gap))
                )
        slowed = replace(network, reactions=tuple(reactions))
        return self.problem.on(slowed)

    def largest_factor(self, slowness: float) -> float:
        return 1 + slowness * max(group.gap for group in self.groups)

    def settling(self, slowness: float) -> float:
        return min(group.settling / (1 + slowness * group.gap) for group in self.groups)

    def path_work(self, slowness: float) -> float:
        """Of an exact path or a leap, whichever is less."""
        firings, speed = self.firings.copy(), self.slow_speed
        for group in self.groups:
            firings[group.balanced] /= 1 + slowness * group.gap
            speed = max(speed, group.speed / (1 + slowness * group.gap))
        exact, leap = self._steppers
        steps = self.tuning.leap_steps * (1 + speed * self.problem.t_end)
        return min(exact.work_of(1 + float(firings.sum())), leap.work_of(steps))

    @cached_property
    def _steppers(self) -> tuple[Stepper, Stepper]:
        exact = select_stepper("ssa", self.problem.network).of(self.problem)
        return exact, BridgeLeap.of(self.problem, Stepping(steps=1))

    def narrowing(self, states: Floats, share: float) -> float:
        """By what factor a gap is narrower than the rate equations said, in all but this share of the states."""
        speeds = Speeds(self.problem, states)
        slow = speeds.disturbance([j for group in self.groups for j in group.reactions])
        return max(
            float(np.quantile(group.gap * slow / speeds.settling(group.reactions).clip(1e-100), 1 - share))
            for group in self.groups
        )


class ScaleFinder:
    """Draws a line between fast and slow at each wide jump in the speeds along the rate equations' solution."""

    tuning = ScalesTuning()

    def __init__(self, problem: Problem, mean_field: MeanFieldSolution) -> None:
        self._problem = part = pruned(problem)
        self._dynamics, self._times = part.dynamics, mean_field.times
        self._states = mean_field.states[:, [problem.dynamics.index[name] for name in part.network.species]]
        places = {(r.name, r.equation, r.rate): j for j, r in enumerate(problem.network.reactions)}
        self._firings = mean_field.firings[
            [places[r.name, r.equation, r.rate] for r in part.network.reactions]
        ]

    @cached_property
    def _speeds(self) -> Speeds:
        """At the start, where fast reactions may compete for what is there, and then evenly in time."""
        times = np.linspace(0, self._problem.t_end, self.tuning.moments + 1)
        known, states = self._times, self._states
        return Speeds(
            self._problem, np.column_stack([np.interp(times, known, column) for column in states.T])
        )

    @cached_property
    def _jumping_laws(self) -> list[Expr]:
        return [law for law in self._dynamics.laws if not is_smooth(law, self._dynamics.index)]

    def separations(self) -> Iterator[Separation]:
        tuning, network = self.tuning, self._problem.network
        if len(network.reactions) * len(network.species) > tuning.largest_network:
            return
        fastest = self._speeds.own.max(axis=0)
        ranked = np.unique(np.append(fastest.clip(1 / self._problem.t_end), 1 / self._problem.t_end))
        jumps = ranked[1:] / ranked[:-1]
        for k in np.argsort(-jumps, kind="stable")[: tuning.most_lines]:
            if jumps[k] >= tuning.least_jump:
                quick = np.flatnonzero(fastest > ranked[k]).tolist()
                if separation := self._separate(quick):
                    yield separation

    def _separate(self, quick: list[int]) -> Separation | None:
        """A reaction that the quick ones undo is slowed with them, which keeps their equilibrium, if it can be."""
        graph = ComplexGraph(self._dynamics, quick)
        fast = [j for j in range(len(self._dynamics.rates)) if j in quick or graph.undoes(j)]
        chosen = []
        for members in self._linked(fast):
            whole = None if set(members) <= set(quick) else self._measure(members, fast)
            keeps = whole and whole.gap >= self.tuning.least_gap
            chosen += [j for j in members if keeps or j in quick]
        groups = []
        for members in self._linked(chosen):
            group = self._measure(members, chosen)
            if not group or group.gap < self.tuning.least_gap:
                return None
            groups.append(group)
        slow_speed = float(np.delete(self._speeds.own[1:], chosen, axis=1).max(initial=0))
        return Separation(self._problem, tuple(groups), self._firings, slow_speed)

    def _changed_by(self, reactions: Iterable[int]) -> set[str]:
        return {name for j in reactions for name in self._problem.network.reactions[j].change}

    def _linked(self, fast: list[int]) -> list[list[int]]:
        """In groups, none of which reads or changes a species that another changes."""
        changed = self._changed_by(fast)
        links: dict[int | str, list[int | str]] = defaultdict(list)
        for j in fast:
            for name in self._changed_by([j]) | (names(self._dynamics.rates[j]) & changed):
                links[j].append(name)
                links[name].append(j)
        groups, left = [], set(fast)
        while left:
            groups.append(sorted(j for j in reached_from(min(left), links) if isinstance(j, int)))
            left -= set(groups[-1])
        return groups

    def _measure(self, members: list[int], fast: list[int]) -> FastGroup | None:
        """None if slowing these reactions could change the answer in a way that no ladder would show."""
        graph, changed, speeds = (
            ComplexGraph(self._dynamics, members),
            self._changed_by(members),
            self._speeds,
        )
        if len(changed) > self.tuning.largest_group or not graph.settles:
            return None
        if not all(is_smooth(law, changed) for law in self._jumping_laws):
            return None  # a threshold on a fast species counts its crossings
        slow = speeds.disturbance(fast, at_start=True)
        balanced = [j for j in members if graph.undoes(j)]
        # A state that is seldom entered settles fast, but must still be entered many times.
        entering = np.maximum(speeds.own[1:].mean(axis=0), self._firings / self._problem.t_end)
        settling = speeds.settling(members)
        gap = min(
            (settling / slow).min(),
            entering[balanced].min(initial=math.inf) / slow[1:].mean(),
        )
        speed = float(speeds.own[1:, members].max())
        return (
            FastGroup(members, balanced, float(gap), speed, float(settling.min()))
            if math.isfinite(gap)
            else None
        )
