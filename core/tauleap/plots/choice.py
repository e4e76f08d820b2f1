"""Which figures a result gets."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

from tauleap.exceptions import ModelError
from tauleap.plots import answers, lattice, runs, studies, sweeps
from tauleap.results import ExactResult, SensitivityResult, TimeCourseResult, WeakErrorResult

if TYPE_CHECKING:
    import holoviews as hv
    import xarray as xr
from tauleap.plots.marks import Figures, arrange
from tauleap.results import (
    ConvergenceResult,
    DistributionResult,
    GrowthBounds,
    Printable,
    ScalingResult,
    TheoryResult,
)

Drawable: TypeAlias = "Printable | xr.Dataset | xr.DataArray"
_DRAWERS: dict[type, Callable[..., Figures]] = {
    TimeCourseResult: answers.course_figures,
    SensitivityResult: answers.sensitivity_figures,
    WeakErrorResult: runs.error_figures,
    ConvergenceResult: studies.convergence_figures,
    DistributionResult: studies.distribution_figures,
    ScalingResult: studies.scaling_figures,
    ExactResult: lattice.exact_figures,
    TheoryResult: lattice.theory_figures,
    GrowthBounds: lattice.growth_figures,
}


def figures(result: Drawable) -> Figures:
    """Draw a result as separate figures, to pick from or to lay out yourself.

    Parameters
    ----------
    result : object
        What `simulate`, `time_course`, `sensitivity`, `weak_error`, `sweep`, `exact`, `theory`, `convergence`,
        `distribution` or `scaling` returned, or a theory's growth bounds.

    Returns
    -------
    dict
        HoloViews overlays by title. Each is as wide as its container.

    Raises
    ------
    ModelError
        If there is no figure for such a result.

    Examples
    --------
    >>> import tauleap
    >>> error = tauleap.weak_error(tauleap.load("decay-2"), "X", 1.0, steps=8, seed=1)
    >>> list(tauleap.plots.figures(error))
    ['Error of the leap', 'Error density', 'Step size']
    """
    import xarray as xr

    if type(result) in _DRAWERS:
        return _DRAWERS[type(result)](result)
    if isinstance(result, xr.DataArray) and result.name is not None:
        result = result.to_dataset()
    if isinstance(result, xr.Dataset):
        if "time" in result.coords and {"time", "jump"} & set(result.dims):
            return runs.path_figures(result if "path" in result.dims else result.expand_dims("path"))
        if "value" in result and "steps" in result.dims:
            return sweeps.sweep_figures(result)
    raise ModelError(
        f"There is no figure for this {type(result).__name__}.",
        "Give the whole result of simulate, time_course, sensitivity, "
        "weak_error, sweep, exact, theory, convergence, distribution or scaling.",
    )


def plot(result: Drawable, *, columns: int = 2, width: int = 460) -> hv.Layout:
    """Draw all the figures of a result together, as a notebook shows them.

    Parameters
    ----------
    result : object
        What `simulate`, `time_course`, `sensitivity`, `weak_error`, `sweep`, `exact`, `theory`, `convergence`,
        `distribution` or `scaling` returned, or a theory's growth bounds.
    columns : int
        The number of figures side by side.
    width : int
        Of each figure, in pixels.

    Returns
    -------
    holoviews.Layout
        Save it with `holoviews.save(layout, "result.html", resources="inline")`.

    Raises
    ------
    ModelError
        If there is no figure for such a result.

    Examples
    --------
    >>> import tauleap
    >>> error = tauleap.weak_error(tauleap.load("decay-2"), "X", 1.0, steps=8, seed=1)
    >>> len(tauleap.plots.plot(error))
    3
    """
    return arrange(figures(result).values(), columns, width)
