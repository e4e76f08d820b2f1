"""The commands that study the method itself on a network."""

from __future__ import annotations

from collections.abc import Mapping

import tauleap
from tauleap.cli.context import CommandContext
from tauleap.cli.output import CommandOutput, attributes
from tauleap.exceptions import ModelError
from tauleap.results import MEASURES

StudyResult = (
    tauleap.TheoryResult | tauleap.ConvergenceResult | tauleap.DistributionResult | tauleap.ScalingResult
)


def _report(context: CommandContext, result: StudyResult, facts: Mapping[str, object]) -> CommandOutput:
    context.notes += result.notes
    return CommandOutput(result.table, lambda: facts)


def theory(context: CommandContext) -> CommandOutput:
    """Say whether a network is bounded, and what step the a priori theorem asks for."""
    result = tauleap.theory(context.network())
    return _report(context, result, attributes(result, "bounded normal bounds orders order delta size"))


def convergence(context: CommandContext) -> CommandOutput:
    """Measure the leap's error at several step sizes, and fit its order."""
    keywords = context.given("method steps mesh epsilon rule measures precision max_paths")
    result = tauleap.convergence(**context.problem(), **keywords, **context.running())
    levels = [
        attributes(level, "steps step efficiency settled")
        | attributes(level.error, f"value {' '.join(MEASURES)} reliable paths")
        for level in result.levels
    ]
    return _report(context, result, attributes(result, "observable exact slopes seed") | {"levels": levels})


def distribution(context: CommandContext) -> CommandOutput:
    """Compare the observable's whole law between methods."""
    problem = context.problem()
    keywords = context.leap() | context.given("rule paths methods")
    result = tauleap.distribution(**problem, **keywords, **context.running())
    return _report(context, result, attributes(result, "observable t_end reference distances samples seed"))


def scaling(context: CommandContext) -> CommandOutput:
    """Measure the error and work as the system grows."""
    keywords = context.given("method sizes constant_density paths")
    result = tauleap.scaling(**context.problem(), **keywords, **context.running())
    facts = attributes(result, "observable t_end order delta h measure predicted slopes seed")
    return _report(context, result, facts | {"sizes": [size._asdict() for size in result.sizes]})


def reproduce(context: CommandContext) -> CommandOutput:
    """Write the paper's figures and tables, or the same studies of a model, as one HTML file."""
    from tauleap import report

    options = context.options
    if options.output == "-":
        raise ModelError("The report is written to a file.", "Name one: --output report.html")
    if options.model is None and (options.set or options.as_counts or context.given("volume system_size")):
        raise ModelError(
            "The paper's own examples have fixed values and units.", "To change them, give a MODEL."
        )
    keywords = context.given("observable t_end") if options.model is None else context.problem()
    network = keywords.pop("network", None)
    keywords |= context.given("full") | context.running("seed workers")
    path = report.reproduce(options.output or "report.html", network, **keywords)
    return CommandOutput(lambda: f"Wrote {path}", lambda: {"path": str(path)})
