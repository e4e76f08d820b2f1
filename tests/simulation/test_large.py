"""Large networks: their rate equations, their datasets and their files."""

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm

import tauleap
from checks import assert_mean
from formats.support import assert_same, quiet
from tauleap import ModelError
from tauleap.simulation import datasets, sparse_solver

SIZE = 320


def chain(fast):
    """Neighbours exchange molecules, every other pair quickly, with a catalyst in half of all reactions."""
    rates = np.where(np.arange(SIZE - 1) % 2, 1.0, fast)
    species = [f"{i + 1} X{i}() {1000 * (i % 7 == 0)}" for i in range(SIZE)] + [f"{SIZE + 1} E() 2"]
    steps = [
        f"1 {i + 1},{SIZE + 1} {i + 2},{SIZE + 1} {k}\n2 {i + 2} {i + 1} {k}" for i, k in enumerate(rates)
    ]
    group = "1 Even " + ",".join(f"2*{i + 1}" for i in range(0, SIZE, 2))
    blocks = {"species": species, "reactions": steps, "groups": [group]}
    text = "".join("\n".join([f"begin {name}", *lines, f"end {name}\n"]) for name, lines in blocks.items())
    generator = np.diag(2 * rates, -1) + np.diag(rates, 1)
    return (
        tauleap.parse(text),
        generator - np.diag(generator.sum(axis=0)),
        1000.0 * (np.arange(SIZE) % 7 == 0),
    )


@pytest.mark.parametrize("iterations", [sparse_solver._MOST_ITERATIONS, 1])
def test_stiff_rate_equations_meet_the_matrix_exponential(iterations, monkeypatch):
    monkeypatch.setattr(sparse_solver, "_MOST_ITERATIONS", iterations)
    network, generator, start = chain(1e5)
    solved = tauleap.simulate(network, 3, method="ode", times=[3])
    exact = expm(3 * generator) @ start
    np.testing.assert_allclose([solved[f"X{i}"].item() for i in range(SIZE)], exact, rtol=1e-5, atol=1e-5)
    assert solved.Even.item() == pytest.approx(2 * exact[::2].sum(), rel=1e-6) and solved.steps < 2000


def test_a_scipy_that_calls_its_linear_algebra_otherwise_keeps_its_own(monkeypatch):
    class OtherBDF(sparse_solver.BDF):
        def __init__(self, *args, **options):
            super().__init__(*args, **options)
            self.own_lu = self.lu

        def step(self):
            if self.lu is not self.own_lu:
                raise TypeError("lu takes other arguments")
            return super().step()

    assert sparse_solver._takes_own_algebra()
    monkeypatch.setattr(sparse_solver, "BDF", OtherBDF)
    monkeypatch.setattr(sparse_solver, "_takes_own_algebra", sparse_solver._takes_own_algebra.__wrapped__)
    network, generator, start = chain(10)
    solved = tauleap.simulate(network, 3, method="ode", times=[3])
    assert solved.Even.item() == pytest.approx(2 * (expm(3 * generator) @ start)[::2].sum(), rel=1e-6)


def test_rate_equations_go_on_from_a_late_dose_in_an_empty_network():
    lines = [f"X{i} => X{i + 1}; X{i}; X{i + 1} = 0" for i in range(SIZE)]
    network = tauleap.parse("\n".join([*lines, "X0 = 0; at (time >= 3): X0 = 1e13"]))
    solved = tauleap.simulate(network, 5, method="ode", times=[2, 4.5, 5])
    np.testing.assert_allclose(solved.X1[0], [0, 1.5e13 * np.exp(-1.5), 2e13 * np.exp(-2)], rtol=1e-6)


def test_the_error_of_a_leap_and_an_estimate_are_right():
    network, generator, start = chain(2)
    exact = (expm(0.5 * generator) @ start)[0]
    leaped = (np.linalg.matrix_power(np.eye(SIZE) + generator / 80, 40) @ start)[0]
    error = tauleap.weak_error(network, "X0", 0.5, steps=40, paths=64, seed=1)
    assert error.dual.mean == pytest.approx(exact - leaped, rel=0.15)  # the next order is a twentieth of it
    answer = tauleap.estimate(network, "X0", 0.5, atol=4, seed=1)
    assert answer.converged and abs(answer.mean - exact) <= 2 * answer.half_width


def test_exact_paths_give_the_groups_of_their_species(monkeypatch):
    monkeypatch.setattr(datasets, "_ENTRIES_AT_ONCE", 1000)
    network, generator, start = chain(2)
    runs = tauleap.simulate(network, 0.05, paths=100, times=[0, 0.02, 0.05], seed=1)
    np.testing.assert_array_equal(runs.Even, 2 * sum(runs[f"X{i}"].values for i in range(0, SIZE, 2)))
    assert_mean(runs.Even[:, -1], 2 * (expm(0.05 * generator) @ start)[::2].sum())


def test_a_dataset_is_what_the_constructor_makes_and_shares_nothing(monkeypatch):
    def run():
        return tauleap.simulate(tauleap.load("sir"), 1, paths=3, seed=1)

    assert datasets._quickest() is datasets._unchecked
    changed = run()
    changed.time.attrs["units"] = "days"
    changed["time"] = changed.time + 1
    quick = run()
    monkeypatch.setattr(datasets, "_quickest", lambda: datasets._by_constructor)
    xr.testing.assert_identical(quick, run())
    assert quick.sel(time=0.5).sizes == {"path": 3} and quick.to_dataframe().equals(run().to_dataframe())


@pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")
def test_sbml_that_is_read_in_batches_keeps_its_reactions_and_its_line_numbers():
    network = tauleap.parse(
        "".join(f"X{j % 9} => X{j % 7}; {j}*X{j % 9}\n" for j in range(1, 2100)) + "X1 = 5"
    )
    xml = network.to_sbml()
    assert_same(quiet(xml), network)
    before, mark, after = xml.rpartition('<reaction id="J2050"')
    with pytest.raises(
        ModelError, match=f"Line {before.count(chr(10)) + 1}, reaction J2050: .* no species Q"
    ):
        quiet(before + mark + after.replace('species="X', 'species="Q', 1))
