"""What the implicit leap's damping of fast fluctuations does to spreads and means.

A fluctuation that relaxes at the rate λ keeps 1/(1 + λτ/2) of its variance. Shorter steps show nothing of
that loss while λτ stays large, so neither the dual nor the half step can measure it. Here the lost part is
sampled from the linear noise approximation along one path. Curved rate laws turn it into a drift, and the
linearised network carries that drift on to the means. The figures are rough, and serve only to warn.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from tauleap.exceptions import BudgetExceeded, Explanation, ModelError, Remedy, excerpt, listing
from tauleap.execution import Pulse, Stream, stream_key
from tauleap.formulas import Expr, is_smooth, polynomial_degree
from tauleap.kernels import LANES, Floats, lane_zeros, newton
from tauleap.model import Network, dynamics_of

if TYPE_CHECKING:
    from tauleap.simulation.implicit_compiler import CompiledImplicit
    from tauleap.simulation.steppers.implicit import ImplicitLeap

NEGLIGIBLE_SHIFT = 0.01  # of a standard deviation: it takes 40,000 paths to see that
_NEGLIGIBLE_LOSS = 0.1  # of a variance
_STIFF = 1.0  # τ × the fastest relaxation; with less, the damping is of first order, and is measured
_RUNG = 4.0  # the ratio of the steps that stir the noise; every mode is near enough to one of them
_ROUNDING_VARIANCE = 0.25  # the most that rounding gives back, which is all that a single molecule has
_FEWEST_SHAKES, _MOST_SHAKES = 8, 32  # samples of the lost noise at each point; many where they cost little
_MOST_BATCHES = 2  # of 16 points along the path
_AFFORDABLE_WORK = 3e4  # of a step, over all batches
_LARGEST_SPECTRUM = 64  # species; a larger network's eigenvalues would cost more than its paths
_NOISE_FLOOR = 1e-9  # of a value: what the rounding of floats can leave in a second difference
_Shape = Enum("_Shape", ["STRAIGHT", "POLYNOMIAL", "SMOOTH", "JUMPING"])
_REMEDIES = (
    Remedy("For a mean, use {}.", "tauleap.estimate"),
    "Shorter steps help only once they follow the fast reactions.",
)


@dataclass(frozen=True)
class Damping:
    """All at the final time."""

    network: Network
    t_end: float
    finals: Floats  # (path, variable), of one pack
    lost: Floats  # (sample, variable): the fluctuations that are missing
    shifts: Floats  # (variable,): exact minus approximate, for each mean
    lost_period: float  # of an oscillation that is damped away; 0 if none is

    def effect_on(self, formula: Expr) -> tuple[float, float, float]:
        """How far its mean is off, the variance that it lacks, and the variance that it should have."""
        dynamics, states = dynamics_of(self.network), np.resize(self.finals, self.lost.shape)
        middle, up, down = (
            values[:, 0] for values in _shaken(self.network, [formula], states, self.t_end, self.lost)
        )
        shifts = self.shifts
        if _shape(formula, self.network) == _Shape.JUMPING:  # a threshold feels only whole molecules
            shifts = np.floor(shifts + (np.arange(len(states))[:, None] + 0.5) / len(states))
        moved = dynamics.at([formula], np.maximum(states + shifts, np.minimum(states, 0)), self.t_end)
        with np.errstate(all="ignore"):
            curved = (up + down) / 2 - middle
            shift = float(np.nan_to_num(curved + moved[:, 0] - middle, posinf=0, neginf=0).mean())
            lacking = float(np.nan_to_num(((up - down) / 2) ** 2 + curved**2, posinf=0).mean())
            seen = float(np.nan_to_num(middle.var()))
        return shift if abs(shift) > _NOISE_FLOOR * np.abs(middle).max() else 0.0, lacking, lacking + seen

    def on_mean(self, formula: Expr, text: str, matters: float = math.inf) -> list[str]:
        """A warning if the mean is off by this much, or by a share of its deviation that paths could show."""
        shift, _, variance = self.effect_on(formula)
        if not abs(shift) > min(matters, NEGLIGIBLE_SHIFT * math.sqrt(variance)):
            return []
        return [
            Explanation(
                f"The implicit leap damps fast fluctuations on which {excerpt(text)} depends. Its mean comes "
                f"out too {'low' if shift > 0 else 'high'} by roughly {_rough(shift)}, which neither the dual "
                "nor the half step can see.",
                *_REMEDIES,
            )
        ]

    def on_oscillation(self) -> list[str]:
        if not self.lost_period:
            return []
        return [
            Explanation(
                f"The implicit leap damps an oscillation with a period of about {self.lost_period:.2g} far more "
                "than the network does, so its swings and its spread come out too small.",
                "Use shorter steps.",
            )
        ]

    def on_spread(self, formula: Expr, text: str) -> list[str]:
        _, lacking, variance = self.effect_on(formula)
        return [_too_narrow(excerpt(text))] if lacking > _NEGLIGIBLE_LOSS * variance else []

    def on_species_means(self) -> list[str]:
        species, sizes = self.network.species, np.abs(self.shifts)
        # A species that hardly ever has a molecule is judged as if it had a spread of one.
        seen = (sizes / np.sqrt(np.maximum(self._variances, 1.0)))[: len(species)]
        ranked = [i for i in np.argsort(-seen) if seen[i] > NEGLIGIBLE_SHIFT]
        return [
            Explanation(
                "The implicit leap damps fast fluctuations, and nonlinear rates pass that on to the final "
                f"mean of {listing(species[i] for i in ranked)}. That of {excerpt(species[worst])} is too "
                f"{'low' if self.shifts[worst] > 0 else 'high'} by roughly {_rough(sizes[worst])}.",
                *_REMEDIES,
            )
            for worst in ranked[:1]
        ]

    def on_species_spreads(self) -> list[str]:
        narrow = (self.lost**2).mean(axis=0) > _NEGLIGIBLE_LOSS * self._variances
        names = [name for name, is_narrow in zip(self.network.species, narrow, strict=False) if is_narrow]
        return [_too_narrow(listing(names))] if names else []

    @property
    def _variances(self) -> Floats:
        return self.finals.var(axis=0) + (self.lost**2).mean(axis=0)


def _rough(size: float) -> str:
    return f"{float(f'{abs(size):.1g}'):,g}"


def _too_narrow(what: str) -> str:
    return f"The implicit leap damps fast fluctuations, so the spread of {what} comes out too narrow."


class _Linearisation:
    """The network about 16 points of a path, one in each lane."""

    def __init__(self, compiled: CompiledImplicit, states: Floats, times: Floats) -> None:
        self._compiled, self._state = compiled, compiled.new_newton_state()
        self._registers = compiled.pack_registers()
        self._registers[: states.shape[1] + 1] = np.column_stack([states, times]).T
        self._state.y[:] = states.T[: compiled.program.species]
        self.resolve(np.zeros(LANES), lane_zeros(0, compiled.program.species))
        assembly, plan = compiled.system.assembly, compiled.system.elimination
        self._entries = np.zeros((len(plan.columns), LANES))  # of J
        terms = assembly.values[:, None] * self._state.slopes[assembly.columns]
        np.add.at(self._entries, np.repeat(np.arange(len(plan.columns)), np.diff(assembly.starts)), terms)
        self.fastest = (-self._entries[plan.diagonal]).max(axis=0, initial=0)

    def least_damped_swing(self) -> np.ndarray:
        """The eigenvalue of that oscillation in each lane, or 0."""
        plan, species = self._compiled.system.elimination, self._compiled.program.species
        if not 1 < species <= _LARGEST_SPECTRUM:
            return np.zeros(LANES, complex)
        matrices = np.zeros((LANES, species, species))
        matrices[:, np.repeat(np.arange(species), np.diff(plan.starts)), plan.columns] = self._entries.T
        modes = np.linalg.eigvals(np.nan_to_num(matrices, posinf=0, neginf=0))
        swinging = modes.imag > np.abs(modes.real)
        least = np.where(swinging, modes.real, -np.inf).argmax(axis=1)
        return (modes * swinging)[np.arange(LANES), least]

    def resolve(self, tau: Floats, vectors: Floats) -> Floats:
        """(I − τ J)⁻¹ times each of the vectors (vector, species, lane)."""
        solved = np.array(vectors, order="C")
        newton.resolve(self._compiled.system, self._state, self._registers, tau[None].copy(), solved)
        return solved

    def lost_noise(self, tau: Floats, samples: int, random: np.random.Generator, pulse: Pulse) -> Floats:
        """Trapezoidal steps of any length keep the true covariance, and a step near 2/λ draws a mode afresh."""
        species = self._compiled.program.species
        jumps, sizes = self._compiled.dynamics.jumps.T[:species], np.sqrt(self._state.rates.clip(0))
        noise = np.zeros((samples, species, LANES))
        for rung in reversed(range(math.ceil(math.log((tau * self.fastest).max(initial=1), _RUNG)) + 1)):
            pulse()
            step = tau / _RUNG**rung
            draws = random.standard_normal((len(sizes), samples, LANES)) * (sizes * np.sqrt(step))[:, None]
            kicks = (jumps @ draws.reshape(len(sizes), -1)).reshape(species, samples, LANES).swapaxes(0, 1)
            noise = self.resolve(step / 2, 2 * noise + kicks) - noise
        # Of a slow mode's loss the dual sees all, and of a fast one's nothing: (λτ/(2 + λτ))² is left.
        return np.nan_to_num(noise - self.resolve(tau / 2, noise), posinf=0, neginf=0)


def find_damping(stepper: ImplicitLeap, seed: int, pulse: Pulse) -> Damping:
    """From one pack of paths."""
    compiled, problem, mesh = stepper.compiled, stepper.problem, stepper.mesh
    network, species = problem.network, compiled.program.species
    batches = int(np.clip(_AFFORDABLE_WORK / stepper.step_work, 1, _MOST_BATCHES))
    batches = min(batches, math.ceil(stepper.cells / LANES))
    cells = np.ceil(np.arange(1, batches * LANES + 1) * stepper.cells / (batches * LANES)).astype(int)
    times, steps = mesh[cells], np.diff(mesh)[cells - 1]
    distinct, places = np.unique(times, return_inverse=True)
    paths = _one_pack(stepper, distinct, seed, pulse)[:, :, places].transpose(1, 2, 0)
    typical = paths[np.argmin(np.abs(paths - np.median(paths, axis=0)).sum(axis=(1, 2)))]

    parts = [slice(first, first + LANES) for first in range(0, len(times), LANES)]
    points = [_Linearisation(compiled, typical[part], times[part]) for part in parts]
    spans, shifts = np.diff(times, prepend=mesh[0]), np.zeros(len(compiled.dynamics.variables))
    period = _lost_period(np.concatenate([point.least_damped_swing() for point in points]), steps, spans)
    if not (np.concatenate([point.fastest for point in points]) * steps > _STIFF).any():
        return Damping(network, problem.t_end, paths[:, -1], np.zeros((LANES, len(shifts))), shifts, period)
    random = np.random.default_rng(stream_key(seed, Stream.DAMPING))
    samples = _MOST_SHAKES if stepper.step_work < _AFFORDABLE_WORK else _FEWEST_SHAKES
    for part, point in zip(parts, points, strict=True) if _curved_laws(network) else ():
        lost = _padded(point.lost_noise(steps[part], samples, random, pulse).swapaxes(1, 2), len(shifts))
        drifts = _drifts(network, typical[part], times[part], lost)
        for lane in np.flatnonzero(spans[part]):
            pulse()
            pushed = (shifts + spans[part][lane] * drifts[lane])[None, :species, None].repeat(LANES, axis=2)
            solved = point.resolve(spans[part], pushed)[0, :, lane]
            shifts[:species] = np.where(np.isfinite(solved), solved, 0)

    finals = paths[:, -1]
    last = _Linearisation(compiled, finals, np.full(LANES, problem.t_end))
    lost = last.lost_noise(np.full(LANES, steps[-1]), samples, random, pulse).swapaxes(1, 2)
    lost = _beyond_rounding(_padded(lost.reshape(-1, species), len(shifts)))
    return Damping(network, problem.t_end, finals, lost, shifts, period)


def _one_pack(stepper: ImplicitLeap, times: Floats, seed: int, pulse: Pulse) -> Floats:
    """The run's first paths. Where steps are dear, paths that step from each time to the next will do."""
    watched = replace(stepper, problem=replace(stepper.problem, times=times))
    if stepper.step_work > _AFFORDABLE_WORK:
        with suppress(BudgetExceeded, ModelError):
            coarse = replace(watched, mesh=np.append(stepper.mesh[0], times), max_steps=stepper.cells)
            return coarse.sample(seed, Stream.PATHS, 0, LANES, pulse).states
    return watched.sample(seed, Stream.PATHS, 0, LANES, pulse).states


