"""The chance that noise carries a path over a threshold that the rate equations stay clear of, or back."""

from __future__ import annotations

import math

import numpy as np

from tauleap.estimators.equations.channels import ReactionChannels
from tauleap.estimators.equations.excursions import chance_of
from tauleap.estimators.equations.linear_noise import LinearNoise
from tauleap.exceptions import ModelError
from tauleap.formulas import COMPARISONS, ONE, ZERO, Expr, dependents, names, rewrite
from tauleap.kernels import Floats

_TRIES = 1000  # at setting off an event; the chance falls so fast with distance that this matters little
_MOST_CHANCE = 1e-6  # of that, at which it no longer matters what the event would do


def crossing_risk(noise: LinearNoise, span: float) -> float:
    """A bound on what that does to the mean. Where it cannot be told, the expansion does not apply."""
    channels, dynamics, g = noise.channels, noise.channels.dynamics, noise.channels.g
    along = noise.states, noise.times, noise.covariances
    triggers = [event.trigger for event in dynamics.events if event.assignments.keys() & channels.variables]
    chance = max(
        (
            chance_of(_rarities(channels, each, *along).min(), _TRIES)
            for each in _thresholds(channels, *triggers)
        ),
        default=0.0,
    )
    risk = span * chance + _in_laws(noise)
    if chance > _MOST_CHANCE or not math.isfinite(risk):
        raise ModelError(
            "Noise may carry a path over a threshold in a trigger or a law, to an unknown effect."
        )
    end = noise.final_state, noise.mesh[-1:], noise.final_covariance[None]
    for threshold in _thresholds(channels, g.formula):
        jump = float(_jumps(channels, g.formula, threshold, *end[:2])[0])
        risk += max(span, jump) * chance_of(_rarities(channels, threshold, *end)[0], 1)
    return risk


def _in_laws(noise: LinearNoise) -> float:
    """Each jump of a rate, weighed by the dual and by its chance. One of a single count is left to the quadrature."""
    channels, dynamics, risk = noise.channels, noise.channels.dynamics, 0.0
    flows = [slope for name, slope in dynamics.flows.items() if name in channels.variables]
    for law, weights in zip(
        [*(dynamics.laws[j] for j in channels.reactions), *flows], noise.weights.T, strict=True
    ):
        for threshold in _thresholds(channels, law):
            if len(names(threshold) & set(channels.variables)) > 1:
                rarities = _rarities(channels, threshold, noise.states, noise.times, noise.covariances)
                chances = np.array([chance_of(rarity, 1) for rarity in rarities])
                effects = np.abs(weights) * _jumps(channels, law, threshold, noise.states, noise.times)
                risk += float(np.where(chances > _MOST_CHANCE / _TRIES, chances * effects, 0).sum())
    return risk


def _thresholds(channels: ReactionChannels, *formulas: Expr) -> list[Expr]:
    nodes = {node: None for formula in formulas for node in dependents(formula, channels.variables)}
    return [node for node in nodes if node.op in COMPARISONS]


def _jumps(
    channels: ReactionChannels, formula: Expr, threshold: Expr, states: Floats, times: Floats
) -> Floats:
    def given(truth: Expr) -> Expr:
        return rewrite([formula], lambda node, _: truth if node is threshold else None)[0]

    return np.ptp(channels.dynamics.at([given(ZERO), given(ONE)], states, times), axis=1)


def _rarities(
    channels: ReactionChannels, threshold: Expr, states: Floats, times: Floats, covariances: Floats
) -> Floats:
    """z²/2 for a margin of z deviations. It is less for a count that comes in few bursts, whose tail is longer."""
    margin = channels.smooth([threshold.args[0] - threshold.args[1]])
    values, slopes = margin.values(states, times)[:, 0], margin.slopes(states, times)[:, 0]
    variances = np.maximum(np.einsum("ki,kil,kl->k", slopes, covariances, slopes), 0)
    means, own = states[:, channels.columns], np.einsum("kii->ki", covariances)
    burst = np.where(channels.is_count, np.maximum(own / np.maximum(means, 1e-300), 1), 0)
    jumps = (np.abs(slopes) * burst).max(axis=1, initial=0)
    rarities = values**2 / (2 * variances + 2 * jumps * np.abs(values) / 3)  # Bernstein's inequality
    # Where the solution itself crosses, paths are on the other side for about a deviation's worth of the cell.
    crosses = np.flatnonzero(values[1:] * values[:-1] < 0)
    share = np.sqrt(variances[crosses]) / np.abs(np.diff(values)[crosses])
    rarities[crosses] = np.minimum(rarities[crosses], -np.log(share.clip(max=1)))
    return np.nan_to_num(rarities, nan=0.0)
