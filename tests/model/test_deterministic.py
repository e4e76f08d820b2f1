"""Models that were written for ODE solvers: a system size that suits them, and laws that molecules cannot follow."""

import math
import re
import warnings

import numpy as np
import pytest
import xarray as xr

import tauleap
from checks import assert_mean
from tauleap.formats import read_content
from tauleap.formulas import evaluate, infix

GUESS = "The rate equations are kept, but the noise is a guess"
RECAST = {  # a model, the value of X at time 1, and its warning
    "a one-way law": ("Y => X; Y - X; X = 3; Y = 1", 2 + math.exp(-2), "runs its reaction backward"),
    "a logistic law": ("=> X; X*(1 - X); X = 2", 1 / (1 - math.exp(-1) / 2), "runs its reaction backward"),
    "a negative constant": ("=> X; r*X; r = -1; X = 1", math.exp(-1), "runs its reaction backward"),
    "a sign set by an event": (
        "=> X; r; r = 1; X = 1; at time > 0.25: r = -1",
        0.5,
        "runs its reaction backward",
    ),
    "a sign set by the time": ("=> X; cos(3*time); X = 1", 1 + math.sin(3) / 3, "runs its reaction backward"),
    "a net law": ("X -> ; X*ln(X); X = 0.5", 0.5 ** math.exp(-1), "by its sign"),
    "halves": ("Y => 1.5 X; Y; X = 0; Y = 2", 3 * (1 - math.exp(-1)), "multiplied through"),
    "an odd yield": (
        "Y => 0.61803 X; Y; X = 0; Y = 1",
        0.61803 * (1 - math.exp(-1)),
        "a reaction of its own",
    ),
    "a yield that varies": ("Y => n X; Y; n := exp(time); X = 0; Y = 1", 1.0, "a reaction of its own"),
}


def auto(text):
    with warnings.catch_warnings(action="ignore"):
        network = tauleap.parse(text, system_size="auto")
    (note,) = [note for note in network.notes if note.startswith("System size auto")]
    return network, note


@pytest.mark.parametrize("case", RECAST)
def test_the_rate_equations_are_kept_with_a_warning(case):
    text, expected, warning = RECAST[case]
    with pytest.warns(tauleap.ModelWarning, match=f"{warning}.*{GUESS}"):
        network = tauleap.parse(text, system_size=1e4)
    assert tauleap.simulate(network, 1, method="ode")["X"][0, -1] == pytest.approx(1e4 * expected, rel=1e-5)
    # Noise moves the mean of a nonlinear law by about one molecule.
    assert_mean(tauleap.simulate(network, 1, paths=64, times=[1], seed=1)["X"], 1e4 * expected, slack=1)


@pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")
@pytest.mark.parametrize("case", RECAST)
def test_a_model_in_counts_stays_strict_and_is_offered_the_way_out(case):
    with pytest.raises(tauleap.ModelError) as caught:
        tauleap.simulate(tauleap.parse(RECAST[case][0]), 1, paths=64, seed=1)
    assert ("system_size", "auto") in [(remedy.option, remedy.value) for remedy in caught.value.remedies]


@pytest.mark.parametrize("law", ["X*(X - 1e-3)/2", "max(0, 1 - X)", "X*(1 - X/(1 + X))", "X*(1 + sin(time))"])
def test_a_law_that_stays_positive_is_left_alone(law):
    with warnings.catch_warnings(action="error"):
        assert len(tauleap.parse(f"X => ; {law}; X = 2", system_size=1000).reactions) == 1


def test_an_inhibitor_on_both_sides_blocks_nothing():
    with pytest.warns(tauleap.ModelWarning, match="taken as a modifier"):
        network = tauleap.parse("I + Y => I + X; Y/(1 + I); I = 0; X = 0; Y = 1", system_size=1e4)
    assert tauleap.simulate(network, 1, method="ode")["Y"][0, -1] == pytest.approx(1e4 / math.e)


@pytest.mark.parametrize(
    "text",
    [
        "A => B; A; A = 0.3; B = 0",
        "A => B; A; A = 1; B = 0",
        "A => B; A; A = 4e20; B = 0",
        "=> B; 1e-9; B => ; B; B = 0",
        "=> B; 1e12; B => ; B; B = 0.5",
        "=> B; 10; B => ; B; B = 1e-21",
        "B => 2 B; B; B => ; B^2/500; B = 0.1",
        "$Water + A => B; Water*A; Water = 55.5; A = 1e-6; B = 0",
        "unit substance = 1e-9 mole; A => B; A; A = 300; B = 0",
    ],
)
def test_auto_puts_the_largest_amount_reached_near_a_hundred_thousand(text):
    network, note = auto(text)
    assert 6e4 < tauleap.simulate(network, 50, method="ode")["B"].max() < 1.6e5
    assert "near 100,000 molecules" in note and "own units" in note


@pytest.mark.parametrize("text", ["A => B; A; A = 500; B = 0", "=> B; 40; B => ; B; B = 0"])
def test_auto_keeps_sensible_counts(text):
    network, note = auto(text)
    assert network.initial == tauleap.parse(text).initial and "own units are kept" in note


def test_auto_keeps_declared_molecules_however_few():
    network, note = auto(tauleap.parse("A => B; A; A = 1; B = 0").to_sbml())
    assert network.initial == {"A": 1, "B": 0} and "declares molecule counts" in note


def test_auto_does_not_round_away_the_first_case_of_an_epidemic():
    network, note = auto("S + I => 2 I; 2*S*I; I => ; I; S = 0.9; I = 1e-7")
    assert network.initial["I"] >= 1 and "I, which sets the model off" in note


