"""What names mean in a question, and what is said where the user probably meant something else."""

import pickle

import numpy as np
import pytest

import tauleap
from formats.support import mathml, quiet, reaction, sbml, species
from tauleap import ModelError, ModelWarning, parse

NAMES = {"s1": "ATP", "s2": "free ADP", "s3": "s1-s2", "s4": "twin", "s5": "twin", "s6": "s1", "s7": "Ca2+"}
NAMED = sbml(
    Species="".join(species(s, f'initialAmount="{s[1]}0"', f'name="{name}"') for s, name in NAMES.items()),
    Reactions=reaction("R", ["s1"], [], "k*s1"),
)


def at_start(network, text):
    return tauleap.simulate(network, 1e-9, method="ode", times=[0], variables=[text])[text].item()


@pytest.mark.parametrize(
    ("text", "value"),
    [("ATP", 10), ("free  ADP", 20), ('ATP + 2*"free ADP"', 50), ("Ca2+", 70), ("s1-s2", -10), ('"s1-s2"', 30),
     ("s1", 10), ('"s1"', 60), ("2*R", 10)],
)  # fmt: skip
def test_a_species_goes_by_its_name_too_but_an_id_wins(text, value):
    assert at_start(parse(NAMED), text) == value


@pytest.mark.parametrize(("text", "message"), [("twin + 1", "name of s4, s5"), ("atp", "Did you mean ATP")])
def test_a_doubtful_name_is_refused(text, message):
    with pytest.raises(ModelError, match=message):
        tauleap.estimate(parse(NAMED), text, 1, atol=1)


@pytest.mark.parametrize(
    ("reaction", "size", "rate"),
    [
        ("A -> B; 3*A - 5*B", None, -20),
        ("A => B; 3*A - 5*B", 100, -2000),
        ("A => 1.5 B; A", 100, 1000),
        ("A => 0.61803 B; A", 100, 1000),
    ],
)
def test_a_reactions_id_is_its_rate_as_written_however_it_is_recast(reaction, size, rate):
    net = quiet(f"# default observable: J\nJ: {reaction}; A = 10; B = 10", system_size=size)
    for copy in (net, pickle.loads(pickle.dumps(net)), quiet(net.to_antimony())):
        assert at_start(copy, copy.observable) == pytest.approx(rate)


def test_the_mean_of_a_rate_follows_its_parameter():
    net = parse("J: X => ; k*X; k = 1; X = 100").with_values(k=0.5)
    answer = tauleap.estimate(net, "J", 2, atol=0.01, seed=1, workers=1)
    assert answer.mean == pytest.approx(50 / np.e, abs=0.01)


def test_simulate_returns_rules_when_asked_and_the_paths_stay():
    net = parse("X => Y; k*X; X = 50; Y = 0; k := 1 + time; share := Y/50")
    plain, more = (tauleap.simulate(net, 1, paths=3, seed=1, variables=asked) for asked in (False, True))
    assert (list(plain), list(more)) == (["X", "Y"], ["X", "Y", "k", "share"])
    assert (more["share"] == plain["Y"] / 50).all() and (more["k"] == 1 + plain["time"]).all()
    for bad, message in ((["shar"], "Did you mean share"), (3, "variables must be")):
        with pytest.raises(ModelError, match=message):
            tauleap.simulate(net, 1, variables=bad)


@pytest.mark.parametrize("text", ["max(X)", "min(X + 1) > 2", "ever(max(X) > 3)"])
def test_an_extreme_of_one_value_is_refused_in_a_question(text):
    with pytest.raises(ModelError, match=r"over time.*second"):
        tauleap.estimate(parse("X => ; X; X = 5"), text, 10, atol=0.01)


def test_an_extreme_of_one_value_is_legal_in_a_model():
    with pytest.warns(ModelWarning, match="not its peak"):
        parse("X => ; X; X = 5; peak := max(X)")
    net = parse(sbml(Reactions=reaction("R", ["X"], [], mathml("max(X)"))))
    assert at_start(net, "R") == 100 and not any("peak" in note for note in net.notes)


