"""The error density, the work that it predicts, and the meshes that equidistribute it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tauleap.error.smoothing import Halves, denoised
from tauleap.error.stability import Stiffness
from tauleap.kernels import DENSITY, LEVEL, Floats
from tauleap.simulation import MOST_CELLS

SAFE_STEP = 1.0  # step × effective rate: half the stability limit, past which the leap overshoots and rings
_GROWTH = 0.5  # a step is at most this much longer than its neighbour, as a share


@dataclass(frozen=True)
class ErrorDensity:
    mesh: Floats
    by_reaction: Floats  # ρ_jn, as (cell, reaction)
    level: float  # η = Σ_n Σ_j |E Σ_k e_jk|

    @classmethod
    def of(cls, mesh: Floats, sums: Floats, paths: int) -> ErrorDensity:
        level = float(np.abs(sums[..., LEVEL]).sum()) / paths
        by_reaction = np.abs(sums[..., DENSITY])
        by_reaction /= paths * np.diff(mesh)[:, None]
        if not math.isfinite(level):  # an unstable dual overflowed
            return cls(mesh, np.zeros_like(by_reaction), 0.0)
        return cls(mesh, by_reaction, level)

    def smoothed(self, halves: Halves | None) -> ErrorDensity:
        """Summed over the reactions, and without its sampling noise. It asks for as many steps as before."""
        smooth = replace(self, by_reaction=denoised(self.root**2, halves)[:, None])
        return replace(
            smooth, by_reaction=smooth.by_reaction * (self.optimal_steps / (smooth.optimal_steps or 1))
        )

    @cached_property
    def root(self) -> Floats:
        """√ρ_n"""
        return np.sqrt(self.by_reaction.sum(axis=1))

    @property
    def optimal_steps(self) -> float:
        """(Σ √ρ_n h_n)²/η: the fewest steps that keep the error level."""
        return float(np.sum(self.root * np.diff(self.mesh))) ** 2 / self.level if self.level else 1.0

    @property
    def uniform_steps(self) -> float:
        """T Σ ρ_n h_n/η"""
        return (
            float(self.mesh[-1] * np.sum(self.root**2 * np.diff(self.mesh))) / self.level
            if self.level
            else 1.0
        )


@dataclass(frozen=True)
class StepDensity:
    """Steps per unit time, constant between points."""

    points: Floats
    rates: Floats

    @classmethod
    def stable(cls, stiffness: Stiffness, mesh: Floats, product: float = SAFE_STEP) -> StepDensity:
        points = np.union1d(mesh, stiffness.times)
        return cls(points, stiffness.between(points) / product)

    @property
    def steps(self) -> float:
        return float(np.sum(self.rates * np.diff(self.points)))

    @property
    def _reached(self) -> Floats:
        """The steps taken by each point. They always grow, so that they can be inverted."""
        rates = np.maximum(self.rates, 1e-9 / self.points[-1])
        return np.append(0, np.cumsum(rates * np.diff(self.points)))

    def steps_within(self, mesh: Floats) -> Floats:
        return np.diff(np.interp(mesh, self.points, self._reached))

    def first(self, steps: int) -> StepDensity:
        """Up to the time by which so many steps are taken."""
        end = float(np.interp(steps, self._reached, self.points))
        points = np.append(self.points[self.points < end], end)
        return StepDensity(points, self.on(points))

    def on(self, points: Floats) -> Floats:
        """The rates between finer points."""
        return self.rates[np.searchsorted(self.points, points[:-1], side="right") - 1]

    def at_least(self, other: StepDensity) -> StepDensity:
        points = np.union1d(self.points, other.points)
        return StepDensity(points, np.maximum(self.on(points), other.on(points)))

    def graded(self) -> StepDensity:
        """With no sudden long step: where ρ passes through 0, the next term of the error does not."""
        middles = _GROWTH * (self.points[:-1] + self.points[1:]) / 2
        step = 1 / np.maximum(self.rates, 1 / self.points[-1])
        after = np.minimum.accumulate(step - middles) + middles
        before = np.minimum.accumulate((step + middles)[::-1])[::-1] - middles
        return StepDensity(self.points, 1 / np.clip(np.minimum(after, before), step.min(), step))

    def mesh(self, steps: int | None = None) -> Floats:
        """Cells that each hold the same share; by default as many as this density asks for."""
        reached = self._reached
        steps = steps or min(max(math.ceil(reached[-1] * (1 - 1e-9)), 1), MOST_CELLS)
        mesh = np.interp(np.linspace(0, reached[-1], steps + 1), reached, self.points)
        mesh[0], mesh[-1] = 0.0, self.points[-1]
        return np.unique(mesh)


def equidistributed(density: ErrorDensity, steps: float) -> StepDensity:
    """About that many steps, each in proportion to 1/√ρ."""
    shape = StepDensity(density.mesh, density.root if density.level else np.ones(len(density.mesh) - 1))
    return StepDensity(shape.points, shape.rates * (steps / shape.steps) if shape.steps else shape.rates)


def proposed_mesh(density: ErrorDensity, halves: Halves | None, stiffness: Stiffness) -> Floats:
    """The fewest steps that keep the present error level, and more where stability asks for them."""
    return (
        equidistributed(density.smoothed(halves), density.optimal_steps)
        .at_least(StepDensity.stable(stiffness, density.mesh))
        .graded()
        .mesh()
    )
