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

_TRIES = 1000  # at crossing during the run; the chance falls so fast with distance that this matters little
_MOST_CHANCE = 1e-6  # of crossing during the run, at which it no longer matters what that would do


def crossing_risk(noise: LinearNoise, span: float) -> float:
    """A bound on what that does to the mean. A threshold of a single count in a law is left to the quadrature."""
    channels, dynamics, g = noise.channels, noise.channels.dynamics, noise.channels.g
    counted = set(channels.variables)
    triggers = [event.trigger for event in dynamics.events if counted & event.assignments.keys()]
    flows = [slope for name, slope in dynamics.flows.items() if name in counted]
    in_laws = _thresholds(channels, [*(dynamics.laws[j] for j in channels.reactions), *flows])
    along = _thresholds(channels, triggers) + [each for each in in_laws if len(names(each) & counted) > 1]
    chance = chance_of(_least_rarity(channels, along, noise.states, noise.times, noise.covariances), _TRIES)
    if chance > _MOST_CHANCE:
        raise ModelError(
            "Noise may carry a path over a threshold in a trigger or a law, to an unknown effect."
        )
    risk, end = span * chance, (noise.final_state, noise.mesh[-1:], noise.final_covariance[None])
    for threshold in _thresholds(channels, [g.formula]):
        sides = [_with(g.formula, threshold, truth) for truth in (ZERO, ONE)]
        jump = float(np.ptp(dynamics.at(sides, noise.final_state, g.time)))
        risk += max(span, jump) * chance_of(_least_rarity(channels, [threshold], *end), 1)
    return risk


def _with(formula: Expr, threshold: Expr, truth: Expr) -> Expr:
    return rewrite([formula], lambda node, _: truth if node is threshold else None)[0]


def _thresholds(channels: ReactionChannels, formulas: list[Expr]) -> list[Expr]:
    nodes = {node: None for formula in formulas for node in dependents(formula, channels.variables)}
    return [node for node in nodes if node.op in COMPARISONS]


def _least_rarity(
    channels: ReactionChannels, thresholds: list[Expr], states: Floats, times: Floats, covariances: Floats
) -> float:
    """z²/2 for a margin of z deviations. It is less for a count that comes in few bursts, whose tail is longer."""
    if not thresholds:
        return math.inf
    smooth = channels.smooth([node.args[0] - node.args[1] for node in thresholds])
    values, slopes = smooth.values(states, times), smooth.slopes(states, times)
    variances = np.maximum(np.einsum("kmi,kil,kml->km", slopes, covariances, slopes), 0)
    crosses = (values[1:] * values[:-1] < 0) & (variances[1:] + variances[:-1] > 0)
    means, own = states[:, channels.columns], np.einsum("kii->ki", covariances)
    burst = np.where(channels.is_count, np.maximum(own / np.maximum(means, 1e-300), 1), 0)
    jumps = (np.abs(slopes) * burst[:, None]).max(axis=2, initial=0)
    rarities = values**2 / (2 * variances + 2 * jumps * np.abs(values) / 3)  # Bernstein's inequality
    return 0.0 if crosses.any() else float(np.nan_to_num(rarities, nan=0.0).min())