BINDING = "G + A => B; 2*G*A - 10*B; G = 1; A = 6; B = 0"


@pytest.mark.parametrize(
    "text", [BINDING, "A => B; (5*A - B)/(1 + A); A = 1; B = 0", "B => ; 3*B - 1; B = 1"]
)
@pytest.mark.parametrize("method", ["auto", "ssa", "leap", "lattice"])
def test_a_one_way_net_law_does_not_hide_behind_missing_reactants(text, method):
    with pytest.raises(ModelError, match="negative"):
        tauleap.estimate(quiet(text), "B", 10, rtol=0.01, method=method, seed=1, workers=1)


@pytest.mark.parametrize(
    ("text", "mean"), [(BINDING, 6 / 11), ("B => ; 3*B - 1; B = 1", 1 / 3)], ids=["binding", "inflow"]
)
def test_with_a_size_such_a_law_runs_backward(text, mean):
    answer = tauleap.estimate(quiet(text, system_size=1), "B", 10, atol=1e-3, method="lattice")
    assert answer.mean == pytest.approx(mean, abs=1e-3)


@pytest.mark.parametrize(
    "text", ["A => B; A - B; A = 6; B = 0", "A => B; A - 1; A = 4; B = 0", "A => B; A - 1; A = 0; B = 3"]
)
def test_a_law_that_no_path_turns_backward_still_runs(text):
    assert (tauleap.simulate(quiet(text), 50, paths=16, seed=1)["B"][:, -1] == 3).all()


@pytest.mark.parametrize(
    ("reaction", "advice"),
    [
        ("2 X => Y; 0.1*X^2", "X*(X - 1) for X^2"),
        ("X + X => Y; X*0.1*X/2", "X*(X - 1) for X^2"),
        ("2 X -> Y; (X/5)^2 - Y", "X*(X - 1) for X^2"),
        ("3 X + Y => ; Y*X^3", "X*(X - 1)*(X - 2) for X^3"),
        ("2 X => Y; X*(X - 1)", ""),
        ("2 X => Y; X^2 - X", ""),
        ("X => Y; X^2", ""),
        ("2 X => Y; X^2/(1 + X^2)", ""),
    ],
)
def test_a_plain_power_as_the_law_of_a_pair_is_noted(reaction, advice):
    def notes(**units):
        return [n for n in quiet(f"{reaction}; X = 10; Y = 1", **units).notes if "react with itself" in n]

    assert [advice in note for note in notes()] == [True] * bool(advice)
    assert not notes(system_size=1000)


@pytest.mark.parametrize(
    ("module", "name", "advice"),
    [
        ("gillespy2.core.model", "Model", "export_SBML.*as_counts"),
        ("roadrunner.roadrunner", "RoadRunner", "getSBML"),
    ],
)
@pytest.mark.parametrize("call", [tauleap.load, parse, lambda model: tauleap.simulate(model, 1)])
def test_another_programs_object_is_told_how_to_export(module, name, advice, call):
    class Own(type(name, (), {"__module__": module})):
        pass

    with pytest.raises(ModelError, match=advice):
        call(Own())


def test_avogadro_has_sbmls_value_and_still_converts_moles():
    assert parse("X => ; k*X; X = 1; k = avogadro").parameters["k"] == 6.02214179e23
    start = f'<initialAssignment symbol="X">{mathml("1e9/avogadro")}</initialAssignment>'
    assert quiet(sbml(model='substanceUnits="mole"', InitialAssignments=start)).initial == {"X": 10**9}


def test_truth_values_may_have_capitals():
    net = parse("X => ; k*X; X = 1; k = True + 2*FALSE; at (TRUE), t0 = False: X = 5")
    assert net.parameters["k"] == 1 and not net.events[0].true_before_start
