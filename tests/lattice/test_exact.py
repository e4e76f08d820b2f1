import json
import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from formats.support import OUTSIDE, needs_outside
from tauleap import BudgetExceeded, ModelError, ModelWarning, exact, load, parse
from tauleap.lattice import MarkovChain, WorkBudget
from tauleap.lattice.forward import final_law
from tauleap.lattice.size_checks import refuse_if_paths_scatter
from tauleap.model import Problem

CASES = Path(__file__).parents[1] / "cases"
REFERENCE = json.loads((CASES / "reference.json").read_text())
PITFALLS = json.loads((CASES / "pitfalls.json").read_text())
MASTER = [row for row in REFERENCE if row["method"].startswith("master")]


def assert_covers(result, truth, most_error=1e-6):
    assert abs(result.mean - truth) <= result.error + 1e-13 * abs(truth)
    assert result.error <= most_error * abs(truth)


@pytest.mark.parametrize("row", MASTER, ids=lambda row: f"{row['name']} {row['observable']}")
def test_reference_rows(row):
    result = exact(parse(row["model"]), row["observable"], row["t_end"])
    assert result.mean == pytest.approx(row["mean"], rel=1e-8)
    assert result.sd == pytest.approx(row["sd"], rel=1e-5)
    assert result.lost < 1e-9


@pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")
@pytest.mark.parametrize("row", PITFALLS, ids=lambda row: row["name"])
def test_pitfalls(row):
    result = exact(parse(row["model"]), row["observable"], row["t_end"])
    assert result.mean == pytest.approx(row["mean"], rel=1e-8)
    if row["variance"] is not None:
        assert result.sd**2 == pytest.approx(row["variance"], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(
    ("model", "t_end", "law"),
    [
        ("X => ; X; X = 20000", 0.5, stats.binom(20000, math.exp(-0.5))),
        ("=> X; 50; X => ; X; X = 0", 0.3, stats.poisson(50 * (1 - math.exp(-0.3)))),
        ("=> X; 300; X => ; X; X = 0", 1e4, stats.poisson(300)),
        ("X => Y; 1e6*X; Y => X; 3e6*Y; X = 400; Y = 0", 1.0, stats.binom(400, 0.75)),
        ("X => 2 X; X; X = 1", 6.0, stats.geom(math.exp(-6))),
    ],
    ids=["sliding", "unbounded", "stationary", "stiff", "growing"],
)
def test_laws_against_closed_forms(model, t_end, law):
    result = exact(parse(model), "X", t_end)
    found = result.law()
    assert np.abs(found - law.pmf(found["value"])).sum() < 1e-6
    assert_covers(result, law.mean(), 1e-5)


def test_a_hundred_thousand_states_and_their_joint_law():
    result = exact(parse("A => B; A; B => C; B; C => D; C; A = 100; B = 0; C = 0; D = 0"), "C", 2.0)
    assert result.states > 100_000
    joint = result.joint_law()
    shares = np.array([1, 2, 2, math.exp(2) - 5]) * math.exp(-2)
    counts = np.column_stack([joint[name] for name in "ABCD"])
    assert np.abs(joint["probability"] - stats.multinomial(100, shares).pmf(counts)).sum() < 1e-9
    assert float(result.law("A").sel(value=13)) == pytest.approx(stats.binom.pmf(13, 100, shares[0]))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 3), st.floats(-2, 5)), min_size=1, max_size=6))
def test_first_order_networks_against_the_matrix_exponential(links):
    flows, lines = np.zeros((4, 4)), []
    for source, ahead, power in links:
        target = (source + ahead) % 4
        flows[source, [source, target]] += [-(10**power), 10**power]
        lines.append(f"S{source} => S{target}; {10**power!r}*S{source}")
    net = parse("\n".join([*lines, "species S0 = 6, S1 = 0, S2 = 4, S3 = 0"]))
    truth = np.array([6, 0, 4, 0]) @ linalg.expm(flows) @ np.arange(1, 5)
    result = exact(net, "S0 + 2*S1 + 3*S2 + 4*S3", 1.0)
    assert abs(result.mean - truth) <= result.error + 1e-9
    assert result.error < 1e-6


def test_a_species_that_nothing_reads_is_solved_only_on_request():
    result = exact(parse("=> X; 20; X => Gone; X; X = 0; Gone = 3"), "X", 2.0)
    assert result.states < 200
    gone = result.law("Gone - 3")
    assert np.abs(gone - stats.poisson.pmf(gone["value"], 20 * (1 + math.exp(-2)))).sum() < 1e-9
    assert result.u({"X": 5, "Gone": 77}, 1.0) == pytest.approx(20 - 15 / math.e, rel=1e-5)


@needs_outside
@pytest.mark.parametrize("case", sorted(OUTSIDE.glob("dsmts/0*")) or [OUTSIDE], ids=lambda path: path.name)
def test_the_discrete_stochastic_models_test_suite(case):
    header, *_, last = (case / f"{case.name}-results.csv").read_text().split()
    expected = dict(zip(header.split(","), map(float, last.split(",")), strict=True))
    name = next(title.removesuffix("-mean") for title in expected if title.endswith("-mean"))
    result = exact(load(case / f"{case.name}-sbml-l3v2.xml"), name, expected["time"])
    assert (result.mean, result.sd) == pytest.approx(
        (expected[f"{name}-mean"], expected[f"{name}-sd"]), rel=1e-5
    )


def test_tails_are_followed_where_they_matter():
    births = parse("=> X; 10; X = 0")
    assert_covers(exact(births, "X >= 160", 1.0), stats.poisson.sf(159, 10))
    assert_covers(exact(births, "2^X", 1.0), math.exp(10))
    with pytest.warns(ModelWarning, match="unlikely states"):
        assert_covers(exact(births, "10^X", 1.0), math.exp(90), math.inf)
    unreached = exact(births, "X >= 5000", 1.0)
    assert unreached.mean == 0 < unreached.error


