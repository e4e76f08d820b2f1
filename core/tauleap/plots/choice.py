"""Which figures a result gets."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import xarray as xr

from tauleap.error.lattice import Exact
from tauleap.error.results import WeakError
from tauleap.error.studies import Convergence, Distribution, Scaling
from tauleap.error.theory import Theory
from tauleap.error.theory.growth import GrowthBounds
from tauleap.model.faults import ModelError
from tauleap.plots import lattice, runs, studies, sweeps

_DRAWERS: dict[type, Callable[[Any], dict[str, Any]]] = {
    WeakError: runs.error_figures,
    Convergence: studies.convergence_figures,
    Distribution: studies.distribution_figures,
    Scaling: studies.scaling_figures,
    Exact: lattice.exact_figures,
    Theory: lattice.theory_figures,
    GrowthBounds: lattice.growth_figures,
}


def figures_of(result: Any) -> dict[str, Any]:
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
        f"There is no figure for this {type(result).__name__}. Give the whole result of simulate, "
        "weak_error, sweep, exact, theory, convergence, distribution or scaling."
    )
