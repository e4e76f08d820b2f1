"""Antimony as people type and save it."""

import contextlib

import numpy as np
import pytest

from formats.support import assert_same, quiet, rates
from tauleap import ModelError, ModelWarning, load, parse
from tauleap.formulas import Tokens, evaluate
from tauleap.model import gallery

antimony = pytest.importorskip("antimony", reason="libAntimony has no build for this platform")

CLEAN = "# Café – model\n=> X; 5\n2 X -> Y; k*X^2 - 0.5*Y\nX => ; 1e-3*X\nk = 0.25\nX = 10; Y = 3\n"
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.replace("*", "×").encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "blank lines": "\n\n" + CLEAN.replace("\n", " \t\n\n"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "title": "Dimerisation (after the lecture, week 3): Bob's \"best\n" + CLEAN,
    "title with a keyword": "model of a gene\n" + CLEAN,
    "title that declares nothing": "gene expression with two stages\n" + CLEAN,
    "title in a word": "Dimerisation\n============\n" + CLEAN,
    "title with a semicolon": "Dimers; a first example\n" + CLEAN,
    "title with is": "This is my model, v1.2\n" + CLEAN,
    "title like a call": "Dimers (week 3)\n" + CLEAN,
    "comments": "/* two\nlines */ // more\n" + CLEAN,
    "fenced": f"```antimony\n{CLEAN}```\n",
    "coloured": f"\x1b[32m{CLEAN}\x1b[0m",
    "wrapped": f"model *dimers()\n{CLEAN}end\n",
    "arrows": CLEAN.replace("=> X", "∅ → X").replace("->", "⇌").replace("=> ;", "⟶ ∅;"),
    "typed arrows": CLEAN.replace("=> X", "0 --> X").replace("X ->", "X <->").replace("=> ;", "=> 0;"),
    "signs": CLEAN.replace("*", "×").replace(" - ", " − ").replace("^2", "²").replace("1e-3", "10⁻³"),
    "Python's power": CLEAN.replace("^", "**"),
    "no spaces": CLEAN.replace(" ", ""),
    "commas": CLEAN.replace("10; Y", "10, Y"),
    "semicolons": CLEAN.replace("\n", ";\n"),
    "broken line": CLEAN.replace("k*X^2 - 0.5*Y", "(k*X^2\n  - 0.5*Y)"),
}
FLAT = [
    "compartment c = 2, d = 4; species A in c, B in d; A -> B; c*(k*A - B); k = 2; A = 5; B = 1",
    "substanceOnly species A in c; const species S; c = 3; S + A => $P + 2 A; A*S; S = 2; A = 7; P = 0",
    "function hill(x, n)\n x^n/(1 + x^n)\nend\nmodel m(A)\nJ: => A; hill(A, 2); => B; 2*J; A = 3; B = 0\nend",
    "species A, T; T := 2*A + k; k := 1 + sin(time); A => ; T; A = 4",
    "A => ; k*A; A = 4; k = 1\nE: at (time > 2 && A < 9), t0=false, fromTrigger=false: A = A + 1, k = 2*k",
    "A => ; 2^A^0.5 + -A^2/-3 - 6/3/2 + A % 3 + log(A) + log(2, A) + root(3, A) + (1 < A < 5); A = 4",
    "A => ; piecewise(1, A > 5 || !(A >= 2), 2, A == 4, 3) + max(A, 5, 1) + ceil(A/3) + pi; A = 4",
    "unit substance = 1e-9 mole; unit volume = 1e-12 litre; compartment c = 1e-2; A in c; c = 1e-12;"
    "A => ; c*A; A = 5",
    "unit nM = 1e-9 mole/litre; compartment c = 1e-15; species A in c = 500 nM; A => ; c*A",
    'J: A => B; ; J = 2*A; A = 3; B = 0; I: B -| J; ;\nA is "first"\nA.sboTerm = 245',
    "n = 3; J: A => n B; A; A = 3; B = 0",
    "k = 1; A = 2; A => ; k*A; k = 3; A = 5; r := A; r := 2*A; => A; r",
    "const A; A + B => C; A*B; var species C; A = 2; B = 3; C = 1; species $D = 4; => B; D",
    "c = 2; compartment c, d in c; d = 3; A in d; B in c; A => B; A*d; A = 2; B = 1; var d",
    "species A, B; J in c: A => B; k*A; formula k = 2; A = 3; B = 1; c = 1",
    "A => ; A; A = 4; k = 1; E: at A < 2, priority = 1: A = 7; F: at A < 2, priority = 2: A = 9, k = 2",
    "2.0 A + A + 1B => 3A; .5*A + 5.*B + 1E1; A = 4; B = 1",
    "substanceOnly species A; A => ; k*A; k = 2 second; A = 4 item; unit per_s = 1/second; k has per_s",
    "A => B; A; A = 3; B = 0; f = 2; B.conversionFactor = f",
]


