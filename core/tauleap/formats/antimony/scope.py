"""What the text has said so far, and the phrases that all statements share."""

from __future__ import annotations

from tauleap.formats.antimony.units import UnitTable
from tauleap.formulas import Formula, Tokens, read_formula
from tauleap.model import Draft, DraftEvent, DraftReaction, Species, check_size


class Modular(Exception):
    """The text builds its model from parts, which libAntimony puts together."""


class Scope:
    def __init__(self, text: str) -> None:
        self.tokens = Tokens(text)
        self.draft = Draft(is_text=True)
        self.units = UnitTable()
        self.traits: dict[str, Species] = {}  # of any name: it may turn out to be a species later
        self.labels: dict[str, DraftReaction | DraftEvent] = {}

    def formula(self) -> Formula:
        return read_formula(self.tokens, lambda name: self.units.accepts(name, self.tokens.where))

    def traits_of(self, name: str) -> Species:
        if name not in self.traits:
            self.traits[name] = Species(self.tokens.where)
        return self.traits[name]

    def name(self, wanted: str, is_species: bool = False) -> str:
        fixed = self.tokens.accept("$")
        name = self.tokens.expect("name", wanted)
        if name == "time":
            raise self.tokens.fault("time is the clock of the run, and cannot be set. Choose another name.")
        if self.tokens.next.kind == ".":
            raise Modular
        if fixed:
            self.traits_of(name).fixed = True
        if is_species and name not in self.draft.species:
            self.draft.species[name] = self.traits_of(name)
            check_size(len(self.draft.species), 0)
        return name

    def comma(self) -> bool:
        """Takes a comma that continues a list, but not one inside a number."""
        if self.tokens.peek(1).kind == "number" or not self.tokens.accept(","):
            return False
        self.tokens.accept("\n")
        return True
