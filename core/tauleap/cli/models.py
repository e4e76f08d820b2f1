"""The commands that show and convert models."""

from __future__ import annotations

import tauleap
from tauleap.cli.context import CommandContext
from tauleap.cli.output import CommandOutput, attributes
from tauleap.exceptions import listing
from tauleap.formats import FORMATS
from tauleap.formulas import short_text
from tauleap.model import Network
from tauleap.results import Table


def gallery(context: CommandContext) -> CommandOutput:
    """List the example networks, or show how one model is read."""
    if context.options.model is not None:
        network = context.network()
        defaults = f"By default the observable is {network.observable}, at T = {network.t_end:g}."
        also = network.reported and f"Beside the species, simulate gives {listing(network.reported)}."
        lines = [repr(network), network.description, also or "", defaults]
        return CommandOutput(lambda: "\n".join(filter(None, lines)), lambda: _facts(network))
    networks = [tauleap.load(name) for name in tauleap.gallery()]
    rows = [(n.name, n.observable, f"{n.t_end:g}", n.description) for n in networks]
    table = Table("The gallery", ("name", "observable", "T", "what it teaches"), rows)
    return CommandOutput(lambda: table, lambda: {"networks": [_facts(network) for network in networks]})


def _facts(network: Network) -> dict[str, object]:
    reactions = [attributes(r, "name equation") | {"rate": short_text(r.rate)} for r in network.reactions]
    return attributes(network, "name description observable t_end initial parameters") | {
        "reactions": reactions,
        "variables": network.reported,
    }


def convert(context: CommandContext) -> CommandOutput:
    """Write a model as SBML or Antimony, in molecule counts."""
    output = context.options.output or ""
    by_suffix = (
        name for name, form in FORMATS.items() if form.write and output.lower().endswith(form.suffixes)
    )
    form = context.options.to or next(by_suffix, "antimony")
    text = FORMATS[form].text_of(context.network())
    shown = f"Wrote {form} to {output}" if output else text.rstrip("\n")
    return CommandOutput(lambda: shown, lambda: {"format": form, "text": text}, lambda: [text])
