"""Limits, and text that must do no harm."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formats.support import quiet, rates, reaction, sbml, species
from tauleap import ModelError, load, parse
from tauleap.exceptions import ReaderBug
from tauleap.formats import child, read_mesh
from tauleap.model import limits, parse_observable

MODULES = "model a()\n=> X; 1; X = 0\nend\nmodel b()\nA: a()\n{}\nend\n"
WORDS = """X Y k f time gamma β 0 1 2.5 1e400 => -> ⇌ ∅ + - * / ^ % ( ) , ; : = := ' $ < >= == && || ! . "s" # /* ```
species compartment const in has unit mole function model end at after priority true piecewise max exp ²"""
fuzz = settings(derandomize=True, deadline=None, database=None, max_examples=200)
words = st.lists(st.sampled_from([*WORDS.split(), "\n"]), max_size=12).map(" ".join)


def nested_sbml(depth):
    math = "<apply><abs/>" * depth + "<ci>X</ci>" + "</apply>" * depth
    return sbml(
        Reactions=reaction("R", ["X"], [], f'<math xmlns="http://www.w3.org/1998/Math/MathML">{math}</math>')
    )


def many_species(count):
    return "".join(f"=> X{i}; 1\n" for i in range(count))


def net_file(species, reactions):
    listed = "".join(f"{i + 1} X{i}() 1\n" for i in range(species))
    return (
        f"begin species\n{listed}end species\nbegin reactions\n" + "1 1 0 1\n" * reactions + "end reactions\n"
    )


SIZED = {
    "Antimony, species": lambda n, _: many_species(n),
    "Antimony, reactions": lambda _, n: "=> X; 1\n" * n,
    "SBML, species": lambda n, _: sbml(
        Species=species("X") + "".join(species(f"X{i}") for i in range(n - 1))
    ),
    "SBML, reactions": lambda _, n: sbml(
        Reactions="".join(map(reaction("R{}", [], ["X"], "1").format, range(n)))
    ),
    "BioNetGen, species": lambda n, _: net_file(n, 1),
    "BioNetGen, reactions": lambda _, n: net_file(1, n),
}


@pytest.mark.parametrize("case", SIZED)
def test_a_network_at_a_limit_loads_and_a_larger_one_is_refused(case, monkeypatch):
    """At small limits. benchmarks/large.py loads networks at the real ones."""
    monkeypatch.setattr(limits, "MOST_SPECIES", 30)
    monkeypatch.setattr(limits, "MOST_REACTIONS", 40)
    assert quiet(SIZED[case](30, 40)).reactions
    with pytest.raises(ModelError, match=f"limit of .0 {case.split()[1]}"):
        parse(SIZED[case](31, 41))


def test_the_export_of_a_network_at_the_limit_reads_back_with_its_groups(monkeypatch):
    monkeypatch.setattr(limits, "MOST_SPECIES", 30)
    network = parse(net_file(30, 1) + "begin groups\n1 Both 1,2\nend groups")
    for text in (network.to_sbml(), network.to_antimony()):
        assert parse(text).reported == ("Both",)


@pytest.mark.parametrize("case", list(SIZED)[1:])
def test_a_network_past_the_real_limit_is_refused_before_it_is_read(case, monkeypatch):
    for reader in ("antimony.format.Statements", "sbml.screening._Screen", "bionetgen.format.read_network"):
        monkeypatch.setattr(f"tauleap.formats.{reader}", None)
    with pytest.raises(ModelError, match=r"limit of (50,000 species|200,000 reactions)"):
        parse(SIZED[case](50_001, 200_001))


def test_what_only_looks_like_reactions_is_not_counted():
    assert len(parse("X => ; X; X = 1 # " + "=> " * 200_001).reactions) == 1
    assert len(parse(sbml(head="<!--" + "<reaction " * 200_001 + "-->")).reactions) == 1


def test_a_file_past_the_limit_is_refused():
    assert parse("X => ; X; X = 1 #".ljust(11 * 2**20)).reactions
    with pytest.raises(ModelError, match="300 MB"):
        parse(bytes(300 * 2**20 + 1))
    with pytest.raises(ModelError, match="10 MB"):
        read_mesh("0\n1".ljust(10 * 2**20 + 1))


LIMITS = {
    "limit of 200": lambda over: "X = 1; X => ; " + "(1 + " * (200 + over) + "X" + ")" * (200 + over),
    "of 200": lambda over: nested_sbml(200 + over),
    r"2\^53": lambda over: f"X => ; X; X = {2**53 + over}",
}


@pytest.mark.parametrize("limit", LIMITS)
def test_a_model_at_a_limit_loads_and_one_past_it_is_refused(limit):
    assert quiet(LIMITS[limit](0)).reactions
    with pytest.raises(ModelError, match=limit):
        parse(LIMITS[limit](1))


def test_a_long_flat_formula_is_not_a_nested_one():
    assert rates(parse("X = 1; X => ; 5000" + " + X - 1" * 3000)) == [5000]


def test_functions_that_double_at_each_level_are_refused():
    levels = "\n".join(f"function f{i + 1}(x) f{i}(x) + f{i}(x + 1) end" for i in range(60))
    with pytest.raises(ModelError, match="too large"):
        parse(f"function f0(x) x end\n{levels}\n=> X; f60(X)")


@pytest.mark.parametrize("use", ["X -> Y; r*X - Y", "at (time > r): X = 1"])
def test_a_huge_rule_in_many_net_laws_or_triggers_is_refused(use):
    with pytest.raises(ModelError, match="too large"):
        parse(f"X => Y; X; X = 1; Y = 1; r := {' + '.join(['X'] * 3000)}\n" + f"{use}\n" * 100)


def test_a_model_cannot_read_a_file(tmp_path):
    other = tmp_path / "other.ant"
    other.write_text("secret = 42\n")
    entity = f'?><!DOCTYPE sbml [<!ENTITY e SYSTEM "{other.as_uri()}">]>'
    external = (
        '<c:listOfExternalModelDefinitions xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1">'
        f'<c:externalModelDefinition c:id="e" c:source="{other}"/></c:listOfExternalModelDefinitions>'
    )
    for text, message in [
        (f'import "{other}"\n=> X; secret', "import is refused"),
        (MODULES.format("") + f'import/**/"{other}"', "import is refused"),
        (MODULES.format("") + f"ｉｍｐｏｒｔ “{other}”", "import is refused"),
        (MODULES.format("") + f'import "{other}\n"', "import is refused"),
        (sbml(head="<notes>&e;</notes>").replace("?>", entity, 1), "DOCTYPE"),
        (sbml(tail=external), "externalModelDefinition"),
    ]:
        with pytest.raises(ModelError, match=message):
            parse(text)


def test_many_threads_load_at_once():
    def count(n):
        text = MODULES.format(f"A.X = {n}") if n % 2 else sbml(Species=species("X", f'initialAmount="{n}"'))
        return sum(parse(text).initial.values())

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(count, range(32))) == list(range(32))


def test_a_library_that_hangs_is_stopped_and_the_next_load_works(monkeypatch):
    doubling = "".join(f"model m{i + 1}()\nA: m{i}(); B: m{i}()\nend\n" for i in range(40))
    with monkeypatch.context() as patch, pytest.raises(ModelError, match="libAntimony crashed"):
        patch.setattr(child, "_SECONDS", 0.5)
        parse("model m0()\n=> X; 1\nend\n" + doubling)
    assert parse(MODULES.format("")).reactions


def test_a_child_that_died_is_replaced():
    parse(sbml())
    for idle in child._pool.idle:
        idle.process.kill()
        idle.process.wait()
    assert parse(sbml()).reactions


def test_flat_text_starts_no_process(monkeypatch):
    child._pool.close()
    monkeypatch.setattr(sys, "executable", "no such program")
    assert load("dimer").reactions


def ends_well(read, *arguments):
    """Anything but a result, or a ModelError that blames the input, fails the test."""
    try:
        return read(*arguments)
    except ModelError as fault:
        assert not isinstance(fault, ReaderBug), fault.__notes__


def check_model(content):
    if network := ends_well(quiet, content):
        assert repr(network) and all(count >= 0 for count in network.initial.values())
        assert list(quiet(network.to_antimony()).initial.values()) == list(network.initial.values())


@fuzz
@given(st.binary(max_size=60) | st.text(max_size=60))
def test_any_content_ends_in_a_result_or_a_model_error(content):
    check_model(content)
    ends_well(read_mesh, content)


@fuzz
@given(
    words, st.sampled_from(["", "X => Y; ", "X -> Y; ", "k = ", "Y = ", "at ", "unit substance = ", "f := "])
)
def test_any_statement_ends_in_a_network_or_a_model_error(statement, start):
    check_model(f"X => ; k*X; k = 1; X = 5\n{start}{statement}")
    ends_well(parse_observable, load("decay-1"), statement)


@fuzz
@given(st.sampled_from([sbml(), sbml((2, 4)), load("enzyme").text, MODULES.format("A.X = 3")]), st.data())
def test_any_damaged_file_ends_in_a_network_or_a_model_error(text, data):
    start = data.draw(st.integers(0, len(text)))
    end = start + data.draw(st.integers(0, 30))
    check_model(
        text[:start] + data.draw(st.sampled_from(["", text[start:end] * 2, *WORDS.split()])) + text[end:]
    )


@fuzz
@given(st.text('01.,;e-t"\t \n', max_size=30))
def test_any_table_ends_in_a_mesh_or_a_model_error(text):
    mesh = ends_well(read_mesh, text)
    assert mesh is None or (mesh[0] == 0 and (mesh[1:] > mesh[:-1]).all())
