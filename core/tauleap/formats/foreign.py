"""XML files that modellers have but that cannot be read here. Each is refused with the way to export it."""

from __future__ import annotations

import re
from typing import NoReturn

from tauleap.exceptions import ModelError, excerpt
from tauleap.formats.base import Format, Source

_ROOT = re.compile(r"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*+>)*+<(?:[\w.-]++:)?([\w.-]++)", re.DOTALL)
_SOURCE = re.compile(r"""<(?:\w++:)?model\s[^<>]*?\bsource\s*+=\s*+(["'])([^<>]*?)\1""")  # in SED-ML
# By the root element: what the file is, and what to do.
FOREIGN_MODELS = {
    "COPASI": (
        "This is a COPASI file (.cps), which only COPASI reads.",
        "In COPASI choose File, Export SBML, or run CopasiSE model.cps --exportSBML model.xml. Open that file.",
    ),
}
_REFUSED = FOREIGN_MODELS | {
    "sedML": (
        "This is SED-ML, which describes a run but holds no model.",
        "Open the SBML file that it names, or a COMBINE archive (.omex) that holds both.",
    ),
}


def root_element(text: str) -> str:
    """Its name without any prefix; empty if the text does not start as XML does."""
    root = _ROOT.match(text)
    return root[1] if root else ""


def _refuse(source: Source) -> NoReturn:
    cause, remedy = _REFUSED[root_element(source.text)]
    if named := _SOURCE.search(source.text):
        cause += f" It is for “{excerpt(named[2], 300)}”."
    raise ModelError(cause, remedy)


FOREIGN = Format((), lambda source: root_element(source.text) in _REFUSED, _refuse)
