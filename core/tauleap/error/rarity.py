"""What a sample cannot show: an outcome that none of its paths had, or a reaction that hardly any of them fired."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from tauleap.error.mean_field import solve_mean_field
from tauleap.error.moments import GUARD_PATHS
from tauleap.error.sampling import Sample
from tauleap.error.witness import may_turn_sharply
from tauleap.exceptions import BudgetExceeded, ModelError, listing
from tauleap.execution import OutOfTime, Pulse
from tauleap.formulas import TIME, ZERO
from tauleap.kernels import Floats
from tauleap.model import Observable, events_on_state, influence_on
from tauleap.simulation import RateEquations

_FEW_FIRINGS = 10  # in all paths together: too few to know what a reaction does
_MOST_REACTIONS = 100  # of a network whose rate equations are solved for each rare reaction...
_MOST_RARE = 4  # ...up to so many of those
_MOST_ODE_STEPS = 3000
_ACCURACY = 1e-6
_HEAVY_TAIL = 0.8  # of the deviations to a threshold count, since the tails of counts are heavier than normal
_POINTS_ON_A_LINE = 32


def leaps_exactly(g: Observable) -> bool:
    """Whether any step gives g its exact law: nothing changes it, or only reactions whose rates stand still."""
    dynamics = g.dynamics
    if g.is_conserved:
        return True
    variables, reactions = influence_on(g)
    if variables and events_on_state(dynamics):
        return False
    moving = {TIME.name, *(variables & {*g.network.initial, *dynamics.flows})}
    is_still = all(moving.isdisjoint(dynamics.reads[j]) for j in reactions)
    return not reactions or (is_still and variables.isdisjoint(dynamics.flows))


def alike_warning(run: Sample) -> str:
    return (
        f"All {run.moments.count:,} paths gave the same value, so they cannot show an error: it may lie in an "
        "outcome that none of them had. Use more paths, or an observable that varies."
    )


def tail_warnings(g: Observable, run: Sample, noise: float) -> list[str]:
    """Where g turns sharply in a tail that few paths reach or none, and what lies there could move the mean."""
    from scipy.special import ndtr

    moments, probes = run.moments, run.probes
    assert probes
    if g.is_smooth and may_turn_sharply(g) and moments.variance("value") and moments.rests_on_few("value"):
        return [
            f"A handful of the {moments.count:,} paths decide the result, and the observable may be far larger "
            "just beyond them. Use many more paths."
        ]
    for k, lanes in enumerate(g.margins(probes.finals).T):
        mean, deviation = moments.mean(f"margin {k}"), math.sqrt(moments.variance(f"margin {k}"))
        i = moments.names.index(f"margin {k}")
        if moments.lowest[i] * moments.highest[i] < 0 or not 0 < lanes.var() < math.inf:
            continue
        chance = min(float(ndtr(-_HEAVY_TAIL * abs(mean) / deviation)), GUARD_PATHS / moments.count)
        if (effect := chance * _jump_at(g, probes.finals, k)) > noise:
            return [
                f"None of the {moments.count:,} paths passes a threshold in the observable, yet the few that would "
                f"may move the mean by as much as {float(f'{effect:.1g}'):,g}. Use many more paths."
            ]
    return []


def _jump_at(g: Observable, states: Floats, k: int) -> float:
    """How far g leaves its trend where margin k passes 0, on the line along which these states move that margin."""
    margin, middle = g.margins(states)[:, k], states.mean(axis=0)
    direction = (margin - margin.mean()) @ (states - middle) / (len(states) * margin.var())
    line = middle - np.linspace(0, 2, _POINTS_ON_A_LINE)[:, None] * margin.mean() * direction
    past = np.flatnonzero(g.margins(line)[:, k] * margin.mean() < 0)
    if not len(past) or past[0] < 3:
        return 0.0
    first, before, after = g.dynamics.at([g.formula], line[past[0] + np.array([-3, -2, 0])], g.time)[:, 0]
    return float(np.nan_to_num(abs(after - before - 2 * (before - first)), posinf=0))


def rare_warnings(g: Observable, run: Sample, noise: float, pulse: Pulse | None) -> list[str]:
    """`noise` is the sampling error of the mean. With a `pulse`, the effect of each rare reaction is worked out."""
    moments, probes = run.moments, run.probes
    assert probes
    firings = np.atleast_1d(probes.firings)
    rare = np.flatnonzero((firings > 0) & (firings * moments.count < _FEW_FIRINGS)).tolist()
    if rare and moments.rests_on_few("value"):
        return [
            f"Hardly any of the {moments.count:,} paths differs from the rest, and reaction "
            f"{listing(g.network.reactions[j].name for j in rare)} is too rare to have fired in more than a few. "
            "The result may hang on it: use many more paths."
        ]
    if not (rare and pulse and len(firings) <= _MOST_REACTIONS):
        return []
    rare = sorted(set(rare).intersection(influence_on(g).reactions), key=lambda j: -firings[j])
    return [
        f"Reaction {g.network.reactions[j].name} is too rare to have fired in more than a few of the "
        f"{moments.count:,} paths, yet it moves the mean by roughly {float(f'{effect * firings[j]:.1g}'):,g}. "
        "Use many more paths."
        for j, effect in _effects_of_one_firing(g, rare, pulse).items()
        if effect * firings[j] > noise
    ][:1]


def _effects_of_one_firing(g: Observable, rare: list[int], pulse: Pulse) -> dict[int, float]:
    """On g, by the rate equations without the rare reactions. Each fires once, at its median time."""
    network, dynamics, effects = g.network, g.dynamics, dict[int, float]()
    if not rare:
        return effects
    quiet = replace(
        network,
        reactions=tuple(r.with_rate(ZERO) if j in rare else r for j, r in enumerate(network.reactions)),
    )
    usual, end = solve_mean_field(quiet, g.time, pulse), np.array([g.time])
    rates = np.nan_to_num(dynamics.at([dynamics.rates[j] for j in rare], usual.states, usual.times), posinf=0)
    fired = np.cumsum(rates[:-1].clip(0) * np.diff(usual.times)[:, None], axis=0)
    for j, so_far in list(zip(rare, fired.T, strict=True))[:_MOST_RARE]:
        k = int(np.searchsorted(so_far, so_far[-1] / 2))
        struck = usual.states[k].copy()
        for name, change in network.reactions[j].change.items():
            struck[dynamics.index[name]] = max(struck[dynamics.index[name]] + change, 0)
        try:
            ends = [
                RateEquations(quiet, g.time, _ACCURACY)
                .at(end, pulse, _MOST_ODE_STEPS, (usual.times[k], state))[0]
                .T
                for state in (usual.states[k].copy(), struck)
            ]
            effects[j] = abs(float(g(ends[1])[0] - g(ends[0])[0]))
        except OutOfTime:
            raise
        except (BudgetExceeded, ModelError):
            continue
    return effects
