"""The standard deviations of a time course, from the means of (g − c)², where c is near the mean of g."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tauleap.estimators.base import Tolerance
from tauleap.estimators.entries import CourseEntries, targets_of
from tauleap.execution import RunOptions
from tauleap.formulas import TIME, Expr, apply, number
from tauleap.kernels import Floats

_ROUGH = (
    0.2  # relative, of the first variances; a tolerance for a deviation is one for its square only at a size
)
_ROUNDS = 3  # after the rough one. The second serves where c was too far off for the first to show the size
# In units of (tolerance × deviation), a variance may be off by 2. Its own half-width and c's error share that.
_FOR_THE_SQUARE, _FOR_THE_CENTRE = 1.5, 0.4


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
    atols, converged, warnings = None, fixed, list[str]()
    for _ in range(_ROUNDS + 1):
        centres = np.nan_to_num(means.means)
        squares = [
            (g.written - _through(problem.times, c)) ** 2
            for g, c in zip(problem.observables, centres, strict=True)
        ]
        found, rough = (
            CourseEntries(problem.asking(squares), method, known=converged),
            Tolerance(tolerance.atol**2, _ROUGH),
        )
        found.meet(rough, options, atols)
        middle = np.sqrt(found.means.clip(0))
        with np.errstate(invalid="ignore"):
            low = np.sqrt((found.means - found.half_widths - means.half_widths**2).clip(0))
            width = np.maximum(np.sqrt((found.means + found.half_widths).clip(0)) - middle, middle - low)
        better = ~converged & ~(widths < np.nan_to_num(width, nan=np.inf, posinf=np.inf))
        sd[better], widths[better], is_sound[better] = middle[better], width[better], found.is_sound[better]
        targets = targets_of(tolerance, sd)
        converged = is_sound & (widths <= targets)
        warnings = [note for answer in found.answers.values() for note in answer.warnings]
        if converged.all() or options.is_out_of_time:
            break
        least = np.nan_to_num(sd - widths, neginf=0).clip(0)
        least = np.maximum(least, np.nan_to_num(sd) / 4)  # where c was far off, the rough bound says little
        targets = targets_of(tolerance, least)
        room = targets * np.maximum(least, targets)
        means.meet(tolerance, options, np.where(converged, np.inf, np.sqrt(_FOR_THE_CENTRE * room)))
        atols = _FOR_THE_SQUARE * room - targets**2
    return Spreads(sd, np.nan_to_num(widths, nan=np.inf, posinf=np.inf), converged, warnings)


def _through(times: Floats, values: Floats) -> Expr:
    """A formula of the time that has these values at these times."""
    if len(times) == 1:
        return number(values[0])
    half = len(times) // 2
    is_early = apply("le", TIME, float(times[half - 1]))
    return apply(
        "where", is_early, _through(times[:half], values[:half]), _through(times[half:], values[half:])
    )
