"""The linear noise approximation along the rate equations, and the shift that it gives the mean (Grima 2010).

The covariance follows dC/dt = J C + C Jᵀ + B. Noise changes the mean of each curved rate, and the dual φ of the
rate equations says what that does to g. Within a cell J and B are held at their values in its middle.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tauleap.estimators.equations.channels import ReactionChannels
from tauleap.estimators.equations.cloud import NoisyStates, clouds
from tauleap.estimators.equations.counts import FEW_BURSTS, bursts
from tauleap.estimators.equations.curvature import far_slopes, fourth_order, mean_shift
from tauleap.estimators.equations.drives import Drive, drives_of, large_jumps
from tauleap.estimators.equations.propagators import propagators
from tauleap.estimators.equations.resets import Reset
from tauleap.estimators.equations.trajectory import Trajectory
from tauleap.execution import Pulse
from tauleap.formulas import names
from tauleap.kernels import Floats

_LEAST_COUNT = 1e-12  # at exactly 0 a rate's ramp hides its slope
_CELLS_BETWEEN_PULSES = 200


class Weighed(NamedTuple):
    """Each has the entry as its first axis."""

    sums: Floats
    sizes: Floats  # were no part to cancel another
    shift_at_resets: Floats  # of the entry, by the curvature of the events' assignments
    size_at_resets: Floats


class LinearNoise:
    """Arrays over cells hold the values in their middles. The shifts and their sizes are arrays over entries."""

    def __init__(
        self,
        channels: ReactionChannels,
        trajectory: Trajectory,
        resets: list[Reset],
        mesh: Floats,
        pulse: Pulse,
    ) -> None:
        self.channels, self.trajectory, self.mesh, self._pulse = channels, trajectory, mesh, pulse
        self.output_times = outputs = trajectory.problem.times
        self.output_points = np.searchsorted(mesh, outputs)
        self.times = times = (self.mesh[:-1] + self.mesh[1:]) / 2
        solved = trajectory.before(times)
        self.states = states = self._as_counts(solved)
        self.rates, self.slopes = channels.rates.values(states, times), channels.rates.slopes(states, times)
        self.firing = np.maximum(channels.rates.values(self._as_counts(solved, 0.0), times), 0)  # 0 stays 0
        self.diffusions = channels.diffusion(self.firing)
        self.jacobians = channels.jumps.T @ self.slopes
        half = propagators(self.jacobians, self.diffusions, np.diff(self.mesh) / 2, pulse)
        self.half = half
        self.carry, self.gather = half.carry @ half.carry, half.gather + half.carry @ half.gather
        self.resets = {int(np.searchsorted(mesh, each.time[0])): each for each in resets}  # by mesh point
        self._likely: dict[int, tuple[Floats, Floats]] = {}
        self._spread_forward()
        pulse()

        self.output_states = ends = self._as_counts(trajectory.outputs)
        self.output_slopes = channels.observables.slopes(ends, outputs)  # (time, observable, variable)
        self.in_cells, self.at_outputs = self._noisy_states()
        of_rates = mean_shift(channels.rates, self.in_cells)
        of_g = mean_shift(channels.observables, self.at_outputs)
        self.rate_shifts, self.beyond_of_rates, self.beyond_of_g = (
            of_rates.whole,
            of_rates.beyond,
            of_g.beyond,
        )
        self.shift_of_g = of_g.whole.T.ravel()  # the part that comes from g's own curvature
        weighed = self.weigh(np.stack(of_rates, axis=-1))
        # Of E g, from its value by the rate equations; and its size, were no part to cancel another.
        self.shift = weighed.sums[:, 0] + self.shift_of_g + weighed.shift_at_resets
        self.size = weighed.sizes[:, 0] + np.abs(self.shift_of_g) + weighed.size_at_resets
        self.size_at_resets = weighed.size_at_resets + self._guessed_share * self.size
        # What the laws and g do to it beyond a parabola: in the mean, and on a path where they do so throughout.
        self.bends = weighed.sizes[:, 1:3].T, np.array([of_g.beyond.T.ravel(), of_g.reach.T.ravel()])
        self.uneven = (
            weighed.sizes[:, 3] + of_g.uneven.T.ravel()
        )  # which shows a slope that is none, as of floor
        # How far the laws and g are from parabolas, weighed in the same way.
        mixed = fourth_order(channels.observables, self.at_outputs)
        self.beyond = weighed.sizes[:, 1] + self.weigh_far(of_rates.beyond) + (of_g.beyond + mixed).T.ravel()

    @cached_property
    def deviations(self) -> Floats:
        """The standard deviation of each entry. A curved one has at least that of its cloud."""
        observables, slopes = self.channels.observables, self.output_slopes
        variances = np.einsum("tgi,tik,tgk->gt", slopes, self.output_covariances, slopes)
        for row in (row for row, degree in enumerate(observables.degrees) if degree > 1):
            values, chances = self._cloud_of(row)
            squares = chances * (values - (chances * values).sum(axis=0) / chances.sum(axis=0)) ** 2
            variances[row] = np.fmax(variances[row], squares.sum(axis=0))
        return np.sqrt(variances.clip(0)).ravel()

    @cached_property
    def is_normal(self) -> np.ndarray:
        """Whether each entry's law should be nearly so: it is linear, in counts that have no long tail."""
        observables, ends = self.channels.observables, self.at_outputs
        variances = np.einsum("kii->ki", ends.covariances)
        are_normal = bursts(ends.states[:, observables.columns], variances, ends.is_count) >= FEW_BURSTS
        are_normal[:, list(ends.drives)] = False
        of_each = zip(observables.reads, observables.degrees, strict=True)
        return np.concatenate([are_normal[:, read].all(axis=1) & (degree <= 1) for read, degree in of_each])

    def likely_values(self, entry: int) -> tuple[Floats, Floats]:
        """Of an entry, far ones too, and their chances."""
        row, time = divmod(entry, len(self.output_times))
        values, chances = self._cloud_of(row)
        return values[:, time], chances[:, time]

    def _cloud_of(self, row: int) -> tuple[Floats, Floats]:
        observables = self.channels.observables
        if row not in self._likely and not observables.reads[row]:
            values = observables.values(self.output_states, self.output_times)[None, :, row]
            self._likely[row] = values, np.ones_like(values)
        elif row not in self._likely:
            with np.errstate(all="ignore"):
                parts = [
                    (each.values, each.weights)
                    for each in clouds(observables, row, self.at_outputs, np.arange(len(self.output_times)))
                ]
            values, chances = (np.hstack(each) for each in zip(*parts, strict=True))
            is_defined = np.isfinite(values)
            self._likely[row] = np.where(is_defined, values, 0), chances * is_defined
        return self._likely[row]

    def weigh_far(self, changes: Floats) -> Floats | float:
        """What more they do to a curved g, if they change the rates on paths that are far out.

        A variance has no slope at the mean, so the dual alone would give them no weight.
        """
        if changes.any() and (slopes := far_slopes(self.channels.observables, self.at_outputs)).any():
            return self.weigh(changes[..., None], slopes).sizes[:, 0]
        return 0.0

    def weigh(self, changes: Floats, slopes: Floats | None = None) -> Weighed:
        """What changes of the rates, as (cell, channel, kind), do to each entry. The weight is ∫ φ·ν_j dt."""
        times, observables, size = self.output_slopes.shape
        duals, jumps = (
            (self.output_slopes if slopes is None else slopes).reshape(times * observables, size).copy(),
            self.channels.jumps.T,
        )
        sums, sizes = np.zeros((2, len(duals), changes.shape[2]))
        at_resets, amounts = np.zeros((2, len(duals))), np.abs(changes)
        # The entries from each point on have begun their way back.
        firsts = (observables * np.searchsorted(self.output_points, np.arange(len(self.mesh) + 1))).tolist()
        for point in reversed(range(len(self.mesh))):
            if point < len(self.carry):
                begun = slice(firsts[point + 1], None)
                weights = duals[begun] @ self.gather[point] @ jumps
                sums[begun] += weights @ changes[point]
                sizes[begun] += np.abs(weights) @ amounts[point]
                duals[begun] = duals[begun] @ self.carry[point]
            if reset := self.resets.get(point):
                begun = slice(firsts[point], None)
                parts = duals[begun] * self.reset_shifts[point]
                at_resets[:, begun] += parts.sum(axis=1), np.abs(parts).sum(axis=1)
                duals[begun] = duals[begun] @ reset.slopes
            if point % _CELLS_BETWEEN_PULSES == 0:
                self._pulse()
        by_entry = np.arange(len(duals)).reshape(times, observables).T.ravel()
        return Weighed(sums[by_entry], sizes[by_entry], *at_resets[:, by_entry])

    def linear_response(self, cell: int, move: Floats) -> tuple[Floats, Floats]:
        """What a move in the middle of this cell has become in the middle of each later one, and at its end."""
        middles, ends = np.zeros((2, len(self.mesh), len(move)))
        for later in range(cell + 1, len(self.mesh)):
            move = self.half.carry[later - 1] @ move
            ends[later] = move = self.resets[later].slopes @ move if later in self.resets else move
            middles[later] = move = self.half.carry[later] @ move if later < len(self.times) else move
        return middles[cell + 1 : -1], ends[self.output_points[self.output_points > cell]]

    def _noisy_states(self) -> tuple[NoisyStates, NoisyStates]:
        """In the middles of the cells, and at the outputs."""
        channels, is_count = self.channels, self.channels.is_count
        in_cells = self.states, self.times, self.covariances
        at_outputs = self.output_states, self.output_times, self.output_covariances
        states, times, covariances = (np.concatenate(each) for each in zip(in_cells, at_outputs, strict=True))
        order = np.argsort(times, kind="stable")
        means, covariances = states[order][:, channels.columns], covariances[order]
        jumps = channels.jumps[: len(channels.reactions)]
        firings = np.cumsum(self.firing[:, : len(jumps)] * np.diff(self.mesh)[:, None], axis=0)
        firings = np.vstack([firings, firings[self.output_points - 1]])[order]

        driven = sorted({*channels.rates.bent, *(i for read in channels.observables.reads for i in read)})
        in_triggers = names(*(event.trigger for event in channels.dynamics.events))
        driven = sorted({*driven, *(i for i, name in enumerate(channels.variables) if name in in_triggers)})
        drives = drives_of(driven, means, covariances, firings @ jumps**2, is_count)
        for i in driven:
            if found := large_jumps(i, jumps, firings, covariances[:, i, i]):
                drives[i] += found

        def at(places: np.ndarray) -> dict[int, list[Drive]]:
            return {i: [drive.at(places) for drive in own] for i, own in drives.items()}

        cells, outputs = np.split(np.argsort(order), [len(self.times)])
        return NoisyStates(*in_cells, is_count, at(cells)), NoisyStates(*at_outputs, is_count, at(outputs))

    def _as_counts(self, states: Floats, least: float = _LEAST_COUNT) -> Floats:
        states, counts = states.copy(), self.channels.columns[self.channels.is_count]
        states[:, counts] = np.maximum(states[:, counts], least)
        return states

    def _spread_forward(self) -> None:
        """In two halves to a cell."""
        carry, _, spread = self.half
        self.covariances = np.empty_like(carry)
        self.reset_shifts: dict[int, Floats] = {}
        self._guessed_share = 0.0  # of a variance, by the rounding of an event's assignment
        covariance, points, at_outputs = np.zeros(carry.shape[1:]), set(self.output_points.tolist()), []
        for cell in range(len(carry) + 1):
            if reset := self.resets.get(cell):
                self.reset_shifts[cell] = reset.shift(covariance)
                covariance, guessed = reset.spread(covariance)
                self._guessed_share = min(self._guessed_share + guessed, 1.5)
            if cell in points:
                at_outputs.append(covariance)
            if cell < len(carry):
                self.covariances[cell] = carry[cell] @ covariance @ carry[cell].T + spread[cell]
                covariance = carry[cell] @ self.covariances[cell] @ carry[cell].T + spread[cell]
        self.output_covariances = np.array(at_outputs)
