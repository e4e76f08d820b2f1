import math

import pytest
from scipy import stats

import tauleap
from checks import REFERENCE, row_id


def answer_to(row, atol, **options):
    return tauleap.estimate(tauleap.load(row["name"]), row["observable"], row["t_end"], atol=atol, **options)


@pytest.mark.parametrize("method", ["auto", "leap"])
def test_the_interval_holds_on_the_gallery(method):
    misses = 0
    for row in REFERENCE:
        for seed in range(6):
            answer = answer_to(row, row["sd"] / 25, method=method, seed=seed, workers=1)
            assert answer.converged and 0 < answer.half_width <= row["sd"] / 25, row_id(row)
            miss = (abs(answer.mean - row["mean"]) - row["uncertainty"]) / answer.half_width
            assert miss < 2.2, row_id(row)
            misses += miss > 1
    assert misses <= stats.binom.isf(1e-3, 6 * len(REFERENCE), 0.05)


@pytest.mark.parametrize(
    "name, atol, method",
    [
        ("dimer", 0.1, "expansion"),
        ("gene", 1, "expansion"),
        ("schlogl", 2, "lattice"),
        ("sir", 0.1, "lattice"),
        ("sir", 2, "ssa"),
    ],
)
def test_the_cheapest_route_is_chosen(name, atol, method):
    row = next(row for row in REFERENCE if row["name"] == name)
    answer = answer_to(row, atol, seed=1)
    assert answer.method == method and answer.converged
    assert abs(answer.mean - row["mean"]) <= 2 * answer.half_width + row["uncertainty"]
    assert (answer.mesh is not None) == (method == "leap")
    if answer.levels:
        assert answer.mean == pytest.approx(sum(level.mean for level in answer.levels))


def test_the_control_variate_spares_nearly_all_paths():
    answer = tauleap.estimate(tauleap.load("dimer"), "X1+X2+X3", 10, atol=0.1, method="leap", seed=1)
    assert 0 < answer.paths < 3000  # exact paths would need three million


def test_a_relative_tolerance():
    answer = tauleap.estimate(tauleap.load("decay-4"), "X", 1, rtol=1e-4, seed=1)
    assert abs(answer.mean - 1e6 * math.exp(-7)) <= answer.half_width <= 1e-4 * answer.mean


@pytest.mark.parametrize("method", ["auto", "leap", "ssa"])
def test_out_of_time_the_interval_is_wider_and_still_holds(method):
    answer = tauleap.estimate(
        tauleap.load("gene"), "D", 1, atol=1e-4, method=method, seed=1, max_seconds=1e-3
    )
    assert not answer.converged and "time ran out" in answer.warnings[0]
    assert abs(answer.mean - 3714.14) <= answer.half_width < math.inf


@pytest.mark.parametrize("method", ["leap", "ssa"])
def test_a_rare_event_never_gets_a_zero_width(method):
    network = tauleap.parse("=> X; 1\nX = 0")
    answer = tauleap.estimate(network, "X > 9", 1, atol=1e-3, method=method, seed=1)
    assert (
        answer.mean == 0
        and answer.half_width > stats.poisson.sf(9, 1)
        and "same value" in " ".join(answer.warnings)
    )
    assert not tauleap.estimate(network, "X > 30", 1, rtol=0.1, method=method, max_seconds=0.2).converged


@pytest.mark.parametrize("method", ["leap", "ssa"])
def test_a_rare_reaction_with_a_large_effect_is_looked_for(method):
    network = tauleap.parse("G => H; 0.001*G\nH => H + P; 5000*H\nG = 1; H = 0; P = 0")
    for seed in range(8):
        answer = tauleap.estimate(network, "P^2/1000", 1, atol=8, method=method, seed=seed)
        assert answer.paths >= 30_000 and abs(answer.mean - 8.33) <= 2 * answer.half_width


def test_enough_pairs_are_taken_to_see_one_epidemic_die_out_and_its_partner_not():
    """One epidemic in 250 fades out, and leaves 360 more people healthy."""
    network = tauleap.parse("S + I => 2 I; 2.5/400*S*I\nI => ; I\nS = 400; I = 6")
    answer = tauleap.estimate(network, "S", 25, atol=0.5, method="leap", seed=1)
    assert min(level.paths for level in answer.levels) > 3 * 360 / 0.5
    assert abs(answer.mean - tauleap.exact(network, "S", 25).mean) <= 2 * answer.half_width


def test_leaps_that_agree_on_the_wrong_side_of_a_threshold_are_not_believed():
    answer = tauleap.estimate(tauleap.load("decay-4"), "X > 880", 1, atol=0.1, method="leap", seed=1)
    assert (
        answer.converged and abs(answer.mean - stats.binom.sf(880, 10**6, math.exp(-7))) <= answer.half_width
    )


@pytest.mark.parametrize(
    "text",
    [
        "=> X; 20000*(1 + sin(30*time))\nX => ; 3*X\nX = 0",
        "=> X; 1e6*exp(-((time-0.618)/0.002)^2)\nX => ; X\nX = 100",
        "A => X; k*A\nX => ; X\nA = 1e5; X = 0; k = 2\nat (time >= 0.7): A = A + 5e4, k = 5",
    ],
)
def test_clocks_and_timed_events(text):
    network = tauleap.parse(text)
    mean = tauleap.simulate(network, 1, method="ode", times=[1]).X.item()  # exact, as the network is linear
    answer = tauleap.estimate(network, "X", 1, atol=0.5, method="leap", seed=1)
    assert answer.converged and abs(answer.mean - mean) <= 2 * answer.half_width


def test_a_network_too_stiff_for_any_path_goes_to_the_lattice():
    network = tauleap.parse("A => B; 1e7*A\nB => A; 1e7*B\nB => C; B\nA = 60; B = 0; C = 0")
    answer = tauleap.estimate(network, "C > 25", 1, atol=0.01)
    assert answer.method == "lattice"
    assert answer.mean == pytest.approx(stats.binom.sf(25, 60, 1 - math.exp(-0.5)), abs=1e-4)


def test_a_conserved_observable_needs_no_paths():
    answer = tauleap.estimate(tauleap.load("sir"), "S + I + R", 10, atol=1e-9)
    assert (answer.mean, answer.paths, answer.converged) == (200, 0, True)


@pytest.mark.parametrize(
    "options, words",
    [({}, "No tolerance is given"), ({"atol": 0}, "atol must"), ({"atol": 1, "method": "ode"}, "one of")],
)
def test_bad_arguments(options, words):
    with pytest.raises(tauleap.ModelError, match=words):
        tauleap.estimate(tauleap.load("sir"), "R", 10, **options)
