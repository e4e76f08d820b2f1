"""`sensitivity`, by every route, against closed forms and differences of the master equation."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import tauleap
from checks import Z
from estimators import far_off
from tauleap import ModelError, sensitivity

QUESTIONS = json.loads((Path(__file__).parents[1] / "cases/questions.json").read_text())
CASES = {case["name"]: case for case in QUESTIONS if case["kind"] == "gradient"}
DECAY = tauleap.parse("X => ; k*X; k = 1; X = 20")
PAIRS = "=> X; a; 2 X => Y; b*X*(X-1); Y => ; c*Y^n; a = 60; b = 0.02; c = 0.2; n = 1.2; X = 30; Y = 20"


def assert_holds(found, true, slack=1e-9):
    widths = found.half_width * np.where(found.method == "leap", Z / 1.96, 1)
    assert (np.abs(found.mean - true) <= widths + slack).all(), found


def exact_slopes(network, observable, t_end, names):
    return np.transpose([far_off.exact_slope(network, observable, t_end, name) for name in names])


@pytest.mark.parametrize(
    "name, method, rtol",
    [*((name, "auto", 0.02) for name in CASES), ("gene", "leap", 0.02), ("ten molecules", "leap", 0.05)],
)
def test_the_reference_cases_converge(name, method, rtol):
    case = CASES[name]
    found = sensitivity(
        tauleap.parse(case["model"]), case["observable"], case["t_end"], rtol=rtol, method=method, seed=1
    )
    true = np.array(list(case["gradient"].values()))
    assert list(found.mean["parameter"]) == list(case["gradient"])
    assert found.converged.all() and (found.half_width <= rtol * np.abs(found.mean)).all()
    assert_holds(found, true, 5e-5 * np.abs(true))


@pytest.mark.parametrize("observable", ["Y", "X*Y + a*X", "integral(b*X^2)"])
def test_the_first_order_takes_away_most_of_the_bias_of_the_rate_equations(observable):
    network, names = tauleap.parse(PAIRS + "; at (time >= 0.5): X = X + 10"), ["a", "b", "c", "n", "X"]
    true = sensitivity(network, observable, 1, parameters=names[:4], rtol=1e-5, method="lattice").mean.values
    true = np.append(true, far_off.exact_slope(network, observable, 1, "X")[0])
    found = sensitivity(network, observable, 1, parameters=names, rtol=1e-4, method="expansion")
    assert_holds(found, true)

    def by_rate_equations(name, step):
        moved = network.with_values(**{name: {**network.parameters, **network.initial}[name] + step})
        runs = tauleap.simulate(moved, 1, method="ode", times=np.linspace(0, 1, 4001)).isel(path=0)
        x, y, a, b = runs["X"], runs["Y"], moved.parameters["a"], moved.parameters["b"]
        return float(
            {"Y": y[-1], "X*Y + a*X": (x * (y + a))[-1]}.get(observable, (b * x**2).integrate("time"))
        )

    steps = [1e-4 * network.parameters[name] for name in names[:4]]
    plain = (
        np.array(
            [by_rate_equations(n, h) - by_rate_equations(n, -h) for n, h in zip(names, steps, strict=False)]
        )
        / 2
        / steps
    )
    assert (np.abs(found.mean[:4] - true[:4]) <= 0.1 * np.abs(plain - true[:4]) + 1e-9).all()


@pytest.mark.parametrize(
    "text, observable, t_end",
    [
        (PAIRS, "Y > 25", 0.5),
        ("=> X; a*(1 + sin(b*time)); X => ; X; a = 5; b = 3; X = 0", "X^2", 2),
        ("=> X; a; X => ; b*X; a = 9; b = 0.1; X = 0; at (X >= 7): X = X/2", "X", 3),
        (
            "=> X; a; X => ; b*X; a = 9; b = 0.1; X = 0; at (time >= 1): X = X/3; at (time >= 2): X = 2*X",
            "X^2",
            2,
        ),
        ("=> X; a; X => ; b*X; a = 1; b = 0.025; X = 40", "ever(X >= 80)", 100),
        ("X => 2 X; a*X; X => ; b*X; a = 0.5; b = 1; X = 5", "first_time(X == 0) + integral(X - 4*b)", 4),
    ],
)
def test_the_lattice_agrees_with_its_own_differences(text, observable, t_end):
    network = tauleap.parse(text)
    found = sensitivity(network, observable, t_end, parameters=["a", "b"], rtol=0.001, method="lattice")
    true, slack = exact_slopes(network, observable, t_end, "ab")
    assert found.converged.all()
    assert_holds(found, true, slack)


@pytest.mark.parametrize("method, rtol", [("auto", 0.02), ("leap", 0.25), ("expansion", 0.02)])
def test_the_bistable_switch(method, rtol):
    network = tauleap.load("schlogl")
    names = list(network.parameters)[:2]
    found = sensitivity(network, "X", 4, parameters=names, rtol=rtol, method=method, seed=1)
    assert found.converged.all() == (method != "expansion")
    true, slack = exact_slopes(network, "X", 4, names)
    assert_holds(found, true, slack)


@pytest.mark.parametrize("observable", ["X > 8", "first_time(X <= 10)", "integral(k*X)"])
def test_paths_serve_where_the_dual_does_not(observable):
    found = sensitivity(DECAY, observable, 1, rtol=0.05, method="leap", seed=1)
    assert found.converged.all()
    assert_holds(found, *exact_slopes(DECAY, observable, 1, "k"))


@pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")
@pytest.mark.parametrize("family", far_off.FAMILIES, ids=lambda family: family.__name__)
def test_the_bound_of_the_expansion_holds_on_random_networks(family):
    case = far_off.solved(family, 0, 5e7)
    network = far_off.with_parameters(case.text)
    found = sensitivity(network, case.observable, case.t_end, rtol=0.05, method="expansion")
    true, slack = exact_slopes(network, case.observable, case.t_end, network.parameters)
    assert not (np.abs(found.mean - true) > found.half_width + slack).any()


def test_values_that_formulas_define_move_along():
    network = tauleap.parse(
        "X => ; k*X; k = ln(2)/half; half = 2; X = 10*n; n = 100; idle = 5; => Z; z; z = 1; Z = 0"
    )
    found = sensitivity(network, "X", 2, parameters=["half", "n", "k", "X", "idle", "z"], rtol=1e-3)
    assert found.converged.all() and list(found.method[-2:]) == ["constant"] * 2
    assert_holds(found, [250 * np.log(2), 5, -1000, 0.5, 0, 0])
    assert (
        np.abs(found.elasticity - [np.log(2), 1, -np.log(2), 1, 0, 0]) <= found.elasticity_half_width
    ).all()
    assert found.elasticity_half_width.max() < 0.01


def test_a_small_count_moves_by_whole_molecules():
    network = tauleap.parse("S + I => 2 I; 0.1*S*I; I => ; I; S = 20; I = 0; E => E + S; E; E = 1")
    found = sensitivity(network, "S", 1, parameters=["I", "S", "E"], rtol=0.01, seed=1)
    assert found.converged.all()
    assert_holds(found, *exact_slopes(network, "S", 1, "ISE"))


@pytest.mark.parametrize(
    "text, true",
    [
        ("X => ; X; X = 0; p = 1; at (time >= p): X = X + 100", 100 / np.e),
        ("X => ; X; X = 0; p = 100; at (time >= 1): X = X + p", 1 / np.e),
        ("=> X; 100*(time > p); X => ; X; X = 0; p = 1", -100 / np.e),
        ("=> X; p; X => ; X; X = 0; p = 0", 1 - np.exp(-2)),
        ("=> X; 50*(1 - p)^2 + 9; X => ; X; X = 0; p = 0.5", -50 * (1 - np.exp(-2))),
        ("=> X; y; X = 0; y = 0; y' = p; p = 30", 2),
        ("=> X; y; X = 0; y = 0; y' = p - y; p = 30", 1 + np.exp(-2)),
        ("X => ; X; X = 0; p = 1.999; at (time >= p): X = X + 100", 100 * np.exp(-0.001)),
    ],
)
def test_times_doses_zeros_and_rate_rules(text, true):
    found = sensitivity(tauleap.parse(text), "X", 2, parameters="p", rtol=0.01, seed=1)
    assert found.converged.all(), found
    assert_holds(found, true)


def test_a_jump_at_the_final_time_is_not_passed_off_as_a_slope():
    found = sensitivity(
        tauleap.parse("X => ; X; X = 5; p = 2; at (time >= p): X = X + 100"), "X", 2, atol=1, seed=1
    )
    assert not found.converged.any() and any("may jump" in note for note in found.warnings)


@pytest.mark.parametrize(
    "text, observable",
    [
        ("=> X; k*(X < p)", "X"),
        ("=> X; k; at (X > p): X = 0", "X"),
        ("=> X; k", "ever(X > p)"),
        ("=> X; k*(X < q); q = 2*p", "X"),
        ("=> X; piecewise(k, p == 5, 1)", "X"),
    ],
)
def test_a_threshold_is_refused_by_name_and_left_out_by_default(text, observable):
    network = tauleap.parse(f"{text}; k = 9; p = 5; X = 0")
    with pytest.raises(ModelError, match="no derivative by p, which moves a threshold"):
        sensitivity(network, observable, 1, parameters=["k", "p"], rtol=0.02)
    found = sensitivity(network, observable, 1, rtol=0.02)
    assert list(found.mean["parameter"]) == ["k"] and "left out" in found.warnings[0]
    assert_holds(found, *exact_slopes(network, observable, 1, "k"))


def test_out_of_time_it_returns_what_it_has():
    found = sensitivity(DECAY, "X^2", 1, rtol=1e-6, method="leap", seed=1, max_seconds=0.5)
    assert not found.converged.any() and found.warnings[0].startswith("The time ran out")
    assert np.isfinite(found.half_width).all() and "did not meet the tolerance" in str(found)
    assert_holds(found, *exact_slopes(DECAY, "X^2", 1, "k"))


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"parameters": ["K"]}, "no parameter or species K. Did you mean k"),
        ({"parameters": ["k", "k"]}, "given twice"),
        ({"parameters": []}, "parameters must be"),
        ({"parameters": "r"}, "defined by a rule"),
        ({"parameters": "d"}, "drawn at random"),
        ({"method": "ssa"}, "method must be one of"),
        ({"rtol": None}, "No tolerance"),
    ],
)
def test_bad_input_is_named(keywords, message):
    network = tauleap.parse("X => ; r*X; r := k*d; k = 1; d = uniform(1, 2); X = 5")
    with pytest.raises(ModelError, match=message):
        sensitivity(network, "X", 1, **{"rtol": 0.1} | keywords)


def test_a_conserved_sum_and_a_pool_that_nothing_changes():
    network = tauleap.parse("A => B; k*A*E; A = 50; B = 0; species $E = 1e4; k = 1e-4; w = 3")
    found = sensitivity(network, "A + B + w", 1, parameters=["k", "w"], rtol=0.01)
    assert found.mean.values.tolist() == [0, 1] and found.converged.all()
    found = sensitivity(network, "A", 1, parameters="E", rtol=0.01)
    assert list(found.method) == ["expansion"]
    assert_holds(found, -50e-4 / np.e)


@pytest.mark.parametrize(
    "law, observable", [("max(X - 10330, 0)", "Y"), ("1", "X > 10420"), ("1", "max(X - 10300, 0)")]
)
def test_the_expansion_allows_for_a_kink_that_one_per_cent_would_reach(law, observable):
    """X is Poisson, three or four deviations short of the kink. The rate equations say that `a` does nothing."""
    network = tauleap.parse(f"=> X; a*1e4; => Y; {law}; X = 0; Y = 0; a = 1")
    found = sensitivity(network, observable, 1, atol=1e4, method="expansion")
    counts, times = np.arange(10_000, 11_000), np.linspace(0.9, 1, 201)
    if observable == "Y":
        true = np.trapezoid([1e4 * t * stats.poisson(1e4 * t).sf(10329) for t in times], times)
    else:
        true = (
            1e4 * stats.poisson(1e4).pmf(counts) @ (counts == 10420 if ">" in observable else counts >= 10300)
        )
    assert true > 0.005
    assert_holds(found, true)
