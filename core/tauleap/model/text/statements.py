"""Antimony without modules, read in one pass, in time proportional to its length."""

from __future__ import annotations

from tauleap.model.draft import Draft, Formula, Side, Species, Step, Switch, unsupported
from tauleap.model.faults import ModelError
from tauleap.model.limits import check_size
from tauleap.model.quoting import excerpt
from tauleap.model.text.formulas import read_formula
from tauleap.model.text.tokens import ARROWS, END, Token, Tokens
from tauleap.model.text.units import UnitTable

DECLARATIONS = frozenset(
    (
        "species",
        "compartment",
        "const",
        "var",
        "substanceOnly",
        "formula",
        "reaction",
        "gene",
        "DNA",
        "operator",
    )
)
_EVENT_OPTIONS = {"t0": "true_before_start", "persistent": "persistent", "fromTrigger": "values_from_trigger"}
_BREAKS = ("\n", ";", END)


class Modular(Exception):
    """The text builds its model from parts, which libAntimony puts together."""


class Statements:
    def __init__(self, text: str) -> None:
        self.tokens = Tokens(text)
        self.draft = Draft(is_text=True)
        self.units = UnitTable()
        self.traits: dict[str, Species] = {}  # of any name: it may turn out to be a species later
        self.labels: dict[str, Step | Switch] = {}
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
            if isinstance(labelled, Step) and (name in draft.values or name in draft.rules):
                if labelled.law:
                    raise ModelError(
                        f"{labelled.where}: {excerpt(name)} names this reaction, but is also given a value. "
                        "Rename one of the two."
                    )
                labelled.law = draft.values.pop(name, None) or draft.rules.pop(name)
        conversion = self._traits("model").conversion
        for name, species in draft.species.items():
            species.conversion = species.conversion or conversion
            if name in draft.compartments:
                raise ModelError(f"{species.where}: {excerpt(name)} is both a species and a compartment.")
        self.units.apply(draft)
        return draft

    def _ahead(self) -> list[Token]:
        """The statement's tokens, as far as they tell its kind."""
        found = [self.tokens.next]
        while found[-1].kind not in (*_BREAKS, *ARROWS, "=", ":=") and (
            len(found) < 200 or found[-2].kind != "("
        ):
            found.append(self.tokens.peek(len(found)))
        return found

    def _statement(self, ahead: list[Token]) -> None:
        tokens = self.tokens
        kinds = [token.kind for token in ahead] + [END] * 3
        word, last = ahead[0].text, ahead[-1].kind
        introduces = kinds[1] in ("name", "$") and ahead[1].text not in ("in", "has", "is")
        if word == "import" and last in _BREAKS:
            raise tokens.fault("import is refused, because a model may not read files. Paste that text here.")
        if "string" in kinds and last in _BREAKS and set(kinds) <= {"name", ".", ",", "string", *_BREAKS}:
            return self._skip()  # a display name, an annotation or notes
        if word in ("model", "module") and (kinds[1] == "*" or introduces):
            return self._open_model(kinds)
        if word == "end" and kinds[1] in _BREAKS and self.model == "open":
            self.model = "closed"
            return self._skip()
        if word == "function" and kinds[1:3] == ["name", "("]:
            return self._function()
        if word == "unit" and introduces:
            self._unit()
        elif kinds[:2] == ["name", "."]:
            self._attribute(ahead)
        elif word in DECLARATIONS and introduces and last not in ARROWS:
            self._declaration()
        elif self._is_title(ahead):
            self.draft.description = self.draft.description or " ".join(t.text for t in ahead[:-1])
            return self._skip(("\n", END))
        else:
            self.outside |= self.model != "open"
            self._labelled(ahead)
        if not tokens.at_break and not (tokens.next.text == "end" and self.model == "open"):
            raise tokens.stray("after the statement")

    def _is_title(self, ahead: list[Token]) -> bool:
        begun = self.draft.steps or self.draft.values or self.traits or self.model != "not yet"
        joins = len(ahead) == 4 and ahead[1].text in ("in", "has")
        return (
            not (begun or joins) and ahead[-1].kind in ("\n", END) and not any(t.kind == ">" for t in ahead)
        )

    def _skip(self, until: tuple[str, ...] = _BREAKS) -> None:
        tokens = self.tokens
        while tokens.next.kind not in until or (tokens.last.kind == "," and tokens.peek(1).kind == "string"):
            tokens.take()

    def _open_model(self, kinds: list[str]) -> None:
        tokens = self.tokens
        after_name = kinds[3 if kinds[1] == "*" else 2]
        if after_name not in ("(", *_BREAKS) and not set(kinds) & {*ARROWS, "=", ":="}:
            return self._skip()  # a title: "model of a gene"
        if self.model != "not yet":
            raise Modular
        tokens.take()
        tokens.accept("*")
        self.draft.name, self.model = tokens.expect("name", "the model's name"), "open"
        if tokens.accept("("):
            while tokens.next.kind in ("name", ",", "$"):
                tokens.take()
            tokens.expect(")", "a closing bracket")

    def _formula(self) -> Formula:
        return read_formula(self.tokens, self.units.knows)

    def _function(self) -> None:
        tokens = self.tokens
        _, name, _ = (tokens.take().text for _ in range(3))
        arguments: list[str] = []
        while not tokens.accept(")"):
            if arguments:
                tokens.expect(",", "a comma")
            arguments.append(tokens.expect("name", "an argument's name"))
        self._skip_breaks()
        self.draft.functions[name] = (arguments, self._formula())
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
                self._traits(texts[0]).is_nothing = True
            self._skip()
        elif texts[2:] == ["conversionFactor", "="]:
            for _ in ahead:
                self.tokens.take()
            self._traits(texts[0]).conversion = self._formula()
        else:
            raise Modular

    def _traits(self, name: str) -> Species:
        if name not in self.traits:
            self.traits[name] = Species(self.tokens.where)
        return self.traits[name]

    def _name(self, wanted: str, is_species: bool = False) -> str:
        fixed = self.tokens.accept("$")
        name = self.tokens.expect("name", wanted)
        if name == "time":
            raise self.tokens.fault("time is the clock of the run, and cannot be set. Choose another name.")
        if self.tokens.next.kind == ".":
            raise Modular
        if fixed:
            self._traits(name).fixed = True
        if is_species and name not in self.draft.species:
            self.draft.species[name] = self._traits(name)
            check_size(len(self.draft.species), 0)
        return name

    def _declaration(self) -> None:
        tokens, words = self.tokens, set()
        self.outside |= self.model != "open"
        while tokens.next.text in DECLARATIONS and tokens.peek(1).kind in ("name", "$"):
            if tokens.peek(1).text in ("in", "has"):
                break
            words.add(tokens.take().text)
        while True:
            name = self._name("a name", bool(words & {"species", "substanceOnly"}))
            traits = self._traits(name)
            traits.fixed = "const" in words or (traits.fixed and "var" not in words)
            traits.is_amount |= "substanceOnly" in words
            if "compartment" in words:
                self.draft.compartments[name] = 1.0
            self._clauses(name)
            if not self._comma():
                return

    def _comma(self) -> bool:
        """Takes a comma that continues a list, but not one inside a number."""
        if self.tokens.peek(1).kind == "number" or not self.tokens.accept(","):
            return False
        self.tokens.accept("\n")
        return True

    def _clauses(self, name: str) -> bool:
        """Reads whatever is said of a name: its compartment, unit, value or rule."""
        tokens, said = self.tokens, False
        while tokens.next.text in ("in", "has", "=", ":=", "'"):
            word, said = tokens.take().text, True
            if word == "'":
                raise unsupported(tokens.where, "rate rule", f"rateRule for {excerpt(name)}")
            if word == "in":
                self._traits(name).compartment = self._name("a compartment")
                self.draft.compartments[self._traits(name).compartment] = 1.0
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
            return  # as Antimony writes a parameter without a value: a fault only if it is used
        formula = self._formula()
        if len(formula.terms) == 1 and tokens.last.kind == "name" and tokens.last.text != formula.terms[0]:
            self.units.given[name] = Formula([tokens.last.text], formula.where)
        if name in table and table[name].terms != formula.terms:
            self.draft.cautions.append(
                f"{formula.where}: {excerpt(name)} is set again; the last value holds."
            )
        table[name] = formula

    def _labelled(self, ahead: list[Token]) -> None:
        tokens, label = self.tokens, ""
        texts = [token.text for token in ahead]
        colon = 3 if texts[1:2] == ["in"] else 1
        if ahead[0].kind == "name" and texts[colon : colon + 1] == [":"] and texts[0] != "at":
            label, texts, ahead = texts[0], texts[colon + 1 :], ahead[colon + 1 :]
            if label in self.labels:
                raise tokens.fault(
                    f"{excerpt(label)} already names a reaction or event. Choose another name."
                )
            for _ in range(colon + 1):
                tokens.take()
        last = texts[-1]
        if last in ARROWS:
            self._reaction(label)
        elif texts[0] == "at" and texts[1] not in ("=", ":=", "in", "has"):
            self._event(label)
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
            if self.tokens.next.kind not in ("name", "$") or not self._clauses(self._name("a name")):
                if self.tokens.next.kind in ("?", "\ufffd", "<", "[", "="):
                    raise self.tokens.stray("here")
                raise self.tokens.fault(
                    f"“{excerpt(' '.join(texts[:-1] or texts))}” is not a statement. Write a reaction as "
                    "A + B => C; k*A*B, a value as k = 0.5, and a comment after #."
                )
            if not self._comma():
                return

    def _reaction(self, label: str) -> None:
        tokens = self.tokens
        where, reactants = tokens.where, self._side()
        if tokens.next.kind not in ARROWS:
            raise tokens.stray("where + or the arrow belongs")
        arrow, products, law = tokens.take().kind, self._side(), None
        if tokens.next.kind not in _BREAKS:
            raise tokens.fault(
                f"“{excerpt(tokens.next.text)}” is not expected after the products. Join species with +, "
                "and put a semicolon before the rate law: A => B + C; k*A"
            )
        if tokens.accept(";") and not tokens.at_break and tokens.peek(1).kind not in ("=", ":="):
            law = self._formula()
            if tokens.accept("in"):
                self._name("a compartment")
        elif not tokens.at_break:
            raise tokens.fault("the reaction has no rate law. Write it after the semicolon: A => B; k*A")
        step = Step(label, where, reactants, products, law, arrow != "=>", arrow == "<->")
        self.draft.steps.append(step)
        check_size(0, len(self.draft.steps))
        if label:
            self.labels[label] = step

    def _side(self) -> Side:
        tokens, side = self.tokens, Side()
        if tokens.at_break or tokens.next.kind in ARROWS:
            return side
        while True:
            count = Formula([1.0], tokens.where)
            after = tokens.peek(1).kind
            if tokens.accept("∅") or (after not in ("name", "$") and tokens.accept("0")):
                pass
            else:
                if tokens.next.kind == "number" and "e" in tokens.next.text.lower() and after != "name":
                    raise tokens.fault(
                        f"{excerpt(tokens.next.text)} reads as a number. Put a space before the species."
                    )
                if tokens.next.kind == "number":
                    count.terms[0] = float(tokens.take().text)
                    tokens.accept("*")
                elif tokens.next.kind == "name" and after in ("name", "$"):
                    count.terms[0] = tokens.take().text
                side.append((count, self._name("a species", is_species=True)))
            if not tokens.accept("+"):
                return side

    def _event(self, label: str) -> None:
        tokens = self.tokens
        tokens.take()
        trigger = self._formula()
        if tokens.accept("after"):
            if trigger.terms != [0.0]:
                raise unsupported(trigger.where, "event delay", "after")
            trigger = self._formula()
        switch = Switch(label or f"event {len(self.draft.switches) + 1}", trigger)
        while self._comma():
            option = tokens.expect("name", "priority, t0, persistent or fromTrigger")
            tokens.expect("=", "=")
            value = self._formula()
            if option == "priority":
                switch.priority = value
            elif option in _EVENT_OPTIONS and value.terms in (["true"], ["false"]):
                setattr(switch, _EVENT_OPTIONS[option], value.terms == ["true"])
            else:
                raise tokens.fault(
                    "an event takes priority, and t0, persistent or fromTrigger = true or false."
                )
        tokens.expect(":", "the colon of an event, as in at (time >= 5): X = 10,")
        while not tokens.at_break:
            name = self._name("the name that the event sets")
            tokens.expect("=", "=")
            switch.assignments[name] = self._formula()
            if not (self._comma() or tokens.accept(":")):
                break
        self.draft.switches.append(switch)
        if label:
            self.labels[label] = switch


def _is_modular(texts: list[str], labelled: bool) -> bool:
    """A submodel, a DNA strand, a deletion, or two names made one."""
    is_strand = texts[-1] in _BREAKS and ("-", "-") in zip(texts, texts[1:], strict=False)
    is_call = texts[1:2] == ["("] and (labelled or texts[-2:-1] == [")"])
    return is_strand or is_call or texts[0] == "delete" or texts[1:2] == ["is"]
