import math

import numpy as np
import pytest

from tauleap import ModelError, load, parse, theory
from tauleap.model import HIGHEST_ORDER, Dynamics, bridge_polynomial
from tauleap.results import TheoryResult
from tauleap.studies.sizes import resized


def test_the_dimer_is_bounded_by_its_mass():
    found = theory(load("dimer"))
    assert found.normal == {"X1": 1, "X2": 2, "X3": 1}
    assert found.bounds == {"X1": 100_000, "X2": 50_000, "X3": 100_000}
    assert (found.orders, found.order, found.delta, found.notes) == ((1, 2, 1, 1), 2, 2, ())
    assert found.step(3) == pytest.approx(3e-10)
    assert found.step(3, constant_density=True) == 3


@pytest.mark.parametrize(
    ("name", "bounded", "delta"),
    [
        ("decay-2", True, 0),
        ("triple-decay", True, 4),
        ("sir", True, 2),
        ("gene", False, 2),
        ("schlogl", False, 4),
    ],
)
def test_the_gallery(name, bounded, delta):
    found = theory(load(name))
    assert (found.bounded, found.delta) == (bounded, delta)
    assert ("does not apply" in str(found)) != bounded


def test_other_laws_get_the_power_at_which_they_grow():
    found = theory(parse("S => P; S/(5 + S); P => ; P^2/(1 + P); S = 9; P = 0"))
    assert found.orders == (0, 1)
    assert "polynomial" in found.notes[0]
    assert not theory(parse("X => ; X; X = 5; at X < 2: X = 2*X + 9")).bounded


def test_the_extension_has_the_papers_polynomials():
    assert bridge_polynomial(1).coef == pytest.approx([0, 0, 0, 6, -8, 3])
    assert bridge_polynomial(2).coef == pytest.approx([0, 0, 0, 9, -11, 4])


@pytest.mark.parametrize("order", range(1, HIGHEST_ORDER + 1))
def test_the_extension_is_twice_differentiable_monotone_and_right_on_the_lattice(order):
    counts = np.arange(-3, order + 4)
    assert TheoryResult.extension(counts, order) == pytest.approx(
        [math.perm(max(x, 0), order) for x in counts]
    )
    x = np.linspace(-2, order + 1, 200_001)
    for derivative in range(3):
        values, slopes = (
            TheoryResult.extension(x, order, derivative),
            TheoryResult.extension(x, order, derivative + 1),
        )
        assert np.abs(np.diff(values)).max() <= 1.01 * np.abs(slopes).max() * (x[1] - x[0])
        assert derivative == 2 or values.min() >= 0
    assert TheoryResult.extension(order - 1 + 1e-9, order, 3) > 1  # the third derivative jumps from 0


def test_growth_constants_for_decay_are_those_of_the_observable():
    bounds = theory(load("decay-3")).growth_bounds("X^3", sizes=[100, 1000])
    assert bounds.powers == (3, 0)
    assert bounds.notes == ()
    assert bounds.profiles[1].constants == pytest.approx([1, 3, 6], rel=0.01)


def test_growth_constants_settle_for_a_nonlinear_network():
    small, large = theory(load("pair-decay")).growth_bounds("X + X^2", sizes=[200, 2000]).profiles
    assert large.constants == pytest.approx(small.constants, rel=0.05)
    assert large.constants[0] <= large.proven * (1 + 1e-9)


def test_growth_bounds_say_what_they_need():
    assert "That fails for" in str(theory(load("sir")).growth_bounds(sizes=[10]))
    with pytest.raises(ModelError, match="bounded"):
        theory(load("schlogl")).growth_bounds()
    with pytest.raises(ModelError, match="polynomial"):
        theory(load("sir")).growth_bounds("I == 0")


def test_constant_density_makes_every_rate_linear_in_the_size():
    net = parse("2 X => ; 0.5*X*(X - 1); X => ; 3*X/(10 + X); => X; 7; X = 10")
    larger = Dynamics(resized(net, 100, constant_density=True))
    assert larger.at(larger.rates, larger.start, 0) == pytest.approx([0.005 * 1000 * 999, 150, 700])
