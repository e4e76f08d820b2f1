"""No route steps over a brief pulse. Each is judged by its area, which is known in closed form."""

import math

import pytest

import tauleap
from checks import assert_covers, assert_mean
from tauleap.formulas import pulses
from tauleap.model import Pulses, dynamics_of

T, BELL = 10, 10 * math.sqrt(math.pi)
AREAS = {
    "1e4*max(0, 1 - abs(time - 3.3217)/0.001)": 10,
    "piecewise(1e5, abs(time - 3.3) < 5e-5, 0)": 10,
    "piecewise(1e4, (time + 0.37) % 1 < 1e-4, 0)": 10,
    "1e5*exp(-((time - 3.3217)/1e-4)^2)": BELL,
    "1e5*exp(-((time - 5)/1e-4)^2)": BELL,  # on a point of every even grid
    "5e4*exp(-((time % 5 - 0.37)/1e-4)^2)": BELL,
    "1e4/(1 + exp(-1e5*(time - 3.3))) - 1e4/(1 + exp(-1e5*(time - 3.301)))": 10,
    "piecewise(1e11*(time - 3.3)*exp(-1e5*(time - 3.3)), time > 3.3, 0)": 10,
    "1e-5/(1e-12 + (time - 3.3)^2)": 10 * (math.atan(6.7e6) + math.atan(3.3e6)),
    "1e3*sin(pi*time/5)^200000": 1e4 * math.exp(math.lgamma(1e5 + 0.5) - math.lgamma(1e5 + 1)) / math.pi**0.5,
}
# The expansion refuses these, which look to it as if they might have been missed.
AWKWARD = {
    "7.5e4*max(0, 1 - ((time - 3.3)/1e-4)^2)": 10,
    "1e4*exp(-1e6*(time^2 - 6.6*time + 10.89))": BELL,
    "1e7*max(0, max(0, time - 3.3) - 2*max(0, time - 3.301) + max(0, time - 3.302))": 10,
}


def ends(text, name, **keywords):
    return tauleap.simulate(tauleap.parse(text), T, times=[T], seed=1, **keywords)[name].values.ravel()


@pytest.mark.parametrize("pulse, area", (AREAS | AWKWARD).items())
def test_paths_see_a_pulse_in_a_rate_and_in_a_rule(pulse, area):
    assert ends(f"=> X; 1 + {pulse}; X = 0", "X", method="ode") == pytest.approx(T + area, rel=1e-6)
    ruled = f"=> X; 1; X = 0; y' = 1 + {pulse}; y = 0"
    for keywords in ({"method": "ode"}, {"method": "ssa"}, {"steps": 3}):
        assert ends(ruled, "y", **keywords) == pytest.approx(T + area, rel=1e-6)
    assert_mean(ends(f"=> X; 1 + {pulse}; X = 0; y' = -y^2; y = 1", "X", paths=100), T + area)


@pytest.mark.parametrize("pulse, area", AREAS.items())
@pytest.mark.parametrize("method, count", [("lattice", 5), ("expansion", 1e5), ("leap", 1e5)])
def test_answers_see_a_pulse(pulse, area, method, count):
    network = tauleap.parse(f"X => ; 0.05*X*(1 + {pulse}); X = {count}")
    answer = tauleap.estimate(network, "X", T, rtol=0.01, method=method, seed=1)
    assert answer.converged
    assert_covers(answer, count * math.exp(-0.05 * (T + area)))


@pytest.mark.parametrize("pulse, area", AREAS.items())
def test_the_equation_of_the_variance_sees_a_pulse(pulse, area):
    answer = tauleap.estimate(tauleap.parse(f"=> X; {pulse}; X = 0"), "X^2", T, rtol=1e-3, method="moments")
    assert answer.converged and answer.mean == pytest.approx(area + area**2, rel=1e-5)


def test_a_gradient_on_the_lattice_sees_a_pulse():
    network = tauleap.parse("=> X; 1 + k*1e4*max(0, 1 - abs(time - 3.3217)/0.001); X = 0; k = 0.2")
    found = tauleap.sensitivity(network, "X", T, parameters=["k"], method="lattice", rtol=0.01)
    assert abs(found.mean.item() - 10) <= found.half_width.item() <= 0.1


