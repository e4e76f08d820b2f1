"""Figures of time courses and of sensitivities."""

from __future__ import annotations

import numpy as np

from tauleap.exceptions import excerpt
from tauleap.kernels import Floats
from tauleap.plots.marks import Figures, band, bars, dots, figure, guide, line, whiskers
from tauleap.plots.palette import GREY, INK, PALETTE, colour
from tauleap.results import SensitivityResult, TimeCourseResult

_MOST_BARS = 20
_BAR_HEIGHT, _AXES_HEIGHT = 24, 130  # pixels
_FEW_TIMES = 12  # up to here each is marked, so that the lines between them are not taken for results
_MANY_DECADES = 500  # from the first time to the last, past which time is drawn logarithmically


def course_figures(course: TimeCourseResult) -> Figures:
    found = _over_time(
        course, "Means, with their 95% intervals", "mean", course.mean.values, course.half_width.values
    )
    if course.sd is not None and course.sd_half_width is not None:
        sd, widths = course.sd.values, course.sd_half_width.values
        found |= _over_time(course, "Means ± one standard deviation", "value", course.mean.values, sd)
        found |= _over_time(
            course, "Standard deviations, with their 95% intervals", "standard deviation", sd, widths
        )
    return found


def _over_time(course: TimeCourseResult, title: str, label: str, middles: Floats, widths: Floats) -> Figures:
    """A band for each observable. An entry that has not converged is a hollow dot."""
    times, names, marks = course.mean["time"].values, course.mean["observable"].values.tolist(), []
    for i, name in enumerate(names[: len(PALETTE)]):
        middle, width, converged = middles[i], widths[i], course.converged.values[i]
        bounded = np.isfinite(middle + width)
        if bounded.any():
            marks.append(
                band(times[bounded], (middle - width)[bounded], (middle + width)[bounded], colour(i))
            )
        marks.append(line(times, middle, colour(i), name))
        if len(times) <= _FEW_TIMES and converged.any():
            marks.append(dots(times[converged], middle[converged], colour(i), size=5))
        if not converged.all():
            marks.append(
                dots(times[~converged], middle[~converged], colour(i), "not converged", fill_color="white")
            )
    title += f", {len(PALETTE)} of {len(names)}" if len(names) > len(PALETTE) else ""
    is_spread_out = (
        times[0] > 0 and times[-1] > _MANY_DECADES * times[0] and np.median(times) < times[-1] / 10
    )
    return figure(title, marks, "time", label, logx=bool(is_spread_out))


def sensitivity_figures(slopes: SensitivityResult) -> Figures:
    """Elasticities where E[g] is clear of 0, and otherwise θ dE[g]/dθ, which ranks them alike."""
    order, values = slopes.ranked()[:_MOST_BARS][::-1], slopes.mean["value"].values
    if abs(slopes.value.mean) > slopes.value.half_width:
        label, means, widths = "elasticity", slopes.elasticity.values, slopes.elasticity_half_width.values
    else:
        with np.errstate(invalid="ignore"):
            label, means, widths = (
                "θ dE/dθ",
                values * slopes.mean.values,
                np.abs(values) * slopes.half_width.values,
            )
    places, means, widths, converged = (
        np.arange(len(order)),
        means[order],
        widths[order],
        slopes.converged.values[order],
    )
    kinds = [
        (converged & (means >= 0), colour(0), "raises it"),
        (converged & (means < 0), colour(1), "lowers it"),
        (~converged & np.isfinite(means), GREY, "not converged"),
    ]
    marks = [
        bars(places[chosen], means[chosen], shade, name) for chosen, shade, name in kinds if chosen.any()
    ]
    bounded = np.isfinite(means + widths)
    marks.append(whiskers(places[bounded], (means - widths)[bounded], (means + widths)[bounded], INK))
    marks.append(guide([-0.5, len(order) - 0.5], 0.0))
    some = f": the largest {_MOST_BARS} of {len(values)}" if len(values) > _MOST_BARS else ""
    ticks = [(k, excerpt(name, 24)) for k, name in enumerate(slopes.mean["parameter"].values[order].tolist())]
    height = _AXES_HEIGHT + _BAR_HEIGHT * max(len(order), 5)
    title = f"What moves E[{excerpt(slopes.observable, 30)}]{some}"
    return figure(title, marks, "parameter", label, invert_axes=True, yticks=ticks, xticks=6, height=height)
