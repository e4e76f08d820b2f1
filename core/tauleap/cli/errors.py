"""The commands that measure and control the error of an observable's mean."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

import tauleap
from tauleap.cli.context import CommandContext
from tauleap.cli.output import CommandOutput, attributes, csv_lines
from tauleap.exceptions import ModelError
from tauleap.experiment import Experiment
from tauleap.formats import write_mesh
from tauleap.results import MEASURE_INTERVALS, MEASURES, Interval, Table, WeakErrorResult, leap_name

if TYPE_CHECKING:
    import xarray as xr


def error(context: CommandContext) -> CommandOutput:
    """Estimate how far a leap's mean is from the exact one."""
    problem, keywords = context.problem(), context.given("method rule paths max_steps measures")
    if not (leap := context.leap()):
        raise ModelError("There is no leap to judge.", "Give --steps N, --mesh FILE or --epsilon EPS.")
    return _error_report(context, tauleap.weak_error(**problem, **leap, **keywords, **context.running()))


def run(context: CommandContext) -> CommandOutput:
    """Repeat an experiment that the dashboard saved."""
    experiment = Experiment.from_json(context.read(context.options.experiment))
    network = experiment.build()
    context.notes += network.notes
    keywords: dict[str, Any] = {**experiment.keywords(network), **context.running("workers")}
    return _error_report(
        context, tauleap.weak_error(network, experiment.observable, experiment.t_end, **keywords)
    )


def _error_report(context: CommandContext, result: WeakErrorResult) -> CommandOutput:
    def facts() -> dict[str, Any]:
        found = attributes(result, f"observable value {' '.join(MEASURES)} work reliable warnings paths seed")
        density = result.density
        by_reaction = density is not None and dict(
            zip(density["reaction"].values, density.values.T, strict=True)
        )
        meshes = attributes(result, "method halvings mesh proposed_mesh")
        found |= attributes(result, "bias bias_from") | {"intervals": MEASURE_INTERVALS}
        return {**found, "t_end": result.mesh[-1], **meshes, "density": by_reaction or None}

    if context.options.output and result.proposed_mesh is None:
        context.notes.append("No mesh is written: a proposal needs the dual or the Kolmogorov measure.")
    proposal = result.proposed_mesh if context.options.output else None
    return CommandOutput(result.table, facts, None if proposal is None else lambda: [write_mesh(proposal)])


def _asked(problem: dict[str, Any]) -> dict[str, Any]:
    return {name: problem[name] for name in ("observable", "t_end")}


def exact(context: CommandContext) -> CommandOutput:
    """Solve the Kolmogorov equations of a small network."""
    problem, keywords = context.problem(), context.given("grid max_states max_work")
    if context.options.output and "grid" in keywords:
        raise ModelError("A solution on a grid has no law to write.", "Leave out --grid or --output.")
    result = tauleap.exact(**problem, **keywords, progress=context.progress())

    def law() -> Iterator[str]:
        chances = result.law()
        return csv_lines(["value", "probability"], zip(chances["value"].values, chances.values, strict=True))

    facts = _asked(problem) | attributes(result, "mean sd error lost states grid warnings")
    return CommandOutput(result.table, lambda: facts, law)


def adapt(context: CommandContext) -> CommandOutput:
    """Find the best mesh for a number of steps, or for a bias."""
    problem = context.problem()
    mesh = tauleap.adapt(**problem, **context.given("method steps atol"), **context.running())
    steps, seed = np.diff(mesh), mesh.seed
    rows = [
        (f"{mesh[i]:.6g}", f"{steps[i]:.3g}")
        for i in np.unique(np.linspace(0, len(steps) - 1, 11).astype(int))
    ]
    title = f"A mesh of {len(steps):,} steps for E[{problem['observable']}] at T = {mesh[-1]:g}, seed {seed}"
    hint = [] if context.options.output else ["--output FILE writes it, for use with --mesh FILE."]
    facts = _asked(problem) | {"seed": seed, "steps": len(steps), "mesh": mesh}
    return CommandOutput(
        lambda: Table(title, ("time", "step"), rows, hint), lambda: facts, lambda: [write_mesh(mesh)]
    )


def advise(context: CommandContext) -> CommandOutput:
    """Find the uniform step, and the ε, that keep the bias under a tolerance."""
    if context.options.atol is None:
        raise ModelError("No tolerance is given.", "Give the bias to stay under: --atol TOL.")
    result = tauleap.advise(**context.problem(), **context.given("atol rule"), **context.running())
    facts = attributes(result, "atol uniform epsilon") | attributes(result.reference, "observable seed")
    reference = attributes(result.reference, "mean half_width converged")
    return CommandOutput(result.table, lambda: facts | {"reference": reference})


def sweep(context: CommandContext) -> CommandOutput:
    """Estimate the error and work over a grid of steps, ε and values."""
    problem = context.problem()
    keywords = context.leap() | context.given("method rule paths max_steps measures")
    values = dict(context.options.vary or ())
    result = tauleap.sweep(**problem, values=values, **keywords, **context.running())
    points = _points(result)
    return CommandOutput(
        lambda: _sweep_table(result, points),
        lambda: {**result.attrs, "points": points},
        lambda: csv_lines(list(points[0]), (point.values() for point in points)),
    )


def _points(result: xr.Dataset) -> list[dict[str, Any]]:
    columns = {
        str(name): result[name].broadcast_like(result["value"]).values.ravel().tolist()
        for name in [*result["value"].dims, "tau", *result.drop_vars("done")]
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _sweep_table(result: xr.Dataset, points: list[dict[str, Any]]) -> Table:
    axes = list(map(str, result["value"].dims))
    estimates = [name for name in ("value", *MEASURES, "bias") if f"{name}_half_width" in result]
    doubts = {
        text: n for n, text in enumerate(dict.fromkeys(p["warnings"] for p in points if p["warnings"]), 1)
    }
    rows = [
        [
            *("off" if point[axis] == math.inf else f"{point[axis]:.10g}" for axis in axes),
            *(
                "" if math.isnan(point[name]) else repr(Interval(point[name], point[f"{name}_half_width"]))
                for name in estimates
            ),
            f"{point['work_current']:,.0f}",
            ("yes" if point["reliable"] else "no")
            + (f" [{doubts[point['warnings']]}]" if point["warnings"] else ""),
        ]
        for point in points
    ]
    title = "E[{observable}] at T = {t_end:g} by the {leap}: {paths:,} paths, seed {seed}".format(
        leap=leap_name(result.attrs["method"]), **result.attrs
    )
    header = [*axes, *estimates, "steps taken", "reliable"]
    return Table(title, header, rows, [MEASURE_INTERVALS, *(f"[{n}] {text}" for text, n in doubts.items())])
