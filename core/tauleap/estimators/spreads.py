"""The standard deviations of a time course, from the means of (g − c)², where c is near the mean of g."""

from __future__ import annotations

from itertools import takewhile
from typing import NamedTuple

import numpy as np

from tauleap.estimators.base import Tolerance, with_grace
from tauleap.estimators.entries import CourseEntries, targets_of
from tauleap.exceptions import Explanation
from tauleap.execution import MORE_TIME, RunOptions
from tauleap.formulas import TIME, ZERO, Expr, apply, number
from tauleap.kernels import Floats

# Relative, of the first variances; a tolerance for a deviation is one for its square only at a size.
_ROUGH = 0.2
_ROUNDS = 3  # after the rough one. The second serves where c was too far off for the first to show the size
# In units of (tolerance × deviation), a variance may be off by 2. Its own half-width and c's error share that.
_FOR_THE_SQUARE, _FOR_THE_CENTRE = 1.5, 0.4
_NO_DEVIATION = Explanation(
    "No route could bound some of the standard deviations in the time allowed.", MORE_TIME
)


class Spreads(NamedTuple):
    """Each array is (observable, time)."""

    sd: Floats
    half_widths: Floats
    converged: np.ndarray
    warnings: list[str]


def spreads_of(means: CourseEntries, tolerance: Tolerance, options: RunOptions, method: str) -> Spreads:
    """It narrows the means further where their own error would swamp a deviation."""
    problem, fixed = means.problem, means.is_fixed
    sd, widths, is_sound = np.where(fixed, 0.0, np.nan), np.where(fixed, 0.0, np.inf), fixed.copy()
    atols, rough = None, Tolerance(tolerance.atol**2, _ROUGH)
    converged, found = fixed.copy(), None
    for _ in takewhile(lambda _: not with_grace(options).is_out_of_time, range(_ROUNDS + 1)):
        squares = [
            ZERO if is_fixed.all() else (g.written - _through(problem.times, np.nan_to_num(centres))) ** 2
            for g, centres, is_fixed in zip(problem.observables, means.means, fixed, strict=True)
        ]
        found = CourseEntries(problem.asking(squares), method)
        found.meet(rough, options, atols)
        middle, width = _roots(found, means.half_widths)
        # One round gives a smooth curve, so it replaces the last wherever it is good enough.
        is_enough = found.is_sound & (width <= targets_of(tolerance, middle))
        better = ~fixed & (is_enough | (width <= widths))
        sd[better], widths[better], is_sound[better] = middle[better], width[better], found.is_sound[better]
        converged = is_sound & (widths <= targets_of(tolerance, sd))
        if converged.all() or options.is_out_of_time:
            break
        # Where c was far off, the lower bound says little.
        least = np.nan_to_num(np.maximum(sd - widths, sd / 4))
        targets = targets_of(tolerance, least)
        room = targets * np.maximum(least, targets)
        means.meet(tolerance, options, np.sqrt(_FOR_THE_CENTRE * room))
        atols = _FOR_THE_SQUARE * room - targets**2
    answers = found.answers.values() if found else ()
    notes = [note for each in answers if each.half_width < np.inf for note in each.warnings]
    notes += [_NO_DEVIATION] if np.isinf(widths).any() else []
    sd[np.isinf(widths)] = np.nan  # what is left then is the distance of a guess from c
    return Spreads(sd, tolerance.claimed(sd, widths), converged, notes)


def _roots(squares: CourseEntries, errors_of_centres: Floats) -> tuple[Floats, Floats]:
    """The deviations and their half-widths. A variance is E(g − c)² less (E g − c)²."""
    with np.errstate(invalid="ignore"):
        reach = squares.half_widths + errors_of_centres**2
        low, middle, high = np.sqrt(
            (squares.means + np.array([-reach, 0 * squares.means, squares.half_widths])).clip(0)
        )
        return middle, np.nan_to_num(np.maximum(high - middle, middle - low), nan=np.inf, posinf=np.inf)


def _through(times: Floats, values: Floats) -> Expr:
    """A formula of the time that has these values at these times."""
    if len(times) == 1:
        return number(values[0])
    half = len(times) // 2
    is_early = apply("le", TIME, float(times[half - 1]))
    return apply(
        "where", is_early, _through(times[:half], values[:half]), _through(times[half:], values[half:])
    )