@pytest.mark.parametrize("how", SAVED)
def test_the_way_it_was_saved_or_typed_changes_nothing(how):
    assert_same(quiet(SAVED[how]), quiet(CLEAN))


@pytest.mark.parametrize("text", FLAT + [load(name).text for name in gallery()], ids=lambda text: text[:30])
def test_text_means_what_libantimony_makes_of_it(text):
    text = text.replace("gamma", "g")
    antimony.clearPreviousLoads()
    assert antimony.loadAntimonyString(text) >= 0, antimony.getLastError()
    assert_same(quiet(text), quiet(antimony.getSBMLString()))


def random_formula(rng, depth):
    """Operators in a row with few brackets, so that precedence decides the value."""
    parts = []
    for _ in range(rng.integers(1, 5)):
        atom = rng.choice(["A", "k", "2", "0.5", "3"])
        if depth and rng.random() < 0.3:
            atom = rng.choice(["", "abs", "exp", "floor"]) + f"({random_formula(rng, depth - 1)})"
        sign = rng.choice(["", "-", "+", "- -", "!"], p=[0.7, 0.15, 0.05, 0.05, 0.05])
        parts += [sign + atom, rng.choice([*"+-*/^+-*/^%<", ">=", "==", "!=", "&&"])]
    return " ".join(parts[:-1])


def test_random_formulas_mean_what_libantimony_makes_of_them():
    rng, compared = np.random.default_rng(1), 0
    for _ in range(200):
        formula = random_formula(rng, 2)
        text = f"A => ; A; A = 3; k = 1.5; r := {formula}"
        antimony.clearPreviousLoads()
        if antimony.loadAntimonyString(text) < 0:
            continue  # it takes no truth value where a number belongs
        try:
            ours = parse(text)
        except ModelError as refusal:
            assert "brackets" in str(refusal)
            continue
        rules = [ours.derived["r"], parse(antimony.getSBMLString()).derived["r"]]
        values = evaluate(rules, {"A": 3.0, "k": 1.5, "default_compartment": 1.0})
        if np.isfinite(values).all():
            compared += 1
            assert values[0] == pytest.approx(values[1], rel=1e-9), formula
    assert compared > 120


