"""What the routes to a gradient share: the table of the best answers so far."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from tauleap.estimators.base import NEAR_ZERO, Tolerance
from tauleap.estimators.gradients.inputs import Inputs
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import OutOfTime
from tauleap.kernels import Floats
from tauleap.results import Interval


class Contradicted(ModelError):
    """Paths disagree with the solution that a route's derivatives rest on."""


class GradientTable:
    """The derivative by each input, and the mean itself, which elasticities need."""

    def __init__(self, inputs: Inputs, tolerance: Tolerance) -> None:
        self.inputs, self.tolerance = inputs, tolerance
        self.place = {name: k for k, name in enumerate(inputs.names)}
        self.slopes, self.half_widths = np.full(len(self.place), np.nan), np.full(len(self.place), np.inf)
        self.is_sound = np.zeros(
            len(self.place), bool
        )  # a sampler's interval counts only once it has searched enough
        self.methods = [""] * len(self.place)
        self.mean = Interval(math.nan, math.inf)
        self.notes: list[str] = []
        self.obstacle: BudgetExceeded | ModelError | None = None  # that last ended a route

    def keep(
        self,
        names: Sequence[str],
        slopes: ArrayLike,
        half_widths: ArrayLike,
        method: str,
        is_sound: bool = True,
    ) -> None:
        """Those that are better than what is there."""
        for name, slope, width in zip(names, np.atleast_1d(slopes), np.atleast_1d(half_widths), strict=True):
            k, width = self.place[name], np.nan_to_num(width, nan=np.inf, posinf=np.inf)
            sound = is_sound and width < np.inf
            # A route's latest answer replaces its own: to keep the narrowest would be to pick the luckiest.
            if math.isfinite(slope) and (
                width <= self.half_widths[k] or (method == self.methods[k] and width < np.inf)
            ):
                self.slopes[k], self.half_widths[k], self.is_sound[k], self.methods[k] = (
                    slope,
                    width,
                    sound,
                    method,
                )

    @contextmanager
    def unless_it_fails(self) -> Iterator[None]:
        """A route is dropped at a limit of its own, or at a fault that an exact path need not have."""
        try:
            yield
        except (BudgetExceeded, ModelError) as stop:
            if isinstance(stop, OutOfTime):
                raise
            self.obstacle = stop

    def keep_mean(self, mean: float, half_width: float) -> None:
        if math.isfinite(mean) and half_width <= self.mean.half_width:
            self.mean = Interval(float(mean), float(half_width))

    def totals(self) -> tuple[Floats, Floats]:
        """The derivative by each asked name, and its half-width."""
        chain, used = self.inputs.chain, self.inputs.chain != 0
        with np.errstate(invalid="ignore"):
            slopes = np.where(used, chain * self.slopes, 0).sum(axis=1)
            return slopes, np.where(used, np.abs(chain) * self.half_widths, 0).sum(axis=1)

    def asked_targets(self, surely: bool = False) -> Floats:
        """`surely` takes the largest at the least that it can be, since its estimate may yet fall."""
        (slopes, widths), scales = self.totals(), self.inputs.scales(self.inputs.asked)
        sizes = np.nan_to_num(np.abs(slopes))
        largest = (scales * (np.maximum(sizes - widths, 0) if surely else sizes)).max()
        return np.maximum(
            self.tolerance.atol, self.tolerance.rtol * np.maximum(sizes, NEAR_ZERO * largest / scales)
        )

    def converged(self) -> np.ndarray:
        unsound = (self.inputs.chain != 0) @ ~self.is_sound
        return (self.totals()[1] <= self.asked_targets()) & ~unsound

    def targets(self, names: Sequence[str], surely: bool = True) -> Floats:
        """For these inputs, the half-widths at which every asked name meets its tolerance."""
        weights = np.abs(self.inputs.chain)
        shares = self.asked_targets(surely) / np.maximum((weights > 0).sum(axis=1), 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            allowed = np.where(weights > 0, shares[:, None] / weights, np.inf)
        return allowed[:, [self.place[name] for name in names]].min(axis=0)

    def pending(self, names: Sequence[str]) -> list[str]:
        """Those of these inputs that keep an asked name from its tolerance."""
        needed, targets = (self.inputs.chain[~self.converged()] != 0).any(axis=0), self.targets(names)
        places = [self.place[name] for name in names]
        is_open = needed[places] & ~(self.is_sound[places] & (self.half_widths[places] <= targets))
        return [name for name, open_ in zip(names, is_open, strict=True) if open_]
