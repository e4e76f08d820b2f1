"""The linear noise approximation along the rate equations, and the shift that it gives the mean (Grima 2010).

The covariance follows dC/dt = J C + C Jᵀ + B. Noise changes the mean of each curved rate, and the dual φ of the
rate equations says what that does to g. Within a cell J and B are held at their values in its middle.
"""

from __future__ import annotations

import numpy as np

from tauleap.estimators.equations.channels import ReactionChannels
from tauleap.estimators.equations.curvature import mean_shift
from tauleap.estimators.equations.propagators import propagators
from tauleap.estimators.equations.resets import Reset, resets_along
from tauleap.estimators.equations.trajectory import Trajectory
from tauleap.execution import Pulse
from tauleap.kernels import Floats

_LEAST_COUNT = 1e-12  # at exactly 0 a rate's ramp hides its slope


class LinearNoise:
    """Arrays over cells hold the values in their middles."""

    def __init__(self, channels: ReactionChannels, trajectory: Trajectory, cells: int, pulse: Pulse) -> None:
        self.channels, self.trajectory, self.mesh = channels, trajectory, trajectory.mesh(cells)
        self.times = times = (self.mesh[:-1] + self.mesh[1:]) / 2
        solved = trajectory.before(times)
        self.states = states = self._as_counts(solved)
        self.rates, self.slopes = channels.rates.values(states, times), channels.rates.slopes(states, times)
        self.firing = np.maximum(channels.rates.values(self._as_counts(solved, 0.0), times), 0)  # 0 stays 0
        self.diffusions = channels.diffusion(self.firing)
        self.jacobians = channels.jumps.T @ self.slopes
        half = propagators(self.jacobians, self.diffusions, np.diff(self.mesh) / 2, pulse)
        self._half_carry = half.carry
        self.carry, self.gather = half.carry @ half.carry, half.gather + half.carry @ half.gather
        self.resets: dict[int, Reset] = resets_along(channels, trajectory, self.mesh)
        self._spread_forward(half.carry, half.added)
        pulse()

        self.final_state = end = self._as_counts(trajectory.states[-1:])
        t_end = self.mesh[-1:]
        self._weigh_backward(channels.observable.slopes(end, t_end)[0, 0])
        of_rates = mean_shift(channels.rates, states, times, self.covariances, channels.is_count)
        of_g = mean_shift(channels.observable, end, t_end, self.final_covariance[None], channels.is_count)
        parts = np.append(self.weights * of_rates.whole, [of_g.whole.item(), *self._shifts_at_resets])
        self.shift = float(parts.sum())  # of E g, from its value by the rate equations
        self.size = float(np.abs(parts).sum())  # of the shift, were no part to cancel another
        self.shift_of_g = float(of_g.whole.item())  # the part that comes from g's own curvature
        self.size_at_resets = float(np.abs(self._shifts_at_resets).sum())
        # How far the laws and g are from parabolas, weighed in the same way.
        self.beyond = float((np.abs(self.weights) * of_rates.beyond).sum() + of_g.beyond.item())
        self.rate_shifts = of_rates.whole

    def linear_response(self, cell: int, move: Floats) -> Floats:
        """What a move in the middle of this cell has become in the middle of each later one, and at the end."""
        moves = []
        for later in range(cell + 1, len(self.mesh)):
            move = self._half_carry[later - 1] @ move
            move = self.resets[later].slopes @ move if later in self.resets else move
            move = self._half_carry[later] @ move if later < len(self.times) else move
            moves.append(move)
        return np.array(moves)

    def _as_counts(self, states: Floats, least: float = _LEAST_COUNT) -> Floats:
        states, counts = states.copy(), self.channels.columns[self.channels.is_count]
        states[:, counts] = np.maximum(states[:, counts], least)
        return states

    def _spread_forward(self, carry: Floats, spread: Floats) -> None:
        """In two halves to a cell."""
        self.covariances = np.empty_like(carry)
        self._before_resets: dict[int, Floats] = {}
        covariance = np.zeros(carry.shape[1:])
        for cell in range(len(carry) + 1):
            if reset := self.resets.get(cell):
                self._before_resets[cell] = covariance
                covariance = reset.slopes @ covariance @ reset.slopes.T + np.diag(reset.rounding)
            if cell < len(carry):
                self.covariances[cell] = carry[cell] @ covariance @ carry[cell].T + spread[cell]
                covariance = carry[cell] @ self.covariances[cell] @ carry[cell].T + spread[cell]
        self.final_covariance = covariance

    def _weigh_backward(self, dual: Floats) -> None:
        """`weights` has ∫ φ·ν_j dt over each cell."""
        gathered = np.empty(self.carry.shape[:2])
        self._shifts_at_resets: list[float] = []
        for cell in reversed(range(len(self.carry) + 1)):
            if cell < len(self.carry):
                gathered[cell] = dual @ self.gather[cell]
                dual = dual @ self.carry[cell]
            if reset := self.resets.get(cell):
                self._shifts_at_resets += list(dual * reset.shift(self._before_resets[cell]))
                dual = dual @ reset.slopes
        self.weights = gathered @ self.channels.jumps.T