@pytest.mark.parametrize(
    "name",
    [
        "gamma",
        "gene",
        "DNA",
        "lambda",
        "E",
        "I",
        "β",
        "t",
        "pi",
        "e",
        "exp",
        "species",
        "model",
        "end",
        "at",
        "in",
        "import",
        "function",
        "unit",
        "is",
        "X₁",
        "Δx",
    ],
)
def test_any_word_may_be_a_name(name):
    assert rates(parse(f"{name} => B; 2*{name}\n{name} = 3; B = 0")) == [6]
    assert rates(parse(f"{name} = 2\nA => ; {name}*A; A = 3")) == [6]
    assert rates(parse(f"{name}: A => ; 2*A; A = 3")) == [6]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("k = 0,5", "Write 0.5"),
        ("k = 1,000", "1000 if it marks thousands"),
        ("X => ; (0,5*X)", "Write 0.5"),
        ("X => ; exp(0,5)", "point, not a comma"),
        ("k = 1 000", "without spaces"),
        ("X => ; q*X", "q has no value"),
        ("X => ; Rate*X", "Did you mean rate"),
        ("X => ; t*X", "written time"),
        ("X => ; 2X", r"2\*X"),
        ("X => ; rate*(X", "never closed"),
        ("X => ; rate(X)", "no function rate"),
        ("X => ; Exp(X)", "Did you mean exp"),
        ("X => ; rate*", "ends"),
        ("X => Y", "no rate law"),
        ("X => Y; k = 1", "no rate law"),
        ("X => Y, rate*X", "semicolon"),
        ("X ? Y; rate*X", "UTF-8"),
        ("X <- Y; rate*X", "left to right"),
        ("X => 0.5 Y; X", "whole number"),
        ("2E1 => X; 1", "space"),
        ("Y => ; Y; y = 3", "Did you mean Y"),
        ("Y => ; Y; Y = 0.3", "not a whole number"),
        ("Y => ; Y; Y = -1", "0 or more"),
        ("X => ; X > 1 && X < 5 || X == 9", "brackets"),
        ("X => ; 2 volume; volume = 3", "reads as a unit"),
        ("r := X; r = 1", "both a value"),
        ("r' = 1; r := X", "both a rate rule"),
        ("X <- 3", "left to right"),
        ("X => Y - Z; 1", "Join species"),
        ("k = 10k", r"10\*k"),
        ("k = 2 pi", r"2\*pi"),
        ("function f(a) 2 a end", r"2\*a"),
        ("unit a = 2 b; unit b = 3 a", "defined by itself"),
        ("J: X => ; J*X; J = 2", "also given a value"),
        ("E: at time > 1: X = 1; E = 2", "also names a reaction or event"),
        ("at time > 1: X = 1, X = 2", "sets X twice"),
        ("2. X => ; X", "may number the line"),
        ("X(0) = 3", "not a statement"),
        ("=> x; 1", "Did you mean X"),
        ("k = ; X => ; k", "k has no value"),
        ("time = 10", "clock"),
        ("some words", "not a statement"),
        ("0 = X - 3", "algebraicRule"),
        ("X => ; delay(X, 1)", "delay"),
        ("X => X Y; 1", "stoichiometry that depends on X"),
        ("J: X => ; X; J: => X; 1", "already names"),
        ('import "other.ant"', "import is refused"),
        ("```\nX => ; 1\n```", "not a statement"),
        ("/* open", "never closed"),
    ],
)
def test_a_fault_is_named_with_its_line(line, message):
    with pytest.raises(ModelError, match=f"^Line 4: .*{message}"):
        parse(f"# a comment\r\nX => ; rate*X\r\nX = 5; rate = 1\r\n{line}\r\nother = 1\r\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no reactions"),
        ("at time > 1:\nX => ; 1", "Line 2: the event goes on here"),
        ("0 = k - 1\nX => ; X; X = 1", "algebraicRule"),
        ("X => ; a; a = b; b = a; X = 1", "itself"),
        ("X => ; a; a := b; b := a; X = 1", "itself"),
        ("function f(x) f(x) end; => X; f(1)", "calls itself"),
        ("X => ; X; k := 2; at (time > 1): k = 3", "a rule defines"),
        ("X => ; k*X; k = 0/0", "k has no value"),
        (b"PK\x03\x04", "zip"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
    ],
)
def test_a_model_that_cannot_run_is_refused(text, message):
    with pytest.raises(ModelError, match=message):
        parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X => ; k*X; k = 1; X = 5; k = 2", "set again"),
        ("X => ; γ*X; γ = 1; X = 1".encode("cp1253"), "Windows-1252"),
        ("=> X; k; k = 2*time; X = 0", "computed once"),
        ("X => ; X", "No initial value"),
        ("X => ; k*X; k = 1; X = 5; k := 2", "set again"),
        ("J: X => ; X; X = 5; J = 2*X", "sets its rate law"),
        ("X => ; k*X; X = 5; k = 2 per_week", "per_week reads as a unit"),
        ("X => ; k*X; X = 5; k = 0.1 second^-1", "the number too"),
        ("X => ; X; X = 5; X has nM", "nM is not defined"),
        ("X => ; X; X = 5; k = 0\nat time > 1: X = 1,\n\nk = 0", "ends the event"),
        ("const X; at time > 1: X = 1\nX => ; X; X = 5", "makes X variable"),
        ("substanceOnly species X; species X = 5; X => ; X", "no longer substanceOnly"),
        ("X => ; X; X = 20.4", "20.4 to 20"),
        ("X => ; X; X = 1; constraint X < 5", "not checked"),
        ("A ⇌ B; A; A = 1; B = 0", "no backward term"),
        ("A => B; A - B; A = 1; B = 0", "marked one-way"),
        ("null => X; 2; X => null; X; X = 0", "placeholder"),
    ],
)
def test_what_is_not_run_as_written_is_announced(text, message):
    with pytest.warns(ModelWarning, match=message):
        assert any(message in note for note in parse(text).notes)


