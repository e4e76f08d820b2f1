"""What the text has said so far, and the phrases that all statements share."""

from __future__ import annotations

from collections import defaultdict
from itertools import count

from tauleap.exceptions import ModelError, excerpt
from tauleap.formats.antimony.units import UnitTable
from tauleap.formats.antimony.words import AFTER_FORMULAS, TRUNCATED_DRAWS
from tauleap.formulas import Call, Formula, Tokens, read_formula
from tauleap.model import Draft, DraftEvent, DraftReaction, Species, check_size


class Modular(Exception):
    """The text builds its model from parts, which libAntimony puts together."""


class Scope:
    def __init__(self, text: str) -> None:
        self.tokens = Tokens(text)
        self.draft = Draft(is_text=True)
        self.units = UnitTable()
        self.mentioned: dict[str, int] = {}  # every name, and its rank by first mention
        self.traits: dict[str, Species] = {}  # of any name: it may turn out to be a species later
        self.labels: dict[str, DraftReaction | DraftEvent] = {}
        self.unlabelled: dict[str, DraftReaction] = {}  # by the names that libAntimony gives them
        self.members: dict[str, list[str]] = {}  # of each reaction and interaction
        self.declared: dict[str, set[str]] = defaultdict(set)  # the names that follow each keyword
        self.freed: dict[str, str] = {}  # constants that an event made variable, and where
        self._serials = count()
        self._most_rules = text.count(":=")

    def formula(self) -> Formula:
        tokens = self.tokens
        try:
            formula = read_formula(tokens, self._is_unit, self._fix)
        except ModelError:
            if [tokens.peek(i).kind for i in range(3)] == ["."] * 3:  # the rate upstream in a DNA strand
                raise Modular from None
            raise
        for index, term in enumerate(formula.terms):
            if isinstance(term, str):
                self.mention(term)
            elif isinstance(term, Call) and term.function in TRUNCATED_DRAWS:
                law = (
                    term.function if term.function in self.draft.functions else TRUNCATED_DRAWS[term.function]
                )
                formula.terms[index] = term._replace(function=law)
        return formula

    def unit_formula(self) -> Formula:
        return read_formula(self.tokens, self._is_factor, keep_units=True)

    def _is_factor(self, name: str) -> bool:
        tokens = self.tokens
        if name in AFTER_FORMULAS or tokens.peek(1).kind == "(":
            return False
        if tokens.peek(1).kind == "^" and float(tokens.last.text) != 1 and name != "dimensionless":
            measure = excerpt(f"{tokens.last.text} {name}")
            self.draft.cautions.append(
                f"{tokens.where}: the power applies to all of “{measure}”, the number too, as in libAntimony."
            )
        return True

    def _is_unit(self, name: str) -> bool:
        if found := self._is_factor(name):
            self.units.follows(self.tokens.last, self.tokens.next)
        return found

    def _fix(self, name: str) -> None:
        self.traits_of(name).fixed = True

    def mention(self, name: str) -> None:
        self.mentioned.setdefault(name, len(self.mentioned))
        if step := self.unlabelled.pop(name, None):
            step.name, self.labels[name] = name, step

    def claim(self, label: str) -> None:
        """A reaction without a label gives up its name, where libAntimony would overwrite it."""
        if self.unlabelled.pop(label, None):
            other = self.process("", self.members.pop(label))
            self.traits[other] = self.traits.pop(label, Species(""))
        self.mention(label)

    def process(self, label: str, members: list[str]) -> str:
        """Records a reaction or interaction, and gives its name. libAntimony's are _J0, _J1 and so on."""
        name = label or next(n for serial in self._serials if (n := f"_J{serial}") not in self.mentioned)
        self.mention(name)
        self.members[name] = members
        return name

    def traits_of(self, name: str) -> Species:
        if name not in self.traits:
            self.traits[name] = Species(self.tokens.where)
        return self.traits[name]

    def name(self, wanted: str) -> str:
        fixed = self.tokens.accept("$")
        name = self.tokens.expect("name", wanted)
        if name == "time":
            raise self.tokens.fault("time is the clock of the run, and cannot be set. Choose another name.")
        if self.tokens.next.kind == ".":
            raise Modular
        self.mention(name)
        if fixed:
            self._fix(name)
        return name

    def add_species(self, name: str) -> str:
        self.draft.species[name] = self.traits_of(name)
        check_size(len(self.draft.species) - self._most_rules, 0)
        return name

    def place(self, name: str) -> None:
        """Reads `in cell`, if that comes next."""
        if self.tokens.accept("in"):
            holder = self.traits_of(name).compartment = self.name("a compartment")
            self.draft.compartments[holder] = 1.0

    def comma(self) -> bool:
        """Takes a comma that continues a list, but not one inside a number."""
        if self.tokens.peek(1).kind == "number" or not self.tokens.accept(","):
            return False
        self.tokens.accept("\n")
        return True

    def skip_statement(self) -> None:
        tokens = self.tokens
        while not tokens.at_break or (tokens.last.kind == "," and tokens.peek(1).kind == "string"):
            tokens.take()
