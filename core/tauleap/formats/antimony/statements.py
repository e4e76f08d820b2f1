"""Antimony without modules, read in one pass, in time proportional to its length."""

from __future__ import annotations

from itertools import pairwise

from tauleap.exceptions import excerpt
from tauleap.formats.antimony.events import read_event
from tauleap.formats.antimony.headings import is_heading, joined_names
from tauleap.formats.antimony.reactions import is_interaction, read_interaction, read_reaction
from tauleap.formats.antimony.remarks import Remarks, is_annotation, is_idle_attribute
from tauleap.formats.antimony.scope import Modular, Scope
from tauleap.formats.antimony.settling import settle
from tauleap.formats.antimony.values import read_clauses, read_declaration
from tauleap.formats.antimony.words import DECLARATIONS, refuse_import
from tauleap.formats.defaults import read_defaults
from tauleap.formulas import ARROWS, BREAKS, END, Token, unsupported
from tauleap.model import Draft

_EMPTY_SET = "291"  # its term in the Systems Biology Ontology
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


class Statements(Scope):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.remarks = Remarks()
        self.model = ""  # its id
        self.is_open = False
        self.is_marked_main = False
        self.outside: set[str] = set()  # the kinds of statement met outside the model's block
        self.joined_in_heading: list[str] = []

    def read(self) -> Draft:
        tokens, draft = self.tokens, self.draft
        while not tokens.at_end:
            if tokens.at_break:
                tokens.take()
            else:
                self._statement(self._ahead())
        if self.is_open:
            raise tokens.fault("the model is never closed. Add a last line that says end.")
        if self.model and ("definition" in self.outside or (self.outside and self.is_marked_main)):
            raise Modular
        if any(name in self.mentioned for name in self.joined_in_heading):
            raise Modular
        settle(self)
        draft.name = self.remarks.title(self.model)
        read_defaults(draft, self.remarks.notes(self.model))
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
        if is_annotation(ahead):
            self.remarks.add(ahead, self.model if self.is_open else "")
            return self.skip_statement()
        if word in ("model", "module") and (kinds[1] == "*" or (introduces and kinds[2] != "name")):
            return self._open_model()
        if word == "end" and kinds[1] in BREAKS and self.is_open:
            self.is_open = False
            return self.skip_statement()
        if word == "function" and kinds[1:3] == ["name", "("]:
            return self._function()
        if self._is_heading(ahead):
            return self._heading(ahead)
        if word == "unit" and introduces:
            self._note_place("unit")
            self._unit()
        elif kinds[:2] == ["name", "."]:
            self._attribute(ahead)
        elif word in DECLARATIONS and introduces and last not in ARROWS:
            self._note_place("definition")
            read_declaration(self)
        else:
            self._note_place("definition")
            self._labelled(ahead)
        if not tokens.at_break and not (tokens.next.text == "end" and self.is_open):
            raise tokens.stray("after the statement")

    def _note_place(self, kind: str) -> None:
        if not self.is_open:
            self.outside.add(kind)

    def _is_heading(self, ahead: list[Token]) -> bool:
        if self.model or "definition" in self.outside or is_interaction(ahead) or _is_constraint(ahead):
            return False
        return is_heading(ahead, lambda: self._ahead(("\n", END)))

    def _heading(self, ahead: list[Token]) -> None:
        tokens = self.tokens
        self.joined_in_heading += joined_names(ahead)
        self.draft.notes[:] = [f"The text down to line {tokens.next.line} is taken as a title."]
        while tokens.next.kind not in ("\n", END):
            tokens.take()

    def _open_model(self) -> None:
        tokens = self.tokens
        if self.model:
            raise Modular
        tokens.take()
        self.is_marked_main = tokens.accept("*")
        self.model, self.is_open = tokens.expect("name", "the model's name"), True
        if tokens.accept("("):
            while tokens.next.kind in ("name", ",", "$"):
                if not tokens.accept(","):
                    self.name("a name")
            tokens.expect(")", "a closing bracket")

    def _function(self) -> None:
        tokens = self.tokens
        _, name, _ = (tokens.take().text for _ in range(3))
        if name in self.draft.functions:
            self.draft.cautions.append(
                f"{tokens.where}: {excerpt(name)} is defined again; the last one holds."
            )
        arguments: list[str] = []
        while not tokens.accept(")"):
            if arguments:
                tokens.expect(",", "a comma")
            arguments.append(tokens.expect("name", "an argument's name"))
        self._skip_breaks()
        outer, self.mentioned = self.mentioned, {}  # an argument is no name of the model
        self.draft.functions[name] = (arguments, self.formula())
        self.mentioned = outer
        self.units.arguments.update(arguments)
        self._skip_breaks()
        if not tokens.accept("end"):
            raise tokens.stray("where the function's end belongs")

    def _skip_breaks(self) -> None:
        while self.tokens.next.kind in ("\n", ";"):
            self.tokens.take()

    def _unit(self) -> None:
        tokens = self.tokens
        _, name = tokens.take(), tokens.take().text
        if tokens.accept("=") and not tokens.at_break:
            self.units.defined[name] = self.unit_formula()
        else:
            self.units.defined.setdefault(name, None)
            self.declared["unit"].add(name)

    def _attribute(self, ahead: list[Token]) -> None:
        tokens, texts = self.tokens, [token.text for token in ahead]
        value = tokens.peek(len(ahead))
        if texts[-2:] == ["sboTerm", "="]:
            term = tokens.peek(len(ahead) + 2) if value.text == "SBO" else value
            if texts[0] in self.traits or term.text.lstrip("0") == _EMPTY_SET:
                self.traits_of(texts[0]).is_nothing = term.text.lstrip("0") == _EMPTY_SET
            self.skip_statement()
        elif texts[2:] == ["conversionFactor", "="]:
            for _ in ahead:
                tokens.take()
            if texts[0] != "model":
                self.add_species(texts[0])
            self.traits_of(texts[0]).conversion = None if tokens.at_break else self.formula()
        elif is_idle_attribute([*ahead, value]):
            self.skip_statement()
        else:
            raise Modular

    def _label(self, ahead: list[Token]) -> tuple[str, list[Token]]:
        """Takes `J:` or `J in cell:`. Gives the label, and the tokens after it."""
        tokens, texts = self.tokens, [token.text for token in ahead]
        colon = 3 if texts[1:2] == ["in"] else 1
        if ahead[0].kind != "name" or texts[colon : colon + 1] != [":"]:
            return "", ahead
        if texts[0] in self.labels:
            raise tokens.fault(f"{excerpt(texts[0])} already names a reaction or event. Choose another name.")
        label = tokens.take().text
        self.claim(label)
        self.place(label)
        tokens.take()
        return label, ahead[colon + 1 :]

    def _labelled(self, ahead: list[Token]) -> None:
        tokens = self.tokens
        if _is_constraint(ahead):
            self.draft.cautions.append(f"{tokens.where}: the constraint is not checked during a run.")
            return self.skip_statement()
        label, ahead = self._label(ahead)
        texts = [token.text for token in ahead]
        if texts[-1] in ARROWS:
            read_reaction(self, label)
        elif texts[0] == "at" and texts[1] not in ("=", ":=", "'", "in", "has"):
            read_event(self, label)
        elif ahead[0].kind == "number" and texts[1] == "=":
            raise unsupported(tokens.where, "algebraic rule", "algebraicRule")
        elif is_interaction(ahead):
            read_interaction(self, label)
        elif texts[0] in ("maximize", "minimize") and texts[-1] in BREAKS and texts[1] not in ("in", "has"):
            self.skip_statement()  # the aim of a flux balance analysis
        elif _is_modular(texts, bool(label)):
            raise Modular
        elif label:
            raise tokens.fault(f"{excerpt(label)}: is not followed by a reaction, such as A => B; k*A")
        else:
            self._assignments(texts)

    def _assignments(self, texts: list[str]) -> None:
        while True:
            if self.tokens.next.kind not in ("name", "$") or not read_clauses(self, self.name("a name")):
                if self.tokens.next.kind in ("?", "\ufffd", "<", "[", "="):
                    raise self.tokens.stray("here")
                raise self.tokens.fault(
                    f"“{excerpt(' '.join(texts[:-1] or texts))}” is not a statement. Write a reaction as "
                    "A + B => C; k*A*B, a value as k = 0.5, and a comment after #."
                )
            if not self.comma():
                return


def _is_constraint(ahead: list[Token]) -> bool:
    """With its keyword, or bare, as in 0 <= J. But A <- B and A > B; k are slips of the pen."""
    if ahead[-1].kind not in BREAKS:
        return False
    if ahead[0].text == "constraint":
        return ahead[1].text not in ("in", "has")
    kinds = [token.kind for token in ahead[ahead[0].kind == "-" :]]
    if kinds[0] not in ("name", "number") or kinds[1] not in _COMPARISONS or kinds[1] == "==":
        return False
    if kinds[:3] == ["name", "<", "-"] and ahead[2].joined:
        return False
    return kinds[:4] not in (["name", sign, "name", ";"] for sign in _COMPARISONS)


def _is_modular(texts: list[str], labelled: bool) -> bool:
    """A submodel, a DNA strand, a deletion, or two names made one."""
    is_strand = texts[-1] in BREAKS and ("-", "-") in pairwise(texts)
    is_call = texts[1:2] == ["("] and (labelled or texts[-1] in BREAKS)
    return is_strand or is_call or texts[0] == "delete" or texts[1:2] == ["is"] or texts[1:4:2] == ["*", "is"]
