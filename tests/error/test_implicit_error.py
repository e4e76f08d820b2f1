"""The implicit leap's dual, density and mesh against the lattice and closed forms, and what it cannot see."""

import re

import numpy as np
import pytest

import tauleap
from checks import FAST_DIMER, assert_covers
from tauleap import Interval, ModelError, ModelWarning
from tauleap.simulation import leap_run

pytestmark = pytest.mark.filterwarnings("error::tauleap.ModelWarning")
ISOMER = "A => B; 1e6*A\nB => A; 2e6*B\nB => C; 3*B\nA = 100000; B = 0; C = 0"
RINGING = "X => 2 X; X\nX + Y => 2 Y; 1e-6*X*Y\nY => ; Y\n2 X => X; 1e-8*X*(X-1)\nX = 1200000; Y = 1000000"


def error_of(text, observable, t_end, **keywords):
    return tauleap.weak_error(tauleap.parse(text), observable, t_end, method="implicit", seed=1, **keywords)


@pytest.mark.parametrize(
    "text, observable",
    [
        ("2 X => ; 0.002*X*(X-1)\nX = 500", "X^2"),
        ("A => B; 300*A\nB => A; 600*B\nB => ; 4*B\nA = 120; B = 0", "A + B"),
        ("E + S => C; 10*E*S\nC => E + S; 1000*C\nC => E; 80*C\nE = 5; S = 300; C = 0", "S + C"),
        ("X => ; (1 + 2*time)*X\nX = 400", "X"),
    ],
    ids=["nonlinear", "stiff", "stiff enzyme", "timed"],
)
def test_the_dual_and_the_half_step_find_the_lattice_error(text, observable):
    error = error_of(text, observable, 1, steps=12, paths=20_000, measures=["dual", "half_step", "true"])
    assert abs(error.true.mean) > 6 * error.true.half_width
    for measure in (error.dual, error.half_step):  # both are right to first order in the step
        both = Interval(measure.mean, float(np.hypot(measure.half_width, error.true.half_width)))
        assert_covers(both, error.true.mean, slack=0.12 * abs(error.true.mean))


def test_the_dual_passes_through_an_event():
    text = "X => ; 2*X\n=> Y; k\nk = 0; X = 1e6; Y = 0\nat (time >= 0.5): X = 3*X, k = X"
    error = error_of(text, "X + Y", 1, steps=100, paths=64)
    exact, leaped = (1e6 * (3 * left**2 + left / 2) for left in (np.exp(-1), 1.02**-50))
    assert_covers(error.value, leaped)
    assert error.dual.mean == pytest.approx(exact - leaped, rel=0.02)


def test_the_density_is_that_of_the_slow_decay_and_the_mesh_ignores_stability():
    error = error_of(ISOMER, "C", 2, steps=100, paths=64)
    assert error.reliable and error.warnings == [] and error.method == "implicit"
    assert_covers(error.dual, 1e5 * (1.02**-100 - np.exp(-2)), slack=3)
    # A + B decays at the rate 1, so each step adds τ²/2 of what is left at the end.
    slow = error.density.isel(reaction=2).values[1:]
    assert slow == pytest.approx(0.5e5 * np.exp(-2), rel=0.05)
    assert len(error.proposed_mesh) < 130


def test_an_adapted_mesh_meets_its_tolerance_in_few_steps():
    network = tauleap.parse(
        "X => ; 1e-4*X*Y\nY => ; 20*Y\nY => Z; 1e7*Y\nZ => Y; 1e7*Z\nX = 1e7; Y = 2e5; Z = 0"
    )
    exact = float(tauleap.simulate(network, 10, method="ode")["X"][0, -1])
    mesh = tauleap.adapt(network, "X", 10, method="implicit", atol=exact / 100, seed=1)

    def bias(**steps):
        runs = tauleap.simulate(network, 10, method="implicit", paths=64, seed=1, **steps)
        return abs(float(runs["X"][:, -1].mean()) - exact)

    assert len(mesh) < 500 and bias(mesh=mesh) < exact / 100 < bias(steps=len(mesh) - 1) / 5


def test_the_dual_is_the_same_when_the_path_is_walked_again(monkeypatch):
    text = "A => B; 300*A\nB => A; 600*B\n2 B => ; B*(B-1)\nA = 9; B = 0"
    whole = error_of(text, "A + B", 1, steps=40, paths=32).dual
    for name in ("SHORT_HISTORY", "LONG_HISTORY"):
        monkeypatch.setattr(leap_run, name, 2e4)
    assert error_of(text, "A + B", 1, steps=40, paths=32).dual == whole


@pytest.mark.parametrize(
    "text, observable, t_end, steps, unseen",
    [
        (FAST_DIMER, "S3", 10, 20, 0.29),
        (FAST_DIMER, "S3", 10, 500, 0.29),
        (FAST_DIMER, "(S1-387)^2", 0.2, 10, 338),
        ("A => B; 1e5*A\nB => A; 1e5*B\nA = 500; B = 500", "(A-500)^2", 1, 10, 250),
        ("A => B; 1e5*A\nB => A; 1e5*B\nA = 500; B = 500", "A > 510", 1, 10, 0.25),
    ],
)
def test_a_bias_from_damping_is_told_with_its_size(text, observable, t_end, steps, unseen):
    error = error_of(text, observable, t_end, steps=steps, paths=32, measures=["half_step"])
    size = re.search(r"damps fast .* too low by roughly ([\d.]+),", " ".join(error.warnings))
    assert not error.reliable and unseen / 1.5 < float(size[1]) < 1.5 * unseen


def test_adapt_tells_of_a_bias_that_no_mesh_removes():
    with pytest.warns(ModelWarning, match="damps fast fluctuations on which S3 depends"):
        tauleap.adapt(tauleap.parse(FAST_DIMER), "S3", 10, method="implicit", steps=50, seed=1)


def test_an_oscillation_that_both_steps_wipe_out_is_not_reliable():
    error = error_of(RINGING, "X", 60, steps=30, paths=64)
    assert abs(error.dual.mean) < 1000 and abs(error.value.mean - 866_936) > 100_000
    assert not error.reliable and "oscillation" in error.warnings[0] and len(error.proposed_mesh) > 3000


def test_what_does_not_apply_is_refused():
    with pytest.raises(ModelError, match="kolmogorov measure cannot judge"):
        error_of(ISOMER, "C", 1, steps=10, measures=["kolmogorov"])
    with pytest.raises(ModelError, match=r"method must be .*implicit"):
        tauleap.weak_error(tauleap.parse(ISOMER), "C", 1, steps=10, method="ssa")
