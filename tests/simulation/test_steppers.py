"""What every stepper in the table owes, whatever its method."""

import math
import pickle

import numpy as np
import pytest

import tauleap
from checks import assert_mean
from tauleap.error import Dual, LeapSampler
from tauleap.execution import Stream, stream_key
from tauleap.model import Problem
from tauleap.simulation import STEPPERS, Stepping, select_stepper

pytestmark = pytest.mark.parametrize("kind", STEPPERS, ids=lambda kind: kind.__name__)
SWAP = "A => B; 2*A\nB => A; B\nA = 900; B = 0"
NETWORKS = [tauleap.parse(SWAP), tauleap.parse(SWAP + "; v' = A; v = 0")]
TIMES = np.array([0, 0.5, 1])


def network_for(kind):
    return next(network for network in NETWORKS if kind.takes(network, 1000))


def stepper_of(kind):
    return kind.of(Problem(network_for(kind), 1.0, TIMES), Stepping(steps=2000))


def sample(kind, first, paths, seed=1, pulse=tuple):
    return stepper_of(kind).sample(seed, Stream.PATHS, first, paths, pulse)


def test_the_law_is_right_at_a_fine_step(kind):
    a, b = sample(kind, 0, 1600).states[:2]
    assert np.allclose(a + b, 900) and (kind.count_type is float or (a == a.round()).all())
    for time, counts in zip(TIMES, a.T, strict=True):
        share = (1 + 2 * math.exp(-3 * time)) / 3
        assert_mean(counts, 900 * share, slack=0.2)  # an Euler step of 1/2000 is off by 0.15 at most
        variance = 900 * share * (1 - share) if kind.is_random else 0
        assert_mean((counts - counts.mean()) ** 2, variance, slack=0.5)


def test_a_path_depends_on_the_seed_and_its_number_alone(kind):
    together = sample(kind, 0, 48).states
    assert np.array_equal(together[:, 32:], sample(kind, 32, 16).states)
    assert np.array_equal(together, sample(kind, 0, 48, seed=2).states) != kind.is_random


def test_it_can_be_stopped(kind):
    def stop():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sample(kind, 0, 16, pulse=stop)


def test_it_travels_and_counts_its_work(kind):
    stepper = pickle.loads(pickle.dumps(stepper_of(kind)))
    block = stepper.sample(1, Stream.PATHS, 0, 1 + 15 * kind.is_random, tuple)
    assert np.array_equal(block.states[:, 0], sample(kind, 0, 16).states[:, 0])
    assert block.work == pytest.approx(block.tallies[0] * stepper.step_work, rel=0.1)


def test_its_method_reaches_it(kind):
    networks = [*NETWORKS, tauleap.parse("".join(f"X{i} => X{i + 1}; X{i}; X{i} = 9\n" for i in range(300)))]
    assert kind in {select_stepper(kind.method, each, paths) for each in networks for paths in (1, 1000)}
    assert tauleap.simulate(network_for(kind), 1, method=kind.method, steps=10).attrs["method"] == kind.method


def test_it_has_a_dual_if_it_says_so(kind):
    if not kind.has_dual:
        assert not getattr(stepper_of(kind), "gives_dual", False)
        return
    stepper = kind.of(Problem.of(network_for(kind), "A", 1), Stepping(steps=50), dual=True)
    columns = LeapSampler(stepper, stream_key(1), [Dual(control=True)], keep_columns=True)(
        0, 1600, tuple
    ).columns[0]
    corrected = columns["value"] + columns["dual"] - columns["control"]
    assert_mean(corrected, 300 + 600 * math.exp(-3), slack=0.1)  # the plain leap is off by 2.7
