"""Holds our reader of Antimony to libAntimony: the same text must mean the same as the SBML made of it.

The two drafts are compared by meaning, with every formula evaluated at the same random points.
"""

import subprocess
import sys
import tarfile
import zlib
from typing import NamedTuple

import numpy as np

from tauleap import ModelError
from tauleap.formats import child, read_content
from tauleap.formulas import CONSTANTS, Lowering, as_quantiles, evaluate, names, number, substitute

POINTS = 6
MOST_SECONDS = 300
TRANSLATE = """
import antimony, sys
if antimony.loadSBMLString(sys.stdin.read()) >= 0:
    print(antimony.getAntimonyString())
"""
DEFAULT = "default_compartment"


def sbml_files(archive):
    """The name and the text of each."""
    with tarfile.open(archive) as files:
        for member in files:
            if member.name.endswith(".xml"):
                yield member.name, files.extractfile(member).read().decode()


def sbml_of(text):
    """Empty if libAntimony refuses the text, or hangs or crashes on it."""
    try:
        return child.call("flatten_antimony", text)
    except ModelError:
        return ""


def text_of(sbml):
    """Empty if libAntimony refuses the file, or crashes on it."""
    command = [sys.executable, "-X", "utf8", "-c", TRANSLATE]
    done = subprocess.run(command, input=sbml, capture_output=True, encoding="utf-8", timeout=MOST_SECONDS)
    return "" if done.returncode else done.stdout


class Verdict(NamedTuple):
    kind: str  # "same", "different", "refused", "both refuse" or "no oracle"
    detail: str = ""


def judge(text, sbml):
    """Our reading of the text, against our reading of the SBML that libAntimony makes of it."""
    if not sbml:
        return Verdict("no oracle")
    theirs, ours = _read(sbml), _read(text)
    if isinstance(ours, ModelError):
        return Verdict("both refuse" if isinstance(theirs, ModelError) else "refused", str(ours))
    if isinstance(theirs, ModelError):
        return Verdict("no oracle", str(theirs))
    if wrong := [key for key in {**ours, **theirs} if not _same(ours.get(key), theirs.get(key))]:
        return Verdict("different", "; ".join(f"{k}: {ours.get(k)} for {theirs.get(k)}" for k in wrong[:3]))
    return Verdict("same")


def _read(content):
    try:
        return dict(_Meaning(read_content(content)).facts())
    except ModelError as refusal:
        return refusal


def _same(ours, theirs):
    if isinstance(ours, np.ndarray | float) and isinstance(theirs, np.ndarray | float):
        return np.allclose(ours, theirs, rtol=1e-9, atol=0, equal_nan=True)
    return type(ours) is type(theirs) and ours == theirs


def _random(name):
    return np.random.default_rng(zlib.crc32(name.encode())).uniform(0.2, 3, POINTS)


class _Meaning:
    def __init__(self, draft):
        self.draft = draft
        self.defined = {*draft.values, *draft.rules, *draft.rates, *draft.species}
        self.reacting = {name for step in draft.steps for _, name in step.reactants + step.products}
        size = draft.values.get(DEFAULT)
        changed = {*draft.rules, *draft.rates, *(name for e in draft.switches for name in e.assignments)}
        self.has_default = DEFAULT in changed or (size is not None and size.terms != [1.0])

    def at_points(self, formula):
        if formula is None:
            return None
        lowering = Lowering(self.draft.functions)
        lowered = lowering(formula)
        slopes = {slope: 7 * argument for slope, argument in lowering.slopes.items()}
        (lowered,) = as_quantiles(substitute([lowered], slopes), lambda _: number(0.3))
        (lowered,) = substitute([lowered], {n: c for n, c in CONSTANTS.items() if n not in self.defined})
        return evaluate([lowered], {name: self.point(name) for name in names(lowered)})[0] * np.ones(POINTS)

    def point(self, name):
        return 1.0 if name in ("", DEFAULT) and not (name and self.has_default) else _random(name)

    def facts(self):
        draft = self.draft
        yield "title", draft.name.replace("__main", "")
        yield "extent", draft.extent and float(draft.extent.molecules)
        for name, litres in draft.compartments.items():
            if name != DEFAULT:
                yield f"litres of {name}", float(litres)
        for name, species in draft.species.items():
            yield from self._species(name, species)
        counts = {count.terms[0] for step in draft.steps for count, _ in step.reactants + step.products}
        elsewhere = {
            *draft.species,
            *draft.rules,
            *(counts - draft.rates.keys()),
            "" if self.has_default else DEFAULT,
        }
        for name, formula in draft.values.items():
            if name not in elsewhere and not np.isnan(value := self.at_points(formula)).all():
                yield f"value of {name}", value
        for kind, table in (("rule", draft.rules), ("rate", draft.rates)):
            yield from ((f"{kind} of {name}", self.at_points(formula)) for name, formula in table.items())
        yield from self._reactions()
        for switch in draft.switches:
            yield (
                f"flags of {switch.name}",
                (switch.true_before_start, switch.persistent, switch.values_from_trigger),
            )
            parts = {"trigger": switch.trigger, "delay": switch.delay, "priority": switch.priority}
            for part, formula in (parts | switch.assignments).items():
                yield f"{part} in {switch.name}", self.at_points(formula)

    def _species(self, name, species):
        holder = "" if species.compartment == DEFAULT and not self.has_default else species.compartment
        is_ruled = name in self.draft.rules or name in self.draft.rates
        is_fixed = species.fixed or (is_ruled and name not in self.reacting)
        yield f"kind of {name}", (holder, species.is_amount, is_fixed, species.is_nothing)
        yield f"unit of {name}", species.unit and float(species.unit.molecules)
        yield f"conversion of {name}", self.at_points(species.conversion)
        value = self.at_points(self.draft.values.get(name))
        if value is not None and not np.isnan(value).all() and name not in self.draft.rules:
            is_amount = species.is_amount if species.starts_as_amount is None else species.starts_as_amount
            yield f"amount of {name}", value * (1.0 if is_amount else self.point(holder))

    def _reactions(self):
        """Those without a label are told apart by their order."""
        serial = 0
        for step in self.draft.steps:
            name = step.name
            if not name or name.startswith("_J"):
                name, serial = f"reaction {serial}", serial + 1
            yield f"arrow of {name}", step.reversible
            yield f"law of {name}", self.at_points(step.law)
            for kind, side in (("reactant", step.reactants), ("product", step.products)):
                for species in {species for _, species in side}:
                    yield f"{kind} {species} of {name}", sum(self._count(c) for c, s in side if s == species)

    def _count(self, formula):
        """A named stoichiometry that nothing else reads or sets is a plain number in SBML."""
        name = formula.terms[0]
        is_plain = name in self.draft.values and name not in self.draft.rules and name not in self.draft.rates
        return self.at_points(self.draft.values[name] if is_plain else formula)
