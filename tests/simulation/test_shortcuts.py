"""Sprints and lookups only save time: a path is the same without them."""

import numpy as np
import pytest
from scipy import stats

import tauleap
from checks import assert_law
from tauleap.simulation import tabulation
from tauleap.simulation.compiler import compile_network
from tauleap.simulation.steppers.direct_packs import CompiledWithLookups

NETWORKS = {
    "crowded": "2 A => B; 1e-3*A*(A-1)\nB => 2 A; B\nA = 2000; B = 0",
    "every event changes the next": "G => H; 300*G\nH => G + P; 200*H\n2 P => ; P*(P-1)\nG = 1; H = 0; P = 0",
    "negative only off the path": "=> X; 90*(2 - X)\nX => ; 70*X\nX = 0",
    "at times blocked": "=> X; 40\nX => ; 50\nX = 12",
    "blocked only off the path": "=> X; 500*(X < 3)\nX => ; 400*(X != 1)\nX = 2",
    "dies out": "X => ; 9*X\nX = 37",
}


@pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")
@pytest.mark.parametrize("text", NETWORKS.values(), ids=NETWORKS)
def test_a_sprint_takes_the_events_that_are_taken_one_at_a_time(text):
    network = tauleap.parse(text)
    for seed in range(20):
        quick = tauleap.simulate(network, 1, dt=0.13, seed=seed).isel(path=0)
        slow = tauleap.simulate(network, 1, times="jumps", seed=seed).isel(path=0)
        jumps = np.searchsorted(slow.time, quick.time, side="right") - 1
        for name in network.species:
            np.testing.assert_array_equal(quick[name], slow[name][jumps])
        assert quick.attrs == slow.attrs


@pytest.mark.parametrize(
    "text, lookups",
    [
        ("=> X; 900\nX => Y; 2e3*X^2.7/(50^2.7 + X^2.7)\nY => ; Y*exp(-X/90)\nX = 0; Y = 0", 2),
        ("=> X; 3e4\nX => ; X^0.9\nX = 60000", 1),  # leaves the table
        ("=> X; 30\nX => ; 40*X^1.5/X\nX = 0", 1),  # 0/0 where the reaction cannot fire
    ],
)
def test_a_lookup_gives_what_is_computed(text, lookups, monkeypatch):
    def run(expected):
        compile_network.cache_clear()
        network = tauleap.parse(text)
        assert len(CompiledWithLookups.of(network).lookups.species) == expected
        return tauleap.simulate(network, 1, paths=40, seed=1)

    looked_up = run(lookups)
    monkeypatch.setattr(tabulation, "MOST_LOOKUPS", 0)
    assert looked_up.identical(run(0))


def test_a_fractional_hill_law_reaches_its_stationary_law():
    network = tauleap.parse("=> X; 60/(1 + (X/20)^2.7)\nX => ; X\nX = 20")
    counts = np.arange(100)
    weights = np.cumprod(np.append(1, 60 / (1 + (counts[:-1] / 20) ** 2.7) / counts[1:]))
    ends = tauleap.simulate(network, 8, paths=20_000, times=[8], seed=1).X
    assert_law(ends, stats.rv_discrete(values=(counts, weights / weights.sum())))
