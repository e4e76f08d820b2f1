"""A `.net` file's blocks as a draft."""

from __future__ import annotations

import re
from collections import Counter

from tauleap.exceptions import ModelError, excerpt
from tauleap.formats.bionetgen.blocks import READ, Blocks, Line
from tauleap.formats.bionetgen.expressions import RateReader, Terms, built_in_functions, read_expression
from tauleap.formats.bionetgen.names import species_names
from tauleap.formats.bionetgen.volumes import Volumes
from tauleap.formulas import TIME, Call, Formula
from tauleap.model import Draft, DraftReaction, Side, Species

_NAME = r"([^\W\d]\w*+)"
_INDEX = r"[0-9]{1,9}"
_LIST = rf"({_INDEX}(?:\s*+,\s*+{_INDEX})*+)"
# Each block's line, and an example of it for messages.
_FORMS = {
    "parameters": (rf"(?:{_INDEX}\s+)?{_NAME}(?:\s*+=|\s)\s*+(.+)", "1 k 0.5"),
    "functions": (rf"(?:{_INDEX}\s+)?{_NAME}(?:\(([\w\s,]*+)\)\s*+=?|\s*+=|\s)\s*+(.+)", "1 f() k*A_total"),
    "species": (rf"({_INDEX})\s++(\S++)\s++(.+)", "1 A(b) 100"),
    "reactions": (rf"({_INDEX})\s++{_LIST}\s++{_LIST}\s++(.+)", "1 1,2 3 k"),
    "groups": (rf"(?:{_INDEX}\s+)?{_NAME}(?:\s++(.+))?", "1 A_total 1,2*3"),
}
_PATTERNS = {block: re.compile(form) for block, (form, _) in _FORMS.items()}
_MEMBER = re.compile(rf"(?:([-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)\s*+\*\s*+)?({_INDEX})")
_MOST_REACTANTS = 1000
_ONCE = Formula([1.0], "")

Row = tuple[str, tuple[str, ...]]  # where a line is, and its fields


def read_network(blocks: Blocks) -> Draft:
    rows = {block: [_row(block, line) for line in blocks.lines.get(block, ())] for block in READ}
    comments = {line.where: line.comment for line in blocks.lines.get("reactions", ()) if "=" in line.comment}
    draft = _Reader(rows, comments).draft
    if blocks.ignored:
        first, more = blocks.ignored[0], len(blocks.ignored) - 1
        draft.cautions.append(
            f"{first.where}: “{excerpt(first.text)}” is not part of the network, and is ignored"
            + (f", as are {more:,} more such lines." if more else ".")
        )
    return draft


def _row(block: str, line: Line) -> Row:
    fields = _PATTERNS[block].fullmatch(line.text)
    if not fields:
        raise ModelError(
            f"{line.where}: “{excerpt(line.text)}” cannot be read as one of the {block}.",
            f"Write it like “{_FORMS[block][1]}”.",
        )
    return line.where, fields.groups("")


