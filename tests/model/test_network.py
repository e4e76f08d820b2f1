import copy
import json
import pickle
import warnings

import numpy as np
import pytest

from formats.support import CHECKOUT, assert_same, quiet, rates
from tauleap import ModelError, load, parse
from tauleap.formats import csv_cell
from tauleap.formulas import TIME, evaluate
from tauleap.model import gallery, parse_observable

REFERENCE = json.loads((CHECKOUT / "tests/cases/reference.json").read_text())
CHAIN = "X => ; k*X; k = 2*half; half = 1; X = N; N = 10; total = X + 1"


def test_the_gallery_has_every_reference_network():
    assert set(gallery()) == {case["name"] for case in REFERENCE} | {"fast-dimer", "repressilator"}


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_a_gallery_network_is_the_reference_one(case):
    network = load(case["name"])
    assert_same(network, parse(case["model"]))
    assert (network.name, network.t_end) == (case["name"], case["t_end"])
    assert network.observable in [c["observable"] for c in REFERENCE if c["name"] == case["name"]]
    assert network.parameters and network.description.endswith(".") and not network.notes


def test_defined_values_follow_until_they_are_set():
    network = parse(CHAIN)
    changed = network.with_values(half=3, N=50)
    assert changed.initial == {"X": 50} and changed.parameters == {"k": 6, "half": 3, "N": 50, "total": 51}
    pinned = changed.with_values(k=1, X=7).with_values(half=9, N=9)
    assert (pinned.parameters["k"], pinned.initial["X"], pinned.parameters["total"]) == (1, 7, 8)
    assert network.initial == {"X": 10}


def test_a_count_that_follows_is_rounded_and_says_so():
    network = parse(CHAIN).with_values(N=10.7)
    assert network.initial["X"] == 11 and "10.7 to 11" in network.notes[-1]


def test_values_may_be_numpy_numbers_and_have_any_name():
    network = parse("X => ; self*X; self = 1; X = 1").with_values(self=np.float32(2), X=np.int64(4))
    assert rates(network) == [8] and type(network.initial["X"]) is int


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"x": 1}, "Did you mean X"),
        ({"X": 2.5}, "whole number"),
        ({"X": -1}, "0 or more"),
        ({"N": -1}, "0 or more"),
        ({"X": 2**53 + 1}, r"2\^53"),
        ({"k": float("nan")}, "finite"),
        ({"k": 10**400}, "finite"),
        ({"k": "3"}, "finite number"),
    ],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(ModelError, match=message):
        parse(CHAIN).with_values(**values)


def test_a_network_cannot_be_changed():
    network = load("dimer")
    for mapping in (network.initial, network.parameters, network.reactions[0].change):
        with pytest.raises(TypeError, match="with_values"):
            mapping["X1"] = 3


def test_a_deep_network_pickles_and_prints():
    rules = "\n".join(f"r{i + 1} := r{i} + r{i}/1000000" for i in range(2000))
    network = parse(f"X => ; r2000; r0 := k*X; k = 1; X = 3\n{rules}")
    assert_same(pickle.loads(pickle.dumps(network)).with_values(k=2), copy.deepcopy(network).with_values(k=2))
    assert "a long formula" in repr(network) and len(repr(network)) < 10_000


def test_printing_shows_the_model_and_escapes_its_text():
    network = parse("# <script>\x1b[2J\nbind: 2 X => Y; k*X*(X-1); k = 0.5; X = 3; Y = 0")
    assert "bind: 2 X → Y; k*X*(X - 1)" in repr(network) and "k = 0.5" in repr(network)
    assert "<script>" not in network._repr_html_() and "\x1b" not in network.description


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("X+Y", 24),
        ("X**2", 400),
        ("X > 19 && Y != 0", 1),
        ("3 < Y <= 4", 1),
        ("k*both + time", 41),
        ("X²", 400),
    ],
)
def test_an_observable_is_in_counts(text, value):
    network = parse(
        "compartment c = 2; species X in c, Y in c; X => Y; k*X; X = 10; Y = 2; k = 3; both := X + Y"
    )
    values = {**network.initial, **network.parameters, TIME.name: 5.0}
    assert evaluate([parse_observable(network, text)], values) == [value]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x1", "Did you mean X1"),
        ("X1 +", "ends"),
        ("X1 = 0", "write =="),
        ("2 X1", r"2\*X1"),
        ("", "formula"),
    ],
)
def test_a_bad_observable_is_explained(text, message):
    with pytest.raises(ModelError, match=message):
        parse_observable(load("dimer"), text)


def test_load_explains_what_it_cannot_open(tmp_path):
    for source, message in [
        ("dimmer", "Did you mean dimer"),
        (tmp_path, "cannot be read"),
        ("X => ; X", "parse"),
    ]:
        with pytest.raises(ModelError, match=message):
            load(source)


@pytest.mark.parametrize("path", sorted((CHECKOUT / "assets/models").iterdir()), ids=lambda path: path.name)
def test_the_example_files_load_under_any_name(path, tmp_path):
    (tmp_path / "model.dat").write_bytes(path.read_bytes())
    with warnings.catch_warnings(action="ignore"):
        assert_same(load(tmp_path / "model.dat"), quiet(path.read_text(encoding="utf-8")))


def test_a_csv_cell_is_never_a_formula():
    assert [csv_cell(t) for t in ("X", "=1+1", " @a", 'a,"b"\n')] == ["X", "'=1+1", "' @a", '"a,""b"" "']
