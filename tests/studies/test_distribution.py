import math

import numpy as np
import pytest
from scipy import stats

from tauleap import ModelError, distribution, load, parse

NAIVE = ["naive-negative", "naive-clip", "naive-redraw"]


def test_a_long_step_shows_and_a_short_one_does_not():
    coarse, fine = (distribution(load("decay-3"), steps=n, paths=10_000, seed=1) for n in (4, 2000))
    assert fine.lattice.values == pytest.approx(stats.binom.pmf(range(11), 10, math.exp(-2)), abs=1e-12)
    assert coarse.distances["leap"] > 10 * coarse.noise("leap")
    assert max(fine.distances.values()) < 1.4 * fine.noise("leap")  # the 99.9% point
    sample = fine.samples["ssa"]
    gaps = [abs((sample <= k).mean() - stats.binom.cdf(k, 10, math.exp(-2))) for k in range(11)]
    assert fine.distances["ssa"] == pytest.approx(max(gaps))


def test_the_bridge_is_nearer_than_the_naive_leaps():
    net = parse("X => ; 10*X; => X; 10; X = 1")
    study = distribution(net, "X", 1.0, steps=10, methods=["leap", *NAIVE], paths=200_000, seed=1)
    assert study.distances["leap"] + study.noise("leap") < min(study.distances[name] for name in NAIVE)
    assert study.samples["naive-negative"].min() < 0 <= study.samples["leap"].min()


def test_bins_hold_equally_many_possible_values():
    net = parse("=> 3 X; 4000; X = 1")
    histogram = distribution(net, "X", 1.0, steps=1, methods=["leap"], paths=100, seed=1).histogram
    assert histogram.sizes["value"] <= 60
    assert set(np.mod(histogram["high"] - histogram["low"], 3).values) == {0}
    firings = [np.floor((histogram[end] - 1) / 3) for end in ("low", "high")]
    shares = stats.poisson.cdf(firings[1], 4000) - stats.poisson.cdf(firings[0], 4000)
    assert histogram.sel(source="lattice").values == pytest.approx(shares, abs=1e-9)


def test_exact_paths_stand_in_for_a_lattice_too_large():
    study = distribution(load("gene"), steps=8, paths=400, seed=1)
    assert (study.lattice, study.reference) == (None, "ssa")
    assert study.distances["leap"] > study.noise("leap")
    assert "lattice is left out" in str(study)


def test_exact_paths_that_would_take_long_are_left_out():
    study = distribution(parse("X => ; X; X = 1e12"), "X", 1.0, steps=8, seed=1)
    assert list(study.samples) == ["leap"]
    assert "Exact paths would take long" in str(study)


def test_an_observable_may_read_what_an_event_sets():
    net = parse("=> observed; 5; observed = 0; k = 1; at time >= 0.5: k = 100")
    study = distribution(net, "k*observed", 1.0, methods=["ssa"], paths=50, seed=1)
    assert study.samples["ssa"].max() >= 100 and not (study.samples["ssa"] % 100).any()


def test_bad_arguments():
    with pytest.raises(ModelError, match="needs steps"):
        distribution(load("decay-1"))
    with pytest.raises(ModelError, match="method must be one of"):
        distribution(load("decay-1"), steps=4, methods=["ode"])
