"""BioNetGen's networks as a format. Its models of rules look alike, and are refused with advice."""

from __future__ import annotations

import re

from tauleap.exceptions import ModelError
from tauleap.formats.base import Format, Source
from tauleap.formats.bionetgen.blocks import split_blocks
from tauleap.formats.bionetgen.reading import read_network
from tauleap.formats.defaults import read_defaults
from tauleap.model import Draft

_BEGIN = r"^[^\S\n]*+begin[^\S\n]++({})[^\S\n]*+(#|$)"
_RULES = "model|seed.species|reaction.rules|molecule.types|observables"
_ANY_BLOCK, _REACTIONS, _RULE_BLOCK = (
    re.compile(_BEGIN.format(blocks), re.MULTILINE | re.IGNORECASE)
    for blocks in (f"parameters|species|reactions|{_RULES}", "reactions", _RULES)
)


def is_bionetgen(text: str) -> bool:
    return bool(_ANY_BLOCK.search(text))


def _read(source: Source) -> Draft:
    text = source.text
    if not _REACTIONS.search(text) and _RULE_BLOCK.search(text):
        raise ModelError(
            "This is a BioNetGen model of rules (.bngl), which must first be expanded into its reactions.",
            "End it with the action generate_network({overwrite=>1}), run BioNetGen on it "
            "(bionetgen run -i model.bngl), and open the .net file that this writes.",
        )
    blocks = split_blocks(text)
    if not blocks.lines.get("reactions"):
        raise ModelError(
            "This BioNetGen network has no reactions.", "Generate it again, and check that it is saved whole."
        )
    draft = read_network(blocks)
    draft.text = text
    heading = re.match(r"(?:\s*+#.*)*+", text)
    comments = [line.strip().lstrip("#") for line in heading[0].split("\n")] if heading else []
    read_defaults(draft, (line for line in comments if "Created by BioNetGen" not in line))
    return draft


BIONETGEN = Format((".net",), lambda source: is_bionetgen(source.text), _read)
