"""Words for the paths on which the condition of a `first_time` never holds. They count as T, which is easily missed."""

from __future__ import annotations

from tauleap.exceptions import excerpt
from tauleap.model import Monitor, Problem
from tauleap.results.intervals import Interval

_MOST_CONDITIONS = 4  # that are told of
_TELLING_SHARE = 0.001


def timed_monitors(problem: Problem) -> list[Monitor]:
    return [each for each in problem.dynamics.monitors if len(each.assignments) > 1][:_MOST_CONDITIONS]


def on_arrivals(monitor: Monitor, t_end: float, share: Interval, half_width: float) -> list[str]:
    """Nothing if the share is small, and T times it is within the answer's half-width."""
    condition = excerpt(monitor.name.partition("(")[2][:-1])
    consequence = f"{condition} never held by time {t_end:g}. On those, first_time counts as that time."
    if not share.half_width < 0.5:
        return [f"It is not known on what share of paths {consequence}"]
    matters = share.mean > _TELLING_SHARE or share.mean * t_end > max(half_width, 1e-6 * t_end)
    return [f"On {_per_cent(share)} of paths, {consequence}"] * matters


def _per_cent(share: Interval) -> str:
    """With its half-width, where that shows in two digits."""
    if share.half_width < share.mean / 100:
        return f"{float(f'{100 * share.mean:.{2 + (share.mean > 0.1)}g}'):g}%"
    mean, _, half_width = repr(Interval(100 * share.mean, 100 * share.half_width)).split()
    return f"{mean}% ± {half_width}%"
