import math

import pytest

from tauleap import ModelError, load, parse, scaling


def test_first_order_decay_has_one_relative_error_at_every_size():
    study = scaling(load("decay-2"), sizes=[1e3, 1e5, 1e7], h=1 / 32, paths=256, seed=1)
    for row in study.sizes:
        assert row.error.mean == pytest.approx((31 / 32) ** 31 / 64, rel=0.01)
        assert row.exact_work == pytest.approx(row.size * (1 - 1 / math.e), rel=0.015)
        assert (row.leap_work, row.initial_work) == (32, row.size)
    assert study.slopes["work_ratio"].mean == pytest.approx(study.predicted["work_ratio"], abs=0.01)


@pytest.mark.parametrize(("order", "sizes"), [(2, [20, 40, 80]), (3, [6, 9, 12])])
def test_higher_orders_lose_more_than_the_paper_predicts(order, sizes):
    study = scaling(parse(f"X => ; X^{order}; X = 10"), "X", 1.0, sizes=sizes, h=1, paths=256, seed=1)
    assert [row.steps for row in study.sizes] == [size ** (2 * order - 2) for size in sizes]
    assert study.predicted["work_ratio"] == 2 - order
    assert study.slopes["work_ratio"].mean == pytest.approx(3 - 2 * order, abs=0.1)
    first, *_, last = study.sizes
    assert abs(last.error.mean) < abs(first.error.mean)
    assert last.enough_steps < last.steps / 3
    assert abs(last.enough_error.mean) - last.enough_error.half_width <= 1.2 * abs(first.error.mean)


def test_at_constant_density_the_step_need_not_shrink():
    study = scaling(load("pair-decay"), sizes=[1e3, 1e5], constant_density=True, paths=256, seed=1)
    small, large = study.sizes
    assert (study.delta, small.steps) == (0, large.steps)
    assert large.error.mean == pytest.approx(small.error.mean, rel=0.01)


def test_a_network_that_starts_empty_grows_in_volume():
    study = scaling(parse("=> X; 10; X => ; X; X = 0"), "X", 1.0, sizes=[1, 100], paths=2000, seed=1)
    assert study.sizes[1].exact_work == pytest.approx(1000 * (1 + 1 / math.e), rel=0.01)
    assert "starts empty" in str(study) and "relative to 6.32" in str(study)


def test_no_species_is_rounded_away():
    study = scaling(load("sir"), sizes=[20], paths=64, seed=1)
    assert study.sizes[0].exact_work > 0


def test_what_cannot_be_scaled_is_refused():
    with pytest.raises(ModelError, match="events"):
        scaling(parse("X => ; X; X = 9; at X < 2: X = 9"))
    with pytest.raises(ModelError, match="faster than any power"):
        scaling(parse("X => ; exp(X/10); X = 9"))
    with pytest.raises(ModelError, match="sizes"):
        scaling(load("decay-1"), sizes=[-1])
