"""The commands that study the method itself on a network."""

from __future__ import annotations

from typing import Any

from tauleap.cli.output import Report, attributes
from tauleap.cli.session import Session
from tauleap.error import studies
from tauleap.error.results import MEASURES
from tauleap.error.theory import theory as theory_of
from tauleap.model.faults import ModelError


def _report(session: Session, result: Any, facts: dict[str, Any]) -> Report:
    session.notes += result.notes
    return Report(result.table().text, lambda: facts)


def theory(session: Session) -> Report:
    """Say whether a network is bounded, and what step the a priori theorem asks for."""
    result = theory_of(session.network())
    return _report(session, result, attributes(result, "bounded normal bounds orders order delta size"))


def convergence(session: Session) -> Report:
    """Measure the leap's error at several step sizes, and fit its order."""
    keywords = session.given("steps mesh epsilon rule measures precision max_paths")
    result = studies.convergence(**session.problem(), **keywords, **session.running())
    levels = [
        attributes(level, "steps step efficiency settled")
        | attributes(level.error, f"value {' '.join(MEASURES)} reliable paths")
        for level in result.levels
    ]
    return _report(session, result, attributes(result, "observable exact slopes seed") | {"levels": levels})


def distribution(session: Session) -> Report:
    """Compare the observable's whole law between methods."""
    keywords = session.given("steps mesh epsilon rule paths methods")
    result = studies.distribution(**session.problem(), **keywords, **session.running())
    return _report(session, result, attributes(result, "observable t_end reference distances samples seed"))


def scaling(session: Session) -> Report:
    """Measure the error and work as the system grows."""
    keywords = session.given("sizes constant_density paths")
    result = studies.scaling(**session.problem(), **keywords, **session.running())
    facts = attributes(result, "observable t_end order delta h measure predicted slopes seed")
    return _report(session, result, facts | {"sizes": [size._asdict() for size in result.sizes]})


def reproduce(session: Session) -> Report:
    """Write the paper's figures and tables, or the same studies of a model, as one HTML file."""
    from tauleap import report

    options = session.options
    if options.output == "-":
        raise ModelError("The report is written to a file. Name one: --output report.html")
    if options.model is None and (options.set or options.as_counts or session.given("volume system_size")):
        raise ModelError("Values and units need a MODEL: the paper's own examples are fixed.")
    network = None if options.model is None else session.network()
    keywords = session.given("observable t_end full") | session.running("seed workers")
    path = report.reproduce(options.output or "report.html", network, **keywords)
    return Report(lambda: f"Wrote {path}", lambda: {"path": str(path)})
