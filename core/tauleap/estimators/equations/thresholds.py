"""The chance that noise carries a path over a threshold that the rate equations stay clear of, or back."""

from __future__ import annotations

import numpy as np

from tauleap.estimators.equations.channels import ReactionChannels
from tauleap.estimators.equations.cloud import NoisyStates
from tauleap.estimators.equations.excursions import chance_of
from tauleap.estimators.equations.linear_noise import LinearNoise
from tauleap.exceptions import ModelError
from tauleap.formulas import COMPARISONS, ONE, ZERO, Expr, apply, dependents, is_smooth, names, rewrite
from tauleap.kernels import Floats

_TRIES = 1000  # at setting off an event; the chance falls so fast with distance that this matters little
_MOST_CHANCE = 1e-6  # of that, at which it no longer matters what the event would do


def crossing_risk(noise: LinearNoise, span: Floats) -> Floats:
    """A bound on what that does to each entry. Where it cannot be told, the expansion does not apply."""
    channels, dynamics = noise.channels, noise.channels.dynamics
    along = noise.in_cells
    triggers = [event.trigger for event in dynamics.events if event.assignments.keys() & channels.variables]
    if not all(is_smooth(margin, channels.variables) for margin in dynamics.watched_margins):
        raise ModelError("A condition jumps with the counts, so the noise does not show how near it is.")
    triggers += [apply("lt", margin, 0) for margin in dynamics.watched_margins]
    chance = max(
        (
            chance_of(_rarities(channels, each, along, or_between=True).min(), _TRIES)
            for each in _thresholds(channels, *triggers)
        ),
        default=0.0,
    )
    risk = span * chance + _in_laws(noise)
    if chance > _MOST_CHANCE or not np.isfinite(risk).all():
        raise ModelError(
            "Noise may carry a path over a threshold in a trigger or a law, to an unknown effect."
        )
    ends = noise.at_outputs
    formulas = channels.observables.formulas
    for formula, own, spans in zip(
        formulas, *(each.reshape(len(formulas), -1) for each in (risk, span)), strict=True
    ):
        for threshold in _thresholds(channels, formula):
            chances = [chance_of(rarity, 1) for rarity in _rarities(channels, threshold, ends)]
            own += np.fmax(spans, _jumps(channels, formula, threshold, *ends[:2])) * chances
    return risk


def trigger_rarities(noise: LinearNoise, trigger: Expr) -> Floats:
    """In each cell, how rare it is for a path to be past the nearest of its thresholds."""
    channels = noise.channels
    thresholds = _thresholds(channels, trigger) or _thresholds(channels, apply("lt", trigger, 0.5))
    along = noise.in_cells
    rarities = [_rarities(channels, each, along, or_between=True) for each in thresholds]
    return np.min([np.full(len(noise.times), np.inf), *rarities], axis=0)


def _in_laws(noise: LinearNoise) -> Floats | float:
    """Each jump of a rate, weighed by the dual and by its chance.

    A lone one in a single count is left to the quadrature. That could step over a window between two.
    """
    channels, dynamics, changes = noise.channels, noise.channels.dynamics, np.zeros(noise.rates.shape)
    laws = [
        *(dynamics.laws[j] for j in channels.reactions),
        *(dynamics.flows[name] for name in channels.flowing),
    ]
    for law, change in zip(laws, changes.T, strict=True):
        for threshold in (own := _thresholds(channels, law)):
            if len(own) > 1 or threshold.op == "eq" or len(names(threshold) & set(channels.variables)) > 1:
                rarities = _rarities(channels, threshold, noise.in_cells)
                chances = np.array([chance_of(rarity, 1) for rarity in rarities])
                jumps = _jumps(channels, law, threshold, noise.states, noise.times)
                change += np.where(chances > _MOST_CHANCE / _TRIES, chances * jumps, 0)
    return noise.weigh(changes[..., None]).sizes[:, 0] + noise.weigh_far(changes) if changes.any() else 0.0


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
    channels: ReactionChannels,
    threshold: Expr,
    noisy: NoisyStates,
    or_between: bool = False,
) -> Floats:
    """z²/2 for a margin of z deviations. It is less for a count that comes in few bursts, whose tail is longer.

    With `or_between` it allows for a closer approach between the states, where the margin is least.
    """
    states, times, covariances, _, drives = noisy
    margin = channels.smooth([threshold.args[0] - threshold.args[1]])
    values, slopes = margin.values(states, times)[:, 0], margin.slopes(states, times)[:, 0]
    variances = np.maximum(np.einsum("ki,kil,kl->k", slopes, covariances, slopes), 0)
    means, own = states[:, channels.columns], np.einsum("kii->ki", covariances)
    burst = np.where(channels.is_count, np.maximum(own / np.maximum(means, 1e-300), 1), 0)
    jumps = (np.abs(slopes) * burst).max(axis=1, initial=0)
    room = np.abs(values)
    if or_between:
        neighbours = np.stack([np.append(room[0], room[:-1]), np.append(room[1:], room[-1])])
        room = np.where(room <= neighbours.min(axis=0), (2 * room - neighbours.max(axis=0)).clip(0), room)
    rarities = room**2 / (2 * variances + 2 * jumps * room / 3)  # Bernstein's inequality
    for i, own in drives.items():  # one rare burst may cover the whole distance
        for size, number in own:
            toward = -np.sign(values) * slopes[:, i] * size
            by_burst = (room / toward - 1 - np.log(number.clip(1e-300))).clip(0)
            rarities = np.where((toward > 0) & (number < 1), np.fmin(rarities, by_burst), rarities)
    # Where the solution itself crosses, paths are on the other side for about a deviation's worth of the cell.
    crosses = np.flatnonzero(values[1:] * values[:-1] < 0)
    share = np.sqrt(variances[crosses]) / np.abs(np.diff(values)[crosses])
    rarities[crosses] = np.minimum(rarities[crosses], -np.log(share.clip(max=1)))
    return np.nan_to_num(rarities, nan=0.0)