def _lost_period(modes: np.ndarray, steps: Floats, spans: Floats) -> float:
    """An oscillation is lost if the steps halve it at least, and damp it more than the network does."""
    natural = -modes.real @ spans
    added = np.log(np.abs(1 - steps * modes)) / steps @ spans - natural
    return (
        2 * math.pi / float(np.median(modes.imag[modes.imag > 0]))
        if added > max(natural, math.log(2))
        else 0.0
    )


def _padded(shakes: Floats, variables: int) -> Floats:
    return np.concatenate([shakes, np.zeros((*shakes.shape[:-1], variables - shakes.shape[-1]))], axis=-1)


def _beyond_rounding(shakes: Floats) -> Floats:
    return shakes * np.sqrt(1 - _ROUNDING_VARIANCE / np.maximum((shakes**2).mean(axis=0), _ROUNDING_VARIANCE))


def _shape(formula: Expr, network: Network) -> _Shape:
    degree = polynomial_degree(formula, network.initial)
    if degree < math.inf:
        return _Shape.POLYNOMIAL if degree > 1 else _Shape.STRAIGHT
    return _Shape.SMOOTH if is_smooth(formula, network.initial) else _Shape.JUMPING


@lru_cache(maxsize=64)
def _curved_laws(network: Network) -> dict[_Shape, list[int]]:
    groups: dict[_Shape, list[int]] = {}
    for j, law in enumerate(dynamics_of(network).laws):
        groups.setdefault(_shape(law, network), []).append(j)
    return {shape: group for shape, group in groups.items() if shape != _Shape.STRAIGHT}


