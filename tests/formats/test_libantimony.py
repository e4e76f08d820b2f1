"""Our reader of Antimony agrees with libAntimony. benchmarks/agreement.py does the same on far more text."""

from collections import Counter
from itertools import islice

import pytest

from formats.antimony_grammar import random_text
from formats.libantimony import judge, sbml_files, sbml_of, text_of
from formats.support import OUTSIDE, needs_outside
from tauleap.formats import read_content
from tauleap.formats.antimony.writing import write_antimony

pytest.importorskip("antimony", reason="libAntimony has no build for this platform")

SUBMODEL = "model a()\n{}\nend\nmodel b()\nsub: a()\nend"
TEXTS = [
    "=> X; k\nX = 0; k = 0\nat time > 2:\n  k = 10",
    "at X < 2:\n\n  # now\n  k = 10,\n  X = 1:\n\n  j = 2\nk = 3",
    "at 2*time after X < 2:\n  k = 10",
    "0 <= X; E in c: at X < 2:\n  k = 10",
    "at X < 2: k = 1,\n\nj = 2",
    "at X < 2: ;\nk = 1",
    "at X < 2: k = , j = 1",
    "_E0 = 1; at X < 2: k = 1; at X < 3: k = 2",
    "compartment cell = 2\nJ0 in cell: A => B; k*A*cell\nA = 50",
    "K in d; J in c: A -> B; 1; K: B -> C; 1; A in e",
    "A -> B; 1 in c; B -> C; in d",
    "A -> B; 1; _J0 in c; _J0 = 2",
    "$A in c; B in d\nA -> B; 1",
    "default_compartment = 2; A -> B; A; A = 3",
    "J: A -> B; S; I in d: S -| J; ; T -o J; 2*T; $U -( J;",
    "A -> B; A; A = 10; B = ; k = ; compartment c = ;",
    "k = 1; k := time; j := 2; j := ; x' = 1; x' = ;",
    "A' = 2; A -> B; $C; species C",
    "const A; at time > 1: A = 2; A -> ; 1",
    "J = 3; J: A -> B; 1; K: B -> ; 1; K = 2*B",
    "A + -2 B -> 1e1 $C; A <> B",
    "operator p = 2*A; A -> ; p",
    "k = 1 per_s; A -> ; 2 per_s*A; unit per_s = 1/second",
    "A has uM\nspecies A in c; c has fl; unit uM = nmol / 1e-3 litre; unit nmol = 1e-9 moles; unit fl = 1e-6 metre^3",
    "A is B\nA -> C; 1; B = 3",
    "p--g\np = 2 + ...; g: -> A; ;",
    "p = 2 + ...; p--g; g: -> A; ;",
    "J: S -> ; 1; S.position = {1, 2}; J.--.size = {3, 3}; species.color = red; S.mean = 3",
    "unit substance = 1e-3 mole\nmodel *m()\nA -> ; 1\nend",
    SUBMODEL.format("at time > 1: x = 1 + \\\n 2,\n y = poisson(2)\nx' = 1"),
    "model a()\nA -> ; 1; x = 1\nend\nmodel b()\nsub: a(); sub.x = 2\nend",
    "default_compartment = 2; A -> C; A; A is B",
]


@pytest.mark.parametrize("text", TEXTS, ids=lambda text: text[:40])
def test_each_kind_of_statement_means_the_same(text):
    assert judge(text, sbml_of(text)) == ("same", "")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2 B", "3 B"),
        ("in c", "in d"),
        ("k*A", "k + A"),
        ("1 after", "2 after"),
        ("=false", "=true"),
        ("k'", "k"),
    ],
)
def test_the_comparison_sees_a_difference(old, new):
    text = "J in c: A -> 2 B; k*A; k' = 1; at 1 after A < 1, t0=false: A = 3"
    assert judge(text.replace(old, new), sbml_of(text)).kind == "different"


def test_generated_text_means_the_same():
    verdicts = {seed: judge(text := random_text(seed), sbml_of(text)) for seed in range(60)}
    assert not {seed: v for seed, v in verdicts.items() if v.kind in ("different", "refused")}
    assert Counter(verdict.kind for verdict in verdicts.values())["same"] >= 48


@needs_outside
@pytest.mark.parametrize("archive", ["biomodels/models.tar.xz", "sbml-semantic/cases.tar.xz"])
def test_text_that_libantimony_writes_means_the_same(archive):
    for name, sbml in islice(sbml_files(OUTSIDE / archive), 0, 64, 8):
        text = text_of(sbml)
        assert judge(text, sbml_of(text)) == ("same", ""), name


def test_rate_rules_delays_and_draws_are_written_as_they_were_read():
    text = (
        "unit substance = item; substanceOnly species X = poisson(3); J: X => ; k*X; k' = -rateOf(X); k = 1\n"
        "E: at 2*k after X < 1, priority = k, t0 = false, persistent = false, fromTrigger = false: X = 1\n"
        "F: at X < 2: ;"
    )
    assert judge(text, sbml_of(write_antimony(read_content(text)))) == ("same", "")
