"""Reads a solution of the rate equations for the stretch of time in which the most is seen to happen."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tauleap.kernels import Floats

PERIODS_SHOWN = 5
MOST_PERIODS = 20  # more than this run together in a plot
UNSEEN_START = 1 / 30  # of a window; what happens before it looks like a jump at time 0
CLEAR_MOVE = 0.1  # of a variable's size
_FAINTEST_MOVE = 1e-3  # of its size; less may be the solver's error
_CLEAR_SWING = 0.05  # of its range
_FEW_MOLECULES = 10  # the noise hides a move of about this many
_REST = 1e4  # nothing more is expected after a rest this many times as long as all that came before
_STILL_GROWING = 1.2  # over the last half of the run
_GROWTH_SHOWN = 20  # three e-foldings
_MOST_GROWTH = 1e4  # of what grows without end, over all else, so that the counts stay within reach
_AFTER_A_SWITCH = 1.25  # the window goes on at least this far, to show what the switch does
_WINDOWS_PER_DECADE = 20
_AS_GOOD = 0.98  # of the best score


def peak_times(times: Floats, values: Floats, swing: float = _CLEAR_SWING) -> list[float]:
    """The times of the maxima that the values rise to and fall from by this share of their range."""
    least = swing * np.ptp(values)
    rising = np.diff(values) > 0
    turns = [*np.flatnonzero(rising[1:] != rising[:-1]) + 1, len(values) - 1]
    peaks, extreme, moment, climbing = [], values[0], 0.0, False
    for time, value in zip(times[turns].tolist(), values[turns].tolist(), strict=True):
        if (value > extreme) == climbing:
            extreme, moment = value, time
        elif abs(value - extreme) > least:
            peaks += [moment] if climbing else []
            extreme, moment, climbing = value, time, not climbing
    return peaks


def visibility(moves: Floats, counted: Floats) -> Floats:
    """From 0 to 1: how well moves of so many molecules stand out from the noise. Real values have none."""
    return np.where(counted, moves / (moves + _FEW_MOLECULES), 1.0)


class Course:
    """Some variables over time, as (variable, time), and the last time at which the model switches."""

    def __init__(self, times: Floats, values: Floats, counted: Floats, last_switch: float) -> None:
        self.times, self.last_switch = times, last_switch
        sizes, ranges = np.abs(values).max(axis=1), np.ptp(values, axis=1)
        moves = ranges / np.maximum(sizes, np.finfo(float).tiny)
        seen = visibility(ranges, counted)
        moving = (moves > _FAINTEST_MOVE) & (seen > _FAINTEST_MOVE / _FEW_MOLECULES)
        moving &= moves * seen >= CLEAR_MOVE * (moves * seen)[moving].max(initial=0)
        self.moves_clearly = bool((moves[moving] >= CLEAR_MOVE).any())
        self._values, self._sizes, self._seen = values[moving], sizes[moving], seen[moving]
        self._counted, self._largest_start = counted[moving], np.abs(values[:, 0]).max(initial=0)

    @property
    def is_told(self) -> bool:
        """Whether a longer run would add nothing."""
        if not self.moves_clearly:
            return False
        if self._oscillation_shown < np.inf:
            return True
        since = self.times[-1] / _REST
        late = self._values[:, max(np.searchsorted(self.times, since) - 1, 0) :]
        return since > self.last_switch and bool((np.ptp(late, axis=1) < 0.01 * self._sizes).all())

    def best_window(self, usual: float) -> float:
        """The final time that shows the most. Where the model has no time scale, that is `usual`."""
        longest = min(self.times[-1], self._oscillation_shown)
        shortest = _AFTER_A_SWITCH * self.last_switch
        if not len(self._values):
            return max(usual, shortest)
        endless = self._grows_without_end() & (self._oscillation_shown == np.inf)
        if endless.all():
            return min(max(self._growth_shown(usual), shortest), longest)
        if (endless & self._counted).any():
            ceiling = _MOST_GROWTH * max(self._largest_start, self._sizes[~endless].max())
            longest = self._first_time(self._values[endless & self._counted].max(axis=0) > ceiling)
        if shortest >= longest:
            return longest
        shortest = max(shortest, self.times[self.times > 0][0])
        count = int(_WINDOWS_PER_DECADE * np.log10(max(longest / shortest, 1))) + 2
        windows = np.geomspace(min(shortest, longest), longest, count)
        scores = self._motion(~endless, windows)
        return float(windows[np.argmax(scores >= _AS_GOOD * scores.max())])

    def _motion(self, chosen: Floats, windows: Floats) -> Floats:
        """How far the variables travel, up and down and each by its own size, in the part that a plot shows."""
        steps = (self._seen / self._sizes)[chosen] @ np.abs(np.diff(self._values[chosen], axis=1))
        travelled = np.concatenate([[0.0], np.cumsum(steps)])
        until, before = (np.interp(t, self.times, travelled) for t in (windows, UNSEEN_START * windows))
        return until - before

    @cached_property
    def _oscillation_shown(self) -> float:
        """When enough periods have passed since the last switch, or too many before it. Infinite if never."""
        ends = []
        for values in self._values:
            peaks = peak_times(self.times, values)
            late = [time for time in peaks if time > self.last_switch]
            if enough := late[PERIODS_SHOWN : PERIODS_SHOWN + 1] + peaks[MOST_PERIODS : MOST_PERIODS + 1]:
                ends.append(min(enough))
        return float(np.median(ends)) if ends else np.inf

    def _grows_without_end(self) -> Floats:
        sizes = np.abs(self._values)
        half = max(int(np.searchsorted(self.times, self.times[-1] / 2)), 1)
        return sizes[:, -1] > _STILL_GROWING * sizes[:, :half].max(axis=1)

    def _growth_shown(self, usual: float) -> float:
        sizes = np.abs(self._values)
        goals = _GROWTH_SHOWN * np.where(sizes[:, 0] > 0, sizes[:, 0], _FEW_MOLECULES * self._counted)
        times = [self._first_time(row > goal) for row, goal in zip(sizes, goals, strict=True)]
        started = [time for time, start in zip(times, sizes[:, 0], strict=True) if start]
        return min(started) if started else max(min(times), usual)

    def _first_time(self, holds: Floats) -> float:
        return float(self.times[np.argmax(holds) if holds.any() else -1])
