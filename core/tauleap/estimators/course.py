"""`time_course`: the means of several observables at several times, each to a tolerance."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from tauleap.estimators.arrivals import leaving_time, notes_on_arrivals
from tauleap.estimators.base import WHOLE, Tolerance
from tauleap.estimators.entries import CourseEntries
from tauleap.estimators.estimation import check_method
from tauleap.estimators.spreads import spreads_of
from tauleap.exceptions import ModelError, excerpt
from tauleap.execution import Executor, Progress, RunOptions
from tauleap.model import Network, Problem, check_network, check_times
from tauleap.results import TimeCourseResult

MOST_ENTRIES = 20_000  # each is judged by itself, which takes about a fifth of a millisecond
_SHARE_FOR_MEANS = 0.5  # of the time allowed, where standard deviations are still to come


def time_course(
    network: Network,
    observables: str | Iterable[str],
    times: ArrayLike,
    *,
    atol: float | None = None,
    rtol: float | None = None,
    sd: bool = False,
    method: str = "auto",
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
    max_seconds: float | None = 60,
) -> TimeCourseResult:
    """Compute the means of several observables at several times, each to a tolerance.

    It takes the routes of `estimate`, and one set of paths or one solution serves many entries.

    Parameters
    ----------
    network : Network
        From `load` or `parse`.
    observables : str or list of str
        Formulas of the species, as for `estimate`. A term of the whole path counts up to each time, so
        "ever(I == 0)" gives the chance of extinction by then.
    times : array_like
        Increasing times, from 0 on. There may be 20,000 entries in all.
    atol : float, optional
        The half-width to reach.
    rtol : float, optional
        The half-width to reach, as a share of each mean. A mean near 0 is judged against a hundredth of the
        largest. Give one or both; the wider counts.
    sd : bool
        Also compute the standard deviation between paths, to the same tolerance.
    method : str
        "auto", or one route of `estimate`.
    seed : int, optional
        Makes the result repeatable. Without it a fresh one is drawn, and reported with the result.
    workers : int, optional
        The number of threads; by default all cores. The result does not depend on it.
    executor : Executor, optional
        A Dask client or a `concurrent.futures` executor, to run the paths on.
    progress : bool or callable, optional
        True shows a bar. A function is called often with (done, total); if it raises, the run stops.
    max_seconds : float or None
        When it runs out, the answers so far come back, and `converged` marks those that are good enough.
        None sets no limit.

    Returns
    -------
    TimeCourseResult
        `mean`, `half_width` and `converged`, and `sd` and `sd_half_width` if asked, over (observable, time).

    Raises
    ------
    ModelError
        If an argument is bad, or a rate turns negative or is no number.
    BudgetExceeded
        If a method that you named passes a limit other than the time before it has any answer.

    Examples
    --------
    >>> import tauleap
    >>> decay = tauleap.parse("X => Y; X; X = 1000")
    >>> course = tauleap.time_course(decay, ["X", "Y"], [0, 1, 2], atol=0.1, sd=True, seed=1)
    >>> course.mean.sel(observable="X").round().values.tolist(), bool(course.converged.all())
    ([1000.0, 368.0, 135.0], True)
    >>> course.sd.sel(time=1).round().values.tolist()
    [15.0, 15.0]
    """
    texts, moments = _checked_observables(observables), _checked_times(times)
    if len(texts) * len(moments) > MOST_ENTRIES:
        raise ModelError(
            f"{len(texts):,} observables at {len(moments):,} times pass the limit of {MOST_ENTRIES:,} entries.",
            "Ask for fewer times.",
        )
    problem, tolerance = Problem.over_time(check_network(network), texts, moments), Tolerance.of(atol, rtol)
    options = RunOptions.of(seed, workers, executor, progress, max_seconds)
    import xarray as xr  # slow the first time, so it counts against max_seconds

    entries = CourseEntries(problem, check_method(method))
    own = leaving_time(problem, options)
    entries.meet(tolerance, own.share(_SHARE_FOR_MEANS) if sd else own)
    spreads = spreads_of(entries, tolerance, own, method) if sd else None
    arrivals = list(notes_on_arrivals(problem, entries.answers[0, len(moments) - 1], options))
    options.finish(WHOLE)

    def labelled(values: ArrayLike, name: str) -> xr.DataArray:
        return xr.DataArray(values, coordinates, ("observable", "time"), name)

    coordinates = xr.Coordinates({"observable": texts, "time": moments})
    answers = [entries.answers[entry] for entry in np.ndindex(entries.means.shape)]
    notes = [note for answer in sorted(answers, key=lambda each: each.converged) for note in answer.warnings]
    return TimeCourseResult(
        labelled(entries.means, "mean"),
        labelled(entries.half_widths, "half_width"),
        labelled(spreads.sd, "sd") if spreads else None,
        labelled(spreads.half_widths, "sd_half_width") if spreads else None,
        labelled(entries.converged(tolerance) & (spreads.converged if spreads else True), "converged"),
        labelled(np.reshape([answer.method for answer in answers], entries.means.shape), "method"),
        [*one_of_each_kind([*notes, *(spreads.warnings if spreads else [])]), *arrivals],
        options.seed,
    )


def one_of_each_kind(notes: Iterable[str]) -> list[str]:
    """The first of those that differ only in their figures."""
    kinds: dict[str, str] = {}
    for note in dict.fromkeys(notes):
        kinds.setdefault(re.sub(r"(?<!\w)\d[\d,.e+]*", "", note), note)
    return list(kinds.values())


def _checked_observables(observables: object) -> list[str]:
    texts = (
        list(observables)
        if isinstance(observables, Iterable) and not isinstance(observables, str)
        else [observables]
    )
    if not texts or not all(isinstance(text, str) for text in texts):
        raise ModelError("observables must be a formula of the species, as text, or a list of them.")
    for text, count in Counter(map(str, texts)).most_common(1):
        if count > 1:
            raise ModelError(f"The observable {excerpt(text)} is given twice.", "Give each once.")
    return list(map(str, texts))


def _checked_times(times: ArrayLike) -> np.ndarray:
    moments = check_times("times", times)
    if moments[-1] <= 0:
        raise ModelError("times must reach past 0.", "Give at least one later time.")
    return moments