def test_comments_set_the_defaults_unless_an_edit_has_outdated_them():
    text = "Title\nX => Y; X; X = 1; Y = 0\n# default observable: 2*Y\n# default t_end: 4"
    assert (parse(text).observable, parse(text).t_end) == ("2*Y", 4)
    edited = parse(text.replace("Y", "Z", 2))
    assert edited.observable == "X" and "not the one stated" in edited.notes[-1]


def test_a_placeholder_never_blocks_but_a_real_species_does():
    assert rates(quiet("Source => X; 2; Source = 0; X = 0")) == [2]
    assert rates(quiet("Off => On; 2; On => Off; 1; Off = 0; On = 1")).tolist() == [0, 1]
    assert rates(quiet("ES => P; 2*ES + 1; ES = 0; P = 0")) == [0]


@pytest.mark.parametrize(
    ("reaction", "expected"),
    [
        ("A -> B; 2*A - 3*B", [10, 12]),
        ("A -> B; -3*B + 2*A", [10, 12]),
        ("A -> B; 2*(A - B/4)/(1 + A + B)", [1, 0.2]),
        ("A -> B; 2*A*(1 - B/(A*4))", [10, 2]),
        ("A -> B; (A - B)*piecewise(2, time < 1, 0)", [10, 8]),
        ("A -> B; piecewise(A - B, time < 1, 0)", [5, 4]),
        ("A -> B; net; net := A - off*B; off = 0", [5, 0]),
        ("A -> B; (1 - p)*A - p*B; p = 0.25", [3.75, 1]),
        ("2 A -> B; A*(A - 1)/2 - B", [10, 4]),
        ("A -> 2 B; A - B*(B - 1)", [5, 12]),
        ("2 A -> 3 A; A*(A - 1) - A*(A - 1)*(A - 2)/6", [20, 10]),
        ("-> A; 7 - A", [7, 5]),
        ("A -> ; A - 2", [5, 2]),
        ("A -> $B; A - B", [5, 4]),
        ("A -> B; 2*A", [10]),
        ("2 A -> ; A*(A - 1)", [20]),
        ("2 A -> B; A^2 - A", [20]),
        ("2 A -> 3 A; A^2 - A", [20]),
        ("A -> B; A*(1 - B/(4 + B))", [2.5]),
        ("A -> B; A*(2 - cos(time))", [5]),
        ("A -> B; max(A - B, 0)", [1]),
    ],
)
def test_a_net_law_is_split_and_a_one_way_law_is_not(reaction, expected):
    network = quiet(f"{reaction}\nspecies A = 5, B = 4")
    np.testing.assert_allclose(rates(network), expected)
    assert np.isfinite(rates(network, A=0)).all()
    assert any("split" in note for note in network.notes) == (len(expected) == 2)
    if len(expected) == 2:
        forward, backward = network.reactions
        assert backward.change == {name: -change for name, change in forward.change.items()}


