"""Properties of every small network that makes no mass."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space

import tauleap
from checks import assert_mean
from tauleap.simulation import RULES

pytestmark = pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")
SPECIES = "ABC"


@st.composite
def networks(draw):
    lines = []
    for _ in range(draw(st.integers(1, 4))):
        left = draw(st.lists(st.sampled_from(SPECIES), min_size=1, max_size=3))
        right = draw(st.lists(st.sampled_from(SPECIES), max_size=len(left)))
        falling = "*".join(f"({name}-{left[:k].count(name)})/4" for k, name in enumerate(left))
        law = draw(st.sampled_from([falling, f"{left[0]}/(2+{left[0]})", "1"]))
        lines.append(f"{' + '.join(left)} => {' + '.join(right)}; {draw(st.sampled_from([0.5, 2, 9]))}*{law}")
    return tauleap.parse(
        "\n".join([*lines, *(f"species {name} = {draw(st.integers(0, 14))}" for name in SPECIES)])
    )


@settings(derandomize=True, max_examples=120, deadline=None)
@given(networks(), st.sampled_from([1, 3, 20]), st.sampled_from([None, 0.2]), st.sampled_from(list(RULES)))
def test_a_leap_keeps_counts_whole_non_negative_and_conserved(network, steps, epsilon, rule):
    runs = tauleap.simulate(network, 1, steps=steps, epsilon=epsilon, rule=rule, paths=40, dt=0.07, seed=1)
    counts = np.stack([runs[name] for name in SPECIES], axis=-1)
    assert counts.dtype == np.int64 and counts.min() >= 0
    conserved = null_space(
        [[reaction.change.get(name, 0) for name in SPECIES] for reaction in network.reactions]
    )
    np.testing.assert_allclose(
        (counts - [network.initial[name] for name in SPECIES]) @ conserved, 0, atol=1e-9
    )


@settings(derandomize=True, max_examples=25, deadline=None)
@given(networks())
def test_exact_paths_and_a_fine_leap_meet_the_master_equation(network):
    solution = tauleap.exact(network, "A + 2*B + 3*C", 0.3)
    for options in ({"method": "ssa"}, {"steps": 1000}):
        runs = tauleap.simulate(network, 0.3, paths=1600, times=[0.3], seed=1, **options)
        # The slack is for an outcome too rare to be met: one jump, in 10 of the 1,600 paths.
        assert_mean(runs.A + 2 * runs.B + 3 * runs.C, solution.mean, slack=0.02)


def test_paths_by_rejection_meet_the_master_equation(by_rejection):
    @settings(derandomize=True, max_examples=40, deadline=None)
    @given(networks())
    def check(network):
        runs = tauleap.simulate(network, 0.3, paths=6400, times=[0.3], seed=1)
        exact = tauleap.exact(network, "A + 2*B + 3*C", 0.3).mean
        assert_mean(runs.A + 2 * runs.B + 3 * runs.C, exact, slack=0.005)

    check()
