"""A sample of the steps that one pack took, for judging stability and the size of the populations."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tauleap.error.density import StepDensity
from tauleap.error.mean_field import known_mean_field
from tauleap.error.sampling import Findings, Observer
from tauleap.error.schedule import clock_steps
from tauleap.error.smoothing import Halves, denoised
from tauleap.error.spectrum import jacobian_of
from tauleap.error.stability import Spectra, Stiffness
from tauleap.kernels import LANES, Floats, Indices, leap
from tauleap.model import Network, dynamics_of
from tauleap.simulation import LeapRun

_ROWS = 32  # evenly spaced, and as many again crowded toward the start
_MOST_BYTES = 6e7  # of the states that are kept; past it, every other stretch is dropped
_LEAST_SMOOTHED = 0.7  # of a rate that was met: a step at half the smoothed limit is still stable there
FEW = 100  # molecules


class StepProbes(Observer):
    """Watches the first pack of the first block."""

    def open(self, run: LeapRun, live: Floats) -> None:
        self.network, self.t_end = run.stepper.problem.network, run.stepper.problem.t_end
        self.is_explicit = run.stepper.is_explicit
        self.parts: list[tuple[Floats, Floats]] = []
        self._stretches, self._stride = 0, 1
        self.stops: Floats = np.empty(0)  # between the mesh points, at which every lane ends a step
        self.firings: Floats | float = 0.0  # expected, of each reaction, per path

    def close(self, run: LeapRun, found: Findings) -> None:
        self.finals = run.state.finals[0].T.copy()  # (lane, variable)
        found.probes = None if run.packs.start else self

    def visit(self, run: LeapRun) -> None:
        if run.packs.start:
            return
        labels = run.history.labels[: run.rows]
        rows = np.flatnonzero((labels[:, 0] == leap.STEP) & (labels[:, 1] == 0))
        if len(rows):
            self.firings = self.firings + np.einsum("ijk->j", run.history.lengths[: rows[-1] + 1]) / LANES
            self._note_stops(run, rows)
            spacing = np.linspace(0, 1, _ROWS)
            picks = np.append(spacing * (len(rows) - 1), [] if self.parts else len(rows) ** spacing - 1)
            rows = rows[np.unique(picks.round().astype(int))]
            if self._stretches % self._stride == 0:
                self.parts.append((run.history.state[rows], run.history.tried[rows]))
            self._stretches += 1
            if len(self.parts) * self.parts[0][0].nbytes > _MOST_BYTES and len(self.parts) > 2:
                self.parts, self._stride = self.parts[::2], 2 * self._stride

    def _note_stops(self, run: LeapRun, rows: Indices) -> None:
        dynamics = run.stepper.compiled.dynamics
        if dynamics.timed or dynamics.events:
            times, lanes = np.unique(run.history.until[rows][run.history.tau[rows] > 0], return_counts=True)
            self.stops = np.append(self.stops, np.setdiff1d(times[lanes >= LANES], run.stepper.mesh))

    @cached_property
    def _sample(self) -> tuple[Floats, ...]:
        states, tried = map(np.concatenate, zip(*self.parts, strict=True))
        most = min(max(jacobian_of(self.network).most_states // LANES, 4), 4 * _ROWS)
        if len(states) > most:
            kept = np.unique((np.linspace(0, 1, most) ** 2 * (len(states) - 1)).round().astype(int))
            states, tried = states[kept], tried[kept]
        flat = states.transpose(0, 2, 1).reshape(len(states) * LANES, -1)
        return flat[:, :-1], flat[:, -1], tried.ravel()

    @property
    def states(self) -> Floats:
        return self._sample[0]

    @property
    def times(self) -> Floats:
        return self._sample[1]

    @property
    def steps(self) -> Floats:
        """As they were tried, before any halving."""
        return self._sample[2]

    @cached_property
    def _spectra(self) -> Spectra:
        return Spectra(self.network, self.states, self.times)

    @property
    def speeds(self) -> Floats:
        """The largest modulus of an eigenvalue, whether its mode grows or fades."""
        return self._spectra.speeds

    @cached_property
    def local_radii(self) -> Floats:
        """2 over the longest step that is stable at each state, but for lightly damped oscillations."""
        return self._spectra.rates

    @cached_property
    def radii(self) -> Floats:
        """The same with them. So few states cannot follow an oscillation, so the rate equations do.

        The implicit leap is limited by oscillations alone: it damps them as much as the explicit one inflates them.
        """
        local = self.local_radii if self.is_explicit else np.zeros(len(self.times))
        if not self._spectra.rings:
            return local
        ringing = known_mean_field(self.network, self.t_end).ringing
        return np.maximum(local, np.interp(self.times, *ringing))

    @property
    def stiffness(self) -> Stiffness:
        """Of the stiffest lane."""
        return self.stiffest(self.radii)

    @cached_property
    def smooth_stiffness(self) -> Stiffness:
        """The same without the wobble that comes of so few lanes."""
        times, radii = self.stiffness
        halves = Halves(*self.radii.reshape(-1, 2, LANES // 2).max(axis=2).T)
        return Stiffness(times, np.maximum(denoised(radii, halves), _LEAST_SMOOTHED * radii))

    def stiffest(self, radii: Floats) -> Stiffness:
        times = np.maximum.accumulate(self.times.reshape(-1, LANES).mean(axis=1))
        return Stiffness(times, radii.reshape(-1, LANES).max(axis=1))

    @cached_property
    def clock_steps(self) -> StepDensity:
        return clock_steps(dynamics_of(self.network), self.states, self.t_end)

    @cached_property
    def has_few_molecules(self) -> bool:
        return has_few_molecules(self.network, self.states, self.times)


def has_few_molecules(network: Network, states: Floats, times: Floats) -> bool:
    """Whether some species was at times scarce, and being lost at a rate that could extinguish it."""
    gains, losses = jacobian_of(network).flows(states, times)
    halt = dynamics_of(network).halt
    is_undecided = states[:, halt] == 0 if halt >= 0 else True  # what follows a halt cannot move the answer
    return bool(((states.T < FEW) & (losses > 0.05 * gains) & is_undecided).any())
