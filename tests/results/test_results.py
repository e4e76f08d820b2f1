"""Results behave as plain values."""

import json
import pickle

import numpy as np
import pytest

import tauleap

DECAY = tauleap.parse("X => ; 2*X; X = 40")


def test_a_mesh_reports_the_fresh_seed_that_repeats_it():
    mesh = tauleap.adapt(DECAY, "X^2", 1, steps=20)
    again, other = (tauleap.adapt(DECAY, "X^2", 1, steps=20, seed=mesh.seed + k) for k in (0, 1))
    assert np.array_equal(mesh, again) and not np.array_equal(mesh, other)
    assert f"seed={mesh.seed}" in repr(mesh) and pickle.loads(pickle.dumps(mesh)).seed == mesh.seed


def test_a_mesh_serves_as_a_plain_array(tmp_path):
    mesh = tauleap.adapt(DECAY, "X", 1, steps=20, seed=1)
    plain = np.array(mesh)
    for use in (np.diff, np.max, np.mean, np.median, np.sum, np.sqrt, lambda m: m[-1], lambda m: 2 * m > 1):
        assert type(use(mesh)) is type(use(plain)) and np.array_equal(use(mesh), use(plain))
    assert str(mesh) == str(plain) and json.dumps([mesh.max(), *mesh])
    np.save(tmp_path / "mesh.npy", mesh)
    assert np.array_equal(np.load(tmp_path / "mesh.npy"), plain)


@pytest.mark.parametrize(
    "make, ask",
    [
        (lambda: tauleap.weak_error(DECAY, "X", 1, steps=8, seed=1), lambda r: r.proposed_mesh),
        (lambda: tauleap.estimate(DECAY, "X", 1, atol=1, method="leap", seed=1), lambda r: r.mesh),
        (lambda: tauleap.exact(DECAY), lambda r: [r.u({"X": 30}, 0.5), *r.law("X > 5").values]),
        (lambda: tauleap.theory(DECAY), lambda r: r.growth_bounds(sizes=[10]).profiles[0].constants),
        (lambda: tauleap.distribution(DECAY, steps=8, paths=64, seed=1), lambda r: r.histogram),
    ],
)
def test_a_result_that_was_pickled_still_answers(make, ask):
    result = make()
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result) and np.array_equal(ask(copy), ask(result))