class _Reader:
    def __init__(self, rows: dict[str, list[Row]], comments: dict[str, str]) -> None:
        """`comments` are those of the reactions, by where they are."""
        self.draft = Draft(functions=dict(built_in_functions()))
        self._defined = _defined_names(rows)
        self._species = species_names(_patterns(rows["species"]), {*self._defined, "time"})
        self._fixed: set[str] = set()
        # Thousands of reactions share a few rates, and each side comes again in the reverse reaction.
        self._rates = RateReader(self._fixed, self._defined)
        self._sides: dict[str, tuple[list[str], Side]] = {}
        for where, (name, text) in rows["parameters"]:
            self.draft.values[name] = read_expression(text, where, self._defined)
        self._comments, self._volumes = comments, Volumes(dict(self.draft.values), self._defined)
        for block, add in (
            ("species", self._add_species),
            ("groups", self._add_group),
            ("functions", self._add_function),
            ("reactions", self._add_reaction),
        ):
            for where, fields in rows[block]:
                add(where, *fields)
        self.draft.plotted = list(self.draft.groups)
        self._check_parameters([name for _, (name, _) in rows["parameters"]])

    def _add_species(self, where: str, *fields: str) -> None:
        index, pattern, amount = fields
        name = self._species[int(index)]
        self.draft.species[name] = Species(where, is_amount=True, fixed="$" in pattern)
        self.draft.values[name] = read_expression(amount, where, self._defined)
        if "$" in pattern:
            self._fixed.add(name)

    def _add_group(self, where: str, *fields: str) -> None:
        name, listed = fields
        members = [member.strip() for member in listed.split(",") if member.strip()]
        terms: Terms = []
        for member in members:
            if not (parts := _MEMBER.fullmatch(member)):
                raise ModelError(
                    f"{where}: “{excerpt(member)}” is not a member of a group.",
                    "List species by their numbers, with any weights, as in 1,2*3.",
                )
            species = self._named(int(parts[2]), where)
            terms += [float(parts[1]), species, Call("times", 2)] if parts[1] else [species]
        self.draft.rules[name] = Formula([*terms, Call("plus", len(members))], where)
        self.draft.groups.append(name)

    def _add_function(self, where: str, *fields: str) -> None:
        name, listed, text = fields
        formula = read_expression(text, where, self._defined)
        if arguments := listed.replace(",", " ").split():
            self.draft.functions[name] = arguments, formula
        else:
            self.draft.rules[name] = formula

    def _add_reaction(self, where: str, *fields: str) -> None:
        index, consumed, made, rate = fields
        reactants, left = self._sides.get(consumed) or self._side(consumed, where)
        _, right = self._sides.get(made) or self._side(made, where)
        if len(reactants) > _MOST_REACTANTS:
            raise ModelError(
                f"{where}: the reaction has more than the limit of {_MOST_REACTANTS:,} reactants.",
                "Break it into steps.",
            )
        constant = self._rates.constant(rate, where) if len(left) == len(reactants) else None
        law = constant or self._rates.law(rate, where, reactants)
        if where in self._comments:
            law = self._volumes.rescaled(law, self._comments[where], where)
        self.draft.steps.append(DraftReaction(index, where, left, right, law, is_mass_action=bool(constant)))

    def _side(self, listed: str, where: str) -> tuple[list[str], Side]:
        """0 stands for nothing."""
        names = [self._named(number, where) for number in map(int, listed.split(",")) if number]
        if len(set(names)) == len(names):
            side = [(_ONCE, name) for name in names]
        else:
            side = [(Formula([float(count)], where), name) for name, count in Counter(names).items()]
        self._sides[listed] = names, side
        return names, side

    def _named(self, index: int, where: str) -> str:
        if index not in self._species:
            raise ModelError(
                f"{where}: there is no species number {index}.", "Correct the number, or add the species."
            )
        return self._species[index]

    def _check_parameters(self, parameters: list[str]) -> None:
        """One that reads what changes would be frozen at time 0 without a word."""
        changing = {TIME.name}
        changing |= self.draft.rules.keys()
        for name in parameters:
            value = self.draft.values[name]
            if read := [term for term in value.terms if term in changing]:
                raise ModelError(
                    f"{value.where}: the parameter {excerpt(name)} reads {excerpt(str(read[0]).strip('<>'))}, "
                    "which can change.",
                    "Move it to the block of functions.",
                )


def _defined_names(rows: dict[str, list[Row]]) -> dict[str, str]:
    places: dict[str, str] = {}
    for where, (name, *_) in (*rows["parameters"], *rows["functions"], *rows["groups"]):
        if places.setdefault(name, where) != where:
            raise ModelError(
                f"{where}: {excerpt(name)} is also defined on {places[name].lower()}.",
                "Rename one of the two.",
            )
    return places


def _patterns(rows: list[Row]) -> dict[int, str]:
    patterns: dict[int, str] = {}
    for where, (index, pattern, _) in rows:
        if int(index) in patterns or not int(index):
            raise ModelError(
                f"{where}: the number {index} is not free for this species.", "Number them 1, 2, 3 and so on."
            )
        patterns[int(index)] = pattern.replace("$", "")
    return patterns