def _drifts(network: Network, states: Floats, times: Floats, lost: Floats) -> Floats:
    """Σ ν_j (E a_j(x + lost) − a_j(x)), as (point, variable)."""
    dynamics, drifts = dynamics_of(network), np.zeros(states.shape)
    for shape, group in _curved_laws(network).items():
        shakes = lost if shape == _Shape.POLYNOMIAL else _beyond_rounding(lost)
        middle, up, down = _shaken(network, [dynamics.laws[j] for j in group], states, times, shakes)
        with np.errstate(all="ignore"):
            excess = np.nan_to_num((up + down) / 2 - middle, posinf=0, neginf=0).mean(axis=0)
        drifts += excess @ dynamics.jumps[group]
    return drifts


def _shaken(
    network: Network, formulas: list[Expr], states: Floats, times: Floats | float, shakes: Floats
) -> list[Floats]:
    """Formulas of one shape at the states, and to either side. Only a polynomial may be read below 0."""
    shape = _shape(formulas[0], network)
    if shape in (_Shape.SMOOTH, _Shape.JUMPING):
        shakes = np.clip(
            np.trunc(shakes) if shape == _Shape.JUMPING else shakes, -np.abs(states), np.abs(states)
        )
    return [dynamics_of(network).at(formulas, x, times) for x in (states, states + shakes, states - shakes)]
