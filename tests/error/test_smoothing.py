"""The proposed mesh follows the density, and not its sampling noise."""

import numpy as np
import pytest

import tauleap
from tauleap.error.smoothing import Halves, denoised

PLACES = np.linspace(0, 1, 2000)
STEEP = 1 + 1e6 * np.exp(-200 * PLACES) + 50 * (abs(PLACES - 0.6) < 0.02)


def test_a_curve_without_noise_keeps_its_corners():
    np.testing.assert_allclose(denoised(STEEP, Halves(STEEP, STEEP)), STEEP, rtol=0.02)


@pytest.mark.parametrize("stretch", [1, 20], ids=["white", "lasting"])
def test_noise_goes_and_the_features_stay(stretch):
    noise = np.random.default_rng(1).normal(0, 0.7, (2, len(PLACES) // stretch)).repeat(stretch, axis=1)
    first, second = STEEP * np.exp(noise - 0.7**2 / 2)
    raw = (first + second) / 2
    smooth = denoised(raw, Halves(first, second))
    assert np.log(smooth / STEEP).std() < 0.6 * np.log(raw / STEEP).std()
    assert smooth[0] > 2e5 and smooth[1200] > 20


def test_a_curve_of_zeros_is_left_alone():
    assert not denoised(np.zeros(9), None).any()


def test_two_seeds_propose_nearly_the_same_mesh():
    network, times = tauleap.load("schlogl"), np.linspace(0, 4.9, 400)
    runs = [tauleap.weak_error(network, "X", 5, steps=500, paths=200, seed=seed) for seed in (1, 2)]
    densities = [np.log(run.density.values.sum(axis=1)) / 2 for run in runs]
    steps = [
        np.log(np.interp(times, mesh[:-1], np.diff(mesh))) for mesh in (run.proposed_mesh for run in runs)
    ]
    assert np.std(densities[0] - densities[1]) > 0.4  # what the steps would differ by if they followed it
    assert np.abs(steps[0] - steps[1]).max() < 0.2