@pytest.mark.parametrize("keywords", [{"method": "ode"}, {"paths": 20}, {"paths": 20, "steps": 7}])
def test_a_pulse_that_an_event_places_is_seen(keywords):
    text = """=> X; 100; X = 0; t0 = 99; at (X > 100): t0 = time + 1.234
              y' = 1e5*exp(-((time - t0)/1e-4)^2); y = 0"""
    assert ends(text, "y", **keywords) == pytest.approx(BELL, rel=1e-6)


@pytest.mark.parametrize("placing", ["t0 = 99; at (time > 1): t0 = 1.377", "t0 = uniform(1, 9)"])
def test_a_leap_closes_in_on_a_pulse_that_is_placed_as_it_runs(placing):
    network = tauleap.parse(f"=> X; 1e4*(1 + 1e5*exp(-((time - t0)/1e-4)^2)); X = 0; {placing}")
    answer = tauleap.estimate(network, "X", T, rtol=0.02, method="leap", seed=1)
    assert answer.converged
    assert_covers(answer, 1e4 * (T + BELL))


@pytest.mark.parametrize("method", ["ode", "ssa"])
@pytest.mark.parametrize(
    "pulse, area",
    [
        ("5e4*exp(-((age - 3.3)/1e-4)^2)", BELL),
        ("piecewise(5e4, age > 3.3 && age < 3.3001, 0)", 10),
        ("piecewise(1e4, age % 1 > 0.3 && age % 1 < 0.3001, 0)", 10),
    ],
)
def test_a_pulse_on_a_clock_that_events_reset_is_seen(pulse, area, method):
    text = f"=> X; 1; X = 0; age' = 1; age = 0; at (age >= 5): age = 0; y' = {pulse}; y = 0"
    assert ends(text, "y", method=method) == pytest.approx(area, rel=1e-5)


@pytest.mark.parametrize(
    "window",
    [
        "at (time > 3.3): k = 1e3; at (time > 3.3001): k = 0",
        "at (time % 7 > 3.3): k = 1e3; at (time % 7 > 3.3001): k = 0",
        "at (Y > 0): k = 1e3; at 1e-4 after (Y > 0): k = 0",
        "t0 = 99; at (Y > 0): k = 1e3, t0 = time; at (time > t0 + 1e-4): k = 0",
    ],
)
def test_finer_leaps_split_a_short_stretch_between_switches(window):
    """One step across it is 480 off on any mesh, and floor leaves no dual to show that."""
    network = tauleap.parse(f"=> Y; 5; Y = 0; X => ; k*X; k = 0; X = 1e5; {window}")
    answer = tauleap.estimate(network, "floor(X)", T, rtol=0.002, method="leap", seed=1)
    assert answer.converged
    assert_covers(answer, 1e5 * math.exp(-0.1))


@pytest.mark.parametrize(
    "bump",
    [
        "7.5e6*max(0, 1 - ((time - 3.3)/1e-6)^2)",
        "piecewise(2e7*sin(2e6*pi*(time - 3.3))^2, time > 3.3 && time < 3.300001, 0)",
    ],
)
def test_a_bump_that_is_0_at_both_of_its_stops_is_seen(bump):
    assert ends(f"=> X; {bump}; X = 0", "X", method="ode") == pytest.approx(10, rel=1e-5)


def test_the_noise_that_a_bump_makes_between_two_switches_is_resolved():
    bump = "piecewise(6e13*(time - 3.3)*(3.3001 - time), time > 3.3 && time < 3.3001, 0)"
    network = tauleap.parse(f"=> X; {bump}; X = 0")
    assert_covers(tauleap.estimate(network, "X^2", T, rtol=0.01, method="expansion", seed=1), 110)


def test_more_pulses_than_one_search_holds_are_all_found(monkeypatch):
    monkeypatch.setattr(pulses, "_MOST_OPEN", 64)
    text = "=> X; 1e4*exp(-((time % 0.1 - 0.037)/1e-5)^2); X = 0"
    assert ends(text, "X", method="ode") == pytest.approx(BELL, rel=1e-6)
    assert ends(f"{text}; y' = 1e4*exp(-((time % 0.1 - 0.037)/1e-5)^2); y = 0", "y") == pytest.approx(
        BELL, rel=1e-5
    )


@pytest.mark.parametrize(
    "law", ["2 + sin(50*time)", "exp(-time)", "time^4/(1 + time^4)", "exp(-(time - 5)^2)"]
)
def test_a_slow_rate_costs_no_stop(law):
    dynamics = dynamics_of(tauleap.parse(f"=> X; {law}; X = 0"))
    assert Pulses(dynamics, T).next_stop(0.0, dynamics.start) == T
