"""The commands that answer to a tolerance."""

from __future__ import annotations

from typing import TYPE_CHECKING

import tauleap
from tauleap.cli.context import CommandContext
from tauleap.cli.output import CommandOutput, attributes, csv_lines
from tauleap.exceptions import ModelError
from tauleap.model import check_positive
from tauleap.simulation import output_times

if TYPE_CHECKING:
    import xarray as xr

_TOLERANCE = "atol rtol method"


def estimate(context: CommandContext) -> CommandOutput:
    """Compute an observable's mean to a tolerance."""
    problem = context.problem()
    result = tauleap.estimate(**problem, **context.given(_TOLERANCE), **context.running())
    _tell_beside_a_file(context, result.warnings)
    row = {"observable": result.observable, "t_end": problem["t_end"]}
    row |= attributes(result, "mean half_width bias sampling converged method seed")
    return CommandOutput(
        result.table,
        lambda: row | attributes(result, "levels warnings"),
        lambda: csv_lines(list(row), [list(row.values())]),
    )


def time_course(context: CommandContext) -> CommandOutput:
    """Compute the means of several observables at several times, each to a tolerance."""
    problem, options = context.problem(), context.options
    if options.times and context.given("t_end dt"):
        raise ModelError("--times gives the times by itself.", "Leave out --times, or --t-end and --dt.")
    times = options.times or output_times(0.0, check_positive("t_end", problem["t_end"]), None, options.dt)
    result = tauleap.time_course(
        problem["network"],
        problem["observable"],
        times,
        **context.given(f"{_TOLERANCE} sd"),
        **context.running(),
    )
    _tell_beside_a_file(context, result.warnings)
    fields = _fields(result, "mean half_width sd sd_half_width converged method")
    observables, times = result.mean["observable"].values.tolist(), result.mean["time"].values
    facts = {name: dict(zip(observables, array.values, strict=True)) for name, array in fields.items()}
    rows = (
        [name, time, *(array.values[i, k].item() for array in fields.values())]
        for i, name in enumerate(observables)
        for k, time in enumerate(times.tolist())
    )
    return CommandOutput(
        result.table,
        lambda: {"observables": observables, "time": times, **facts, **attributes(result, "seed warnings")},
        lambda: csv_lines(["observable", "time", *fields], rows),
    )


def sensitivity(context: CommandContext) -> CommandOutput:
    """Compute the derivatives of an observable's mean by parameters and initial counts, each to a tolerance."""
    problem = context.problem()
    result = tauleap.sensitivity(**problem, **context.given(f"parameters {_TOLERANCE}"), **context.running())
    _tell_beside_a_file(context, result.warnings)
    fields = _fields(result, "mean half_width elasticity elasticity_half_width converged method")
    names, values = result.mean["parameter"].values.tolist(), result.mean["value"].values.tolist()
    facts = {name: dict(zip(names, array.values, strict=True)) for name, array in fields.items()}
    asked = {
        "observable": result.observable,
        "t_end": problem["t_end"],
        "parameters": dict(zip(names, values, strict=True)),
    }
    rows = zip(names, values, *(array.values.tolist() for array in fields.values()), strict=True)
    return CommandOutput(
        result.table,
        lambda: asked | facts | attributes(result, "value seed warnings"),
        lambda: csv_lines(["parameter", "value", *fields], rows),
    )


def _fields(result: object, names: str) -> dict[str, xr.DataArray]:
    return {name: getattr(result, name) for name in names.split() if getattr(result, name) is not None}


def _tell_beside_a_file(context: CommandContext, warnings: list[str]) -> None:
    """Where the CSV takes the place of the table, which would have shown them."""
    if context.options.output == "-":
        context.notes += warnings