@pytest.mark.parametrize(
    ("model", "t_end", "mean"),
    [
        ("=> X; piecewise(1000, time > 5 && time < 5.01, 0); X = 0", 10, 10.0),
        ("=> X; 1000*exp(-((time - 5)/0.02)^2); X = 0", 10, 20 * math.sqrt(math.pi)),
        ("=> X; 10*(1 + sin(time)); X => ; X; X = 5", 3, 10 + 5 * (math.sin(3) - math.cos(3))),
        ("=> X; floor(time); X = 0", 3.5, 4.5),
        ("X => Y; 1e6*(1 + time)*X; Y => X; 1e6*(1 + time)*Y; X = 8; Y = 0", 2, 4.0),
        ("=> X; k; X => ; 0.1*X; k = 1; X = 0; at time >= 25: X = 50, k = 2", 30, 20 + 30 * math.exp(-0.5)),
        ("=> X; 1; X = 0; at time >= 3: X = 50", 3, 50.0),
        ("=> X; 1; X = 0; at time > 3: X = 50", 3, 3.0),
        ("=> X; 1; X = 0; due = 1; at time >= due: X = X + 10, due = due + 1", 3.5, 33.5),
        ("=> X; 1; X = 0; at X > 3: X = 5000", 3, 3 + 4996 * stats.poisson.sf(3, 3)),
    ],
    ids=[
        "pulse",
        "spike",
        "wave",
        "stairs",
        "stiff",
        "reset",
        "at the end",
        "past the end",
        "doses",
        "far jump",
    ],
)
def test_time_and_events(model, t_end, mean):
    assert_covers(exact(parse(model), "X", t_end), mean, 1e-4)


def test_a_guard_warns_once_and_only_when_it_acts():
    with pytest.warns(ModelWarning, match="drain was blocked") as caught:
        exact(parse("drain: X => ; 2; X = 300"), "X", 200.0)
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        exact(parse("drain: X => ; 2; X = 80"), "X", 1.0)


@pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")
@pytest.mark.parametrize(
    ("model", "observable", "message"),
    [
        ("birth: => X; 5 - 2*X; X = 0", "X", "birth is -1 at X = 3"),
        ("birth: => X; sqrt(2.5 - X); X = 0", "X", "birth is nan at X = 3"),
        ("birth: => X; cos(time); X = 0", "X", "birth is -"),
        ("=> X; 1; X = 0", "1/X", "inf at X = 0"),
        ("=> X; 1; X = 0; at X > 1: X = -4", "X", "below 0"),
        ("=> X; 1; X = 0; seen = 0; at X > 1: seen = time", "seen", "differs from path to path"),
    ],
)
def test_bad_models_are_named(model, observable, message):
    with pytest.raises(ModelError, match=message):
        exact(parse(model), observable, 3.0)


@pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")
def test_a_negative_rate_beyond_reach_is_no_error():
    assert_covers(exact(parse("=> X; 5 - X; X = 0"), "X", 1.0), 5 * (1 - math.exp(-1)))


@pytest.mark.parametrize("arguments", [{"t_end": -1}, {"grid": 3}, {"max_states": 0}, {"max_work": "much"}])
def test_bad_arguments(arguments):
    with pytest.raises(ModelError, match=next(iter(arguments))):
        exact(load("decay-1"), **arguments)


@pytest.mark.parametrize(
    "net",
    [
        *map(load, ["dimer", "dimer-stiff", "gene", "decay-2", "decay-4"]),
        parse("X => 2 X; 100*X; X = 1"),
        parse("2 X => 3 X; X*(X - 1); X = 20"),
        parse("".join(f"=> S{i}; 5; S{i} => ; S{i}; S{i} = 0\n" for i in range(30))),
    ],
    ids=lambda net: net.name,
)
def test_refusal_comes_early_with_size_and_remedy(net):
    pulses = []
    with pytest.raises(BudgetExceeded, match=r"\d states.*estimate"):
        exact(net, progress=lambda *tick: pulses.append(tick))
    assert len(pulses) < 5000


def test_an_oscillation_that_the_rate_equations_miss_is_refused_early():
    lotka = parse("X => 2 X; 10*X; X + Y => 2 Y; 0.01*X*Y; Y => ; 10*Y; X = 1000; Y = 1000")
    budget = WorkBudget()
    with pytest.raises(BudgetExceeded, match="1,000,000 states"):
        final_law(MarkovChain(Problem.of(lotka, "X", 5)), budget)
    assert budget.spent < budget.max_work / 10


def test_paths_that_scatter_over_few_states_are_not_refused():
    fork = parse("S => P; 50*S; S => Q; 50*S; => A; 100*P; => B; 100*Q; S = 1; P = 0; Q = 0; A = 0; B = 0")
    budget = WorkBudget(max_states=5000)
    refuse_if_paths_scatter(MarkovChain(Problem.of(fork, "A + B", 2)), budget)
    assert 0 < budget.states < 2 * 300  # two arms, in a box of 200² to 300²


def test_limits_and_cancelling():
    with pytest.raises(BudgetExceeded, match="states"):
        exact(load("sir"), max_states=5000)
    with pytest.raises(BudgetExceeded, match="work"):
        exact(load("sir"), max_work=2e7)

    def stop_half_way(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        exact(load("sir"), progress=stop_half_way)


def test_it_prints_users_text_as_text():
    result = exact(load("decay-1"), "X<9")
    assert "X<9 at time 1" in str(result)
    assert "X&lt;9" in result._repr_html_()
