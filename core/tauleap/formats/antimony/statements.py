"""Antimony without modules, read in one pass, in time proportional to its length."""

from __future__ import annotations

import math
from itertools import count, pairwise

from tauleap.exceptions import ModelError, excerpt
from tauleap.formats.antimony.reactions import read_event, read_reaction
from tauleap.formats.antimony.scope import Modular, Scope
from tauleap.formats.antimony.words import DECLARATIONS, refuse_import
from tauleap.formulas import ARROWS, BREAKS, END, Formula, Token, read_formula, unsupported
from tauleap.model import Draft, DraftReaction


class Statements(Scope):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.model = "not yet"  # then "open", then "closed"
        self.outside = False  # something is defined outside the model's block

    def read(self) -> Draft:
        tokens, draft = self.tokens, self.draft
        while not tokens.at_end:
            if tokens.at_break:
                tokens.take()
            else:
                self._statement(self._ahead())
        if self.model == "open":
            raise tokens.fault("the model is never closed. Add a last line that says end.")
        if self.outside and self.model == "closed":
            raise Modular
        for name, labelled in self.labels.items():
            if name in draft.species or name in draft.compartments:
                raise ModelError(
                    f"{self.traits[name].where}: {excerpt(name)} also names a reaction or event. Rename one."
                )
            if isinstance(labelled, DraftReaction) and (name in draft.values or name in draft.rules):
                if labelled.law:
                    raise ModelError(
                        f"{labelled.where}: {excerpt(name)} names this reaction, but is also given a value. "
                        "Rename one of the two."
                    )
                labelled.law = draft.values.pop(name, None) or draft.rules.pop(name)
        conversion = self.traits_of("model").conversion
        for name, species in draft.species.items():
            species.conversion = species.conversion or conversion
            if name in draft.compartments:
                raise ModelError(f"{species.where}: {excerpt(name)} is both a species and a compartment.")
        self.units.apply(draft)
        taken = {*self.labels, *self.traits, *draft.values, *draft.rules, *draft.rates}
        free = (name for serial in count() if (name := f"_E{serial}") not in taken)
        for switch in draft.switches:
            switch.name = switch.name or next(free)
        return draft

    def _ahead(self, breaks: tuple[str, ...] = BREAKS) -> list[Token]:
        """The statement's tokens, as far as they tell its kind."""
        found = [self.tokens.next]
        while found[-1].kind not in (*breaks, *ARROWS, "=", ":="):
            found.append(self.tokens.peek(len(found)))
        return found

    def _statement(self, ahead: list[Token]) -> None:
        tokens = self.tokens
        kinds = [token.kind for token in ahead] + [END] * 3
        word, last = ahead[0].text, ahead[-1].kind
        introduces = kinds[1] in ("name", "$") and ahead[1].text not in ("in", "has", "is")
        refuse_import(tokens)
        if (
            kinds[0] == "name"
            and "string" in kinds
            and last in BREAKS
            and set(kinds) <= {"name", ".", ",", "string", *BREAKS}
        ):
            return self._skip()  # a display name, an annotation or notes
        if word in ("model", "module") and (kinds[1] == "*" or (introduces and kinds[2] != "name")):
            return self._open_model()
        if word == "end" and kinds[1] in BREAKS and self.model == "open":
            self.model = "closed"
            return self._skip()
        if word == "function" and kinds[1:3] == ["name", "("]:
            return self._function()
        if self._is_title(ahead):
            self.draft.notes[:] = [f"The text down to line {tokens.next.line} is taken as a title."]
            return self._skip(("\n", END))
        if word == "unit" and introduces:
            self._unit()
        elif kinds[:2] == ["name", "."]:
            self._attribute(ahead)
        elif word in DECLARATIONS and introduces and last not in ARROWS:
            self._declaration()
        else:
            self.outside |= self.model != "open"
            self._labelled(ahead)
        if not tokens.at_break and not (tokens.next.text == "end" and self.model == "open"):
            raise tokens.stray("after the statement")

    def _is_title(self, ahead: list[Token]) -> bool:
        """A line of prose above the model."""
        if (
            self.draft.steps
            or self.draft.values
            or self.draft.rates
            or self.traits
            or self.model != "not yet"
        ):
            return False
        if ahead[-1].kind == ";" and ahead[0].text not in (*DECLARATIONS, "unit"):
            ahead = self._ahead(("\n", END))
        if ahead[-1].kind not in ("\n", END) and any(t.kind in ("name", "number") for t in ahead):
            return False
        if any(t.kind == "string" and "\n" in t.text for t in ahead):
            return False
        words = [t.kind == "name" and t.text not in (*DECLARATIONS, "in", "has", "unit") for t in ahead]
        if ahead[0].text in (*DECLARATIONS, "unit") and ahead[1].kind in ("name", "$"):
            return (True, True) in pairwise(words)
        if len(ahead) == 4 and ahead[1].text in ("in", "has"):
            return False
        return ahead[-1].kind not in ARROWS and not any(t.kind == ">" for t in ahead)

    def _skip(self, until: tuple[str, ...] = BREAKS) -> None:
        tokens = self.tokens
        while tokens.next.kind not in until or (tokens.last.kind == "," and tokens.peek(1).kind == "string"):
            tokens.take()

    def _open_model(self) -> None:
        tokens = self.tokens
        if self.model != "not yet":
            raise Modular
        tokens.take()
        tokens.accept("*")
        self.draft.name, self.model = tokens.expect("name", "the model's name"), "open"
        if tokens.accept("("):
            while tokens.next.kind in ("name", ",", "$"):
                tokens.take()
            tokens.expect(")", "a closing bracket")

    def _function(self) -> None:
        tokens = self.tokens
        _, name, _ = (tokens.take().text for _ in range(3))
        arguments: list[str] = []
        while not tokens.accept(")"):
            if arguments:
                tokens.expect(",", "a comma")
            arguments.append(tokens.expect("name", "an argument's name"))
        self._skip_breaks()
        self.draft.functions[name] = (arguments, self.formula())
        self._skip_breaks()
        if not tokens.accept("end"):
            raise tokens.stray("where the function's end belongs")

    def _skip_breaks(self) -> None:
        while self.tokens.next.kind in ("\n", ";"):
            self.tokens.take()

    def _unit(self) -> None:
        tokens = self.tokens
        _, name = tokens.take(), tokens.take().text
        self.units.defined[name] = self._unit_formula() if tokens.accept("=") else None

    def _unit_formula(self) -> Formula:
        return read_formula(self.tokens, lambda name: True, keep_units=True)

    def _attribute(self, ahead: list[Token]) -> None:
        texts = [token.text for token in ahead]
        if texts[-2:] == ["sboTerm", "="]:
            term = self.tokens.peek(len(ahead) + 2 * (self.tokens.peek(len(ahead)).text == "SBO"))
            if term.text.lstrip("0") == "291":
                self.traits_of(texts[0]).is_nothing = True
            self._skip()
        elif texts[2:] == ["conversionFactor", "="]:
            for _ in ahead:
                self.tokens.take()
            self.traits_of(texts[0]).conversion = self.formula()
        else:
            raise Modular

    def _declaration(self) -> None:
        tokens, words = self.tokens, set()
        self.outside |= self.model != "open"
        while tokens.next.text in DECLARATIONS and tokens.peek(1).kind in ("name", "$"):
            if tokens.peek(1).text in ("in", "has"):
                break
            words.add(tokens.take().text)
        while True:
            name = self.name("a name", bool(words & {"species", "substanceOnly"}))
            traits = self.traits_of(name)
            traits.fixed = "const" in words or (traits.fixed and "var" not in words)
            traits.is_amount |= "substanceOnly" in words
            if "compartment" in words:
                self.draft.compartments[name] = 1.0
            self._clauses(name)
            if not self.comma():
                return

    def _clauses(self, name: str) -> bool:
        """Reads whatever is said of a name: its compartment, unit, value or rule."""
        tokens, said = self.tokens, False
        while tokens.next.text in ("in", "has", "=", ":=", "'"):
            word, said = tokens.take().text, True
            if word == "'":
                tokens.expect("=", "the = of a rate rule, as in x' = 1,")
                self._assign(name, self.draft.rates)
            elif word == "in":
                self.traits_of(name).compartment = self.name("a compartment")
                self.draft.compartments[self.traits_of(name).compartment] = 1.0
            elif word == "has":
                self.units.given[name] = self._unit_formula()
            elif not tokens.at_break or word == "=":
                self._assign(name, self.draft.values if word == "=" else self.draft.rules)
        return said

    def _assign(self, name: str, table: dict[str, Formula]) -> None:
        tokens = self.tokens
        if tokens.at_break:
            if name in self.draft.species or name in self.draft.compartments or name in table:
                raise tokens.fault(f"{excerpt(name)} has no value after its =. Write one.")
            table[name] = Formula(
                [math.nan], tokens.where
            )  # as Antimony writes it: a fault only if it is used
            return
        formula = self.formula()
        if len(formula.terms) == 1 and tokens.last.kind == "name" and tokens.last.text != formula.terms[0]:
            self.units.given[name] = Formula([tokens.last.text], formula.where)
        if name in table and table[name].terms != formula.terms:
            self.draft.cautions.append(
                f"{formula.where}: {excerpt(name)} is set again; the last value holds."
            )
        table[name] = formula
        for other, kind in ((self.draft.values, "a value (=)"), (self.draft.rates, "a rate rule ('=)")):
            if name in other and name in self.draft.rules:
                raise ModelError(
                    f"{formula.where}: {excerpt(name)} has both {kind} and a rule (:=). Keep one."
                )

    def _labelled(self, ahead: list[Token]) -> None:
        tokens, label = self.tokens, ""
        texts = [token.text for token in ahead]
        colon = 3 if texts[1:2] == ["in"] else 1
        if ahead[0].kind == "name" and texts[colon : colon + 1] == [":"]:
            label, texts, ahead = texts[0], texts[colon + 1 :], ahead[colon + 1 :]
            if label in self.labels:
                raise tokens.fault(
                    f"{excerpt(label)} already names a reaction or event. Choose another name."
                )
            for _ in range(colon + 1):
                tokens.take()
        last = texts[-1]
        if last in ARROWS:
            read_reaction(self, label)
        elif texts[0] == "at" and texts[1] not in ("=", ":=", "in", "has"):
            read_event(self, label)
        elif texts[:2] == ["0", "="]:
            raise unsupported(tokens.where, "algebraic rule", "algebraicRule")
        elif _is_modular(texts, bool(label)):
            raise Modular
        elif texts[1:2] == ["-"] and texts[2] in ("o", "|", "(") and len(texts) == 5:
            self._skip()  # an interaction: an arrow in a diagram, with no dynamics
        elif texts[0] == "constraint" and last != "=":
            self.draft.cautions.append(f"{tokens.where}: the constraint is not checked during a run.")
            self._skip()
        elif label:
            raise tokens.fault(f"{excerpt(label)}: is not followed by a reaction, such as A => B; k*A")
        else:
            self._assignments(texts)

    def _assignments(self, texts: list[str]) -> None:
        while True:
            if self.tokens.next.kind not in ("name", "$") or not self._clauses(self.name("a name")):
                if self.tokens.next.kind in ("?", "\ufffd", "<", "[", "="):
                    raise self.tokens.stray("here")
                raise self.tokens.fault(
                    f"“{excerpt(' '.join(texts[:-1] or texts))}” is not a statement. Write a reaction as "
                    "A + B => C; k*A*B, a value as k = 0.5, and a comment after #."
                )
            if not self.comma():
                return


def _is_modular(texts: list[str], labelled: bool) -> bool:
    """A submodel, a DNA strand, a deletion, or two names made one."""
    is_strand = texts[-1] in BREAKS and ("-", "-") in pairwise(texts)
    is_call = texts[1:2] == ["("] and (labelled or texts[-1] in BREAKS)
    return is_strand or is_call or texts[0] == "delete" or texts[1:2] == ["is"]