@pytest.mark.parametrize("law", ["ln(A/B)", "sinh(A - B)", "(A - B)^3"])
def test_a_net_law_that_cannot_be_split_is_refused_by_name(law):
    with pytest.raises(ModelError, match="flip cannot be split"):
        parse(f"flip: A -> B; {law}; A = 5; B = 4")


def test_modules_are_put_together_with_their_names_kept():
    network = parse(
        "model gene(P)\n ∅ → DNA; β; DNA => DNA + P; gamma*DNA\n β = 2; gamma = 3; DNA = 1\n"
        ' P is "protein"\nend\nmodel *two()\n A: gene(X); B: gene(Y)\n X = 1; Y = 2; B.gamma = 5\nend'
    )
    assert network.initial == {"X": 1, "A_DNA": 1, "Y": 2, "B_DNA": 1}
    assert rates(network.with_values(A_β=7)).tolist() == [7, 3, 2, 5]


def test_a_fault_in_a_module_has_its_line():
    with pytest.raises(ModelError, match="Line 5"):
        parse("model a()\n=> X; 1\nend\nmodel b()\nA: missing()\nend")


def test_a_drawing_never_stops_a_text_with_submodels():
    part = "model a()\nA => ; x*A; A = 1; x = 1; A.fontStyle = normal; species.size = {1, 2}\nend\n"
    assert rates(parse(part + "model b()\nsub: a(); sub.x = 2; sub.A.x = 3\nend")) == [2]


def test_statements_outside_a_model_are_named_as_the_cause():
    with pytest.raises(ModelError, match="Move them inside"):
        parse("model a()\nX => ; X\nend\nX = 3")


@pytest.mark.parametrize(
    ("text", "title"),
    [
        ("model m\n{}\nend", "m"),
        ('model *m()\n{}\nX is "sugar"\nend\nm is "Smith – “the \\"first\\"”"', 'Smith – “the "first"”'),
        ('model m\nmodel is "Title"\n{}\nend', "Title"),
        ('{}\nmodel is "Title"', "Title"),
        ('{}\nX is "sugar"', "model"),
        ('model a\n{}\nend\na is "Part"\nmodel b\nA: a()\nend', "b"),
        ('model a\n{}\nend\na is "Part"\nmodel b\nA: a()\nend\nb is "Whole"', "Whole"),
    ],
)
def test_the_name_is_the_models_own_title(text, title):
    assert parse(text.format("X => ; X; X = 1")).name == title


def test_the_models_notes_describe_it_and_set_its_defaults():
    network = parse("X => ; X; X = 1\nmodel notes ```\n<p>A decay.</p><p>default t_end: 4</p>\n```")
    assert (network.description, network.t_end) == ("A decay.", 4)


def test_a_label_that_libantimony_would_give_loses_no_reaction():
    network = quiet("c = 2; A => ; 3 in c\n_J0: B => ; 5\nA = 1; B = 1")
    assert (rates(network).tolist(), network.initial) == ([3, 5], {"A": 2, "B": 1})


@pytest.mark.parametrize("statement", ["unit a;", 'A is "\\"', "A < 1;", "x' = ;", "-"])
def test_a_long_line_is_read_once(statement, monkeypatch):
    peeks, peek = [], Tokens.peek
    monkeypatch.setattr(Tokens, "peek", lambda self, distance: peeks.append(0) or peek(self, distance))
    with contextlib.suppress(ModelError):
        quiet(statement * 1000)
    assert len(peeks) < 20_000