def test_auto_is_one_override_among_three():
    with pytest.raises(tauleap.ModelError, match="only one of"):
        tauleap.parse("A => ; A; A = 1", system_size="auto", as_counts=True)
    with pytest.raises(tauleap.ModelError, match='a positive number or "auto"'):
        tauleap.parse("A => ; A; A = 1", system_size="big")


def test_a_start_just_below_zero_is_zero():
    assert tauleap.parse("A => B; A; A = 10; B = -1e-15").initial == {"A": 10, "B": 0}
    with pytest.raises(tauleap.ModelError, match=r"B starts at -0\.001"):
        tauleap.parse("A => B; A; A = 10; B = -1e-3")


@pytest.mark.parametrize("value", [np.float32(3), np.int8(3), np.array(3.0), xr.DataArray([1, 3]).max()])
def test_with_values_takes_array_scalars(value):
    network = tauleap.parse("A => ; k*A; A = 1; k = 1").with_values(A=value, k=value)
    assert (network.initial, network.parameters) == ({"A": 3}, {"k": 3.0})
    with pytest.raises(tauleap.ModelError, match="finite number"):
        network.with_values(k=np.array([1.0, 2.0]))


@pytest.mark.parametrize("keywords", [{"steps": 2}, {"steps": 40, "method": "langevin"}])
def test_a_network_that_conserves_its_molecules_is_not_said_to_grow(keywords):
    network = tauleap.parse("A => B; 1e9*A; B => A; 1e9*B; A = 1e9; B = 0")
    with pytest.raises(tauleap.BudgetExceeded, match="step") as caught:
        tauleap.simulate(network, 1, seed=1, **keywords)
    assert "grows" not in str(caught.value)


def test_an_empty_start_takes_a_tiny_system_size():
    with pytest.warns(tauleap.ModelWarning, match="backward"):
        assert tauleap.parse("=> X; 1e8 - X; X = 0", system_size=1e-6).initial == {"X": 0}


SIR = "S => I; b*S*I; I => R; 0.1*I; R = 0; "


@pytest.mark.parametrize(
    ("text", "t_end"),
    [
        (SIR + "S = 0.999998; I = 2e-6; b = 0.4; at (time >= 25): b = 0.05", 100),
        (SIR + "S = 1; I = 1.4e-5; b = 0.4", 25),
        (SIR + "S = 1; I = 1.25e-10; b = 0.4", 60),
        (SIR + "S = 1; I = 1e-6; b = 0.05", 60),
        (SIR + "S = 1000; I = 0; b = 4e-4; at time > 5: I = I + 1e-3", 40),
        ("R => 2 R; R; R => ; R^2/5000; R = 1e-6", 60),
        ("species M; A => R; 1e-20*M*A; A = 0.5; R = 0; M = 1e20", 1),
        ("M + A => R; 1e-7*M*A; A = 0.5; R = 0; M = 1e7", 1),
        ("E + A => E + R; 1e9*E*A; A = 0.5; R = 0; E = 1e-9", 1),
        ("A => ; A; C => R; C; A = 0.5; C = 1e-7; R = 0", 1),
    ],
)
def test_auto_keeps_the_small_amounts_that_matter(text, t_end):
    network, _ = auto(text)
    found = tauleap.simulate(network, t_end, method="ode")["R"][0, -1].item()
    assert found / network.unit_size == pytest.approx(_plain_solution(text, t_end), rel=0.03)
    assert found > 10 and not any("No system size" in note for note in network.notes)
    assert all(count >= 1 for event in network.events for count in _doses(network, event))


def _plain_solution(text, t_end):
    """R by the rate equations, with no size: the species are turned into parameters with rate rules."""
    draft = read_content(text)
    slopes = {name: ["0"] for name in draft.species}
    for step in draft.steps:
        for sign, side in (("-", step.reactants), ("+", step.products)):
            for count, name in side:
                slopes[name].append(f"{sign} {infix(count.terms)}*({infix(step.law.terms)})")
    rules = [f"{name}' = {' '.join(terms)}" for name, terms in slopes.items()]
    values = [f"{name} = {infix(value.terms)}" for name, value in draft.values.items()]
    events = re.findall(r"\bat .*", text)
    return tauleap.simulate(tauleap.parse("\n".join(rules + values + events)), t_end, method="ode")["R"][
        0, -1
    ].item()


def _doses(network, event):
    start = {**network.parameters, **network.initial}
    return evaluate([value for name, value in event.assignments.items() if name in network.initial], start)


def test_auto_rounds_away_a_start_that_does_nothing():
    assert auto("A => B; A; A = 0.5; B = 1e-12")[0].initial == {"A": 100_000, "B": 0}


def test_auto_keeps_whole_individuals_where_only_they_serve():
    assert auto(SIR + "S = 8e9; I = 1; b = 5e-11")[0].initial == {"S": 8 * 10**9, "I": 1, "R": 0}


@pytest.mark.parametrize(
    "text", [SIR + "S = 1; I = 1e-18; b = 0.4", "M + I => R; 1e-20*M*I; I = 0.5; M = 1e20"]
)
def test_auto_says_where_no_size_serves(text):
    with pytest.warns(tauleap.ModelWarning, match="No system size serves this model: it needs I"):
        tauleap.parse(text, system_size="auto")


def test_auto_says_where_growth_passes_every_size():
    assert "No size serves a long run" in auto("V => 2 V; V; V => ; V^2/5000; V = 1e-14")[1]
