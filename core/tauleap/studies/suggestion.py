"""`suggest`: settings at which a model is seen to do something."""

from __future__ import annotations

import math

import numpy as np

from tauleap.error import jacobian_of, stiffness_along
from tauleap.kernels import Floats
from tauleap.model import Network, check_network
from tauleap.results import Suggestion
from tauleap.simulation import (
    CLEAR_MOVE,
    MOST_PERIODS,
    UNSEEN_START,
    Exploration,
    curves_of,
    explore,
    peak_times,
    telling_formulas,
    visibility,
)

_FEWEST_STEPS = 100
_MOST_STEPS = 100_000  # a few hundred paths of a small network then take seconds
_STEPS_PER_PERIOD = 200  # Euler's method widens an orbit by about a tenth in each period at this many
_STEPS_PER_MOVE = 20  # in the time that the fastest telling variable takes to cross its range
_SAFE_SHARE = 0.5  # of the stability limit; nearer to it the leap inflates the variance
_RIPPLE = 1e-3  # of a variable's range: the least swing that counts toward too many periods
_PLOT_POINTS = 200


def suggest(network: Network) -> Suggestion:
    """Suggest a final time, an observable, species to plot and a step count.

    The rate equations are solved over ever longer times. The window is the one in which the most is seen to
    happen: a few periods of an oscillator, or the way to a steady state, with any timed doses and switches.
    A final time, an observable or plotted species that the model's file gives are kept. No random numbers are
    drawn, and the work is bounded.

    Parameters
    ----------
    network : Network
        From `load` or `parse`.

    Returns
    -------
    Suggestion
        Its `t_end`, `observable`, `species` and `steps`. Its `notes` say where these fall short.

    Raises
    ------
    ModelError
        If the argument is not a network.

    See Also
    --------
    advise : A step that keeps the bias under a tolerance.

    Examples
    --------
    >>> import tauleap
    >>> hint = tauleap.suggest(tauleap.parse("X => ; 0.01*X; X = 1000"))
    >>> hint.t_end, hint.observable, hint.steps
    (300.0, 'X', 100)
    """
    network = check_network(network)
    found = explore(network)
    with np.errstate(all="ignore"):
        formulas = telling_formulas(network)
        values = curves_of(network, formulas.values(), found.times, found.variables)
        curves = dict(zip(formulas, values, strict=True))
        scores = {name: _score(found, curve, name in network.initial) for name, curve in curves.items()}
        ranked = sorted(curves, key=lambda name: (name not in network.plotted, -scores[name]))
        observable = network.observable if "observable" in network.stated or not ranked else ranked[0]
        ranked.sort(key=lambda name: name != observable)
        wanted = _steps_to_follow(found, curves[ranked[0]]) if ranked else 0
        stable = _steps_to_be_stable(network, found) if network.reactions else 0.0
    steps = _round_up(min(max(_FEWEST_STEPS, wanted, stable / _SAFE_SHARE), _MOST_STEPS))
    notes = []
    if found.times[-1] < found.t_end:
        notes.append(f"The rate equations could be followed only to time {found.times[-1]:.3g}.")
    elif not any(_move(found, curve) >= CLEAR_MOVE for curve in curves.values()):
        notes.append("By the rate equations little changes in this time. Paths may still show noise.")
    if stable > steps:
        notes.append(
            f"The network is stiff: a stable leap needs about {stable:.1g} steps. "
            "Use a leap rule or exact paths, or a shorter time."
        )
    return Suggestion(found.t_end, observable, tuple(ranked) or network.species, steps, tuple(notes))


def _as_plotted(found: Exploration, curve: Floats) -> Floats:
    return np.interp(np.linspace(UNSEEN_START, 1, _PLOT_POINTS) * found.t_end, found.times, curve)


def _move(found: Exploration, curve: Floats) -> float:
    """How far it is seen to move, as a share of its size."""
    return float(np.ptp(_as_plotted(found, curve)) / (np.abs(curve).max() or 1))


def _score(found: Exploration, curve: Floats, is_species: bool) -> float:
    """Highest for many molecules that move far, rise and fall, and have not died out by the final time."""
    size, move = np.abs(curve).max() or 1.0, _move(found, curve)
    shown = _as_plotted(found, curve)
    score = move * float(visibility(np.array(np.ptp(shown)), np.array(is_species)))
    score *= 1 + min(len(peak_times(found.times, curve)), 2) / 2
    score *= 1 + min(abs(curve[-1]) / size / CLEAR_MOVE, 1) + shown.std() / size
    score *= 1 + math.log10(1 + size) / 10 if is_species else 0.5
    is_readable = move >= CLEAR_MOVE and len(peak_times(found.times, curve, _RIPPLE)) <= 1.25 * MOST_PERIODS
    return score / (1 + score) + is_readable


def _steps_to_follow(found: Exploration, curve: Floats) -> float:
    shown = _as_plotted(found, curve)
    if _move(found, curve) < CLEAR_MOVE:
        return 0.0
    fastest = np.abs(np.diff(shown)).max() * _PLOT_POINTS / np.ptp(curve)
    return max(_STEPS_PER_PERIOD * len(peak_times(found.times, curve)), _STEPS_PER_MOVE * float(fastest))


def _steps_to_be_stable(network: Network, found: Exploration) -> float:
    jacobian = jacobian_of(network)
    kept = np.unique(np.linspace(0, len(found.times) - 1, jacobian.most_states).round().astype(int))
    states = found.variables[:, kept].T
    states[:, : len(network.species)] = states[:, : len(network.species)].clip(0)
    return found.t_end / stiffness_along(network, states, found.times[kept])[0].limit


def _round_up(steps: float) -> int:
    decade = 10 ** int(math.log10(steps))
    return int(next(digit * decade for digit in (1, 2, 5, 10) if digit * decade >= steps))
