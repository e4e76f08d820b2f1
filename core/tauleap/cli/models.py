"""The commands that show and convert models."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from tauleap.cli.output import Report, attributes
from tauleap.cli.session import Session
from tauleap.error.tables import Table
from tauleap.model import reading
from tauleap.model.network import Network
from tauleap.model.printing import short_text

FORMATS: dict[str, Callable[[Network], str]] = {
    "antimony": Network.to_antimony,
    "sbml": Network.to_sbml,
    "sbml-l2": lambda network: network.to_sbml(level=2),
}


def gallery(session: Session) -> Report:
    """List the example networks, or show how one model is read."""
    if session.options.model is not None:
        network = session.network()
        defaults = f"By default the observable is {network.observable}, at T = {network.t_end:g}."
        lines = [repr(network), network.description, defaults]
        return Report(lambda: "\n".join(filter(None, lines)), lambda: _facts(network))
    networks = [reading.load(name) for name in reading.gallery()]
    rows = [(n.name, n.observable, f"{n.t_end:g}", n.description) for n in networks]
    table = Table("The gallery", ("name", "observable", "T", "what it teaches"), rows)
    return Report(table.text, lambda: {"networks": [_facts(network) for network in networks]})


def _facts(network: Network) -> dict[str, Any]:
    reactions = [attributes(r, "name equation") | {"rate": short_text(r.rate)} for r in network.reactions]
    return attributes(network, "name description observable t_end initial parameters") | {
        "reactions": reactions
    }


def convert(session: Session) -> Report:
    """Write a model as SBML or Antimony, in molecule counts."""
    output = session.options.output or ""
    form = session.options.to or ("sbml" if output.lower().endswith((".xml", ".sbml")) else "antimony")
    text = FORMATS[form](session.network())
    shown = f"Wrote {form} to {output}" if output else text.rstrip("\n")
    return Report(lambda: shown, lambda: {"format": form, "text": text}, lambda: [text])
