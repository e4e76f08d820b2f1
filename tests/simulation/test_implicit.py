"""The implicit leap against closed forms: means follow implicit Euler, and counts stay whole however scarce."""

import warnings

import numpy as np
import pytest
from scipy import linalg, stats

import tauleap
from checks import FAST_DIMER, assert_law, assert_mean
from tauleap import ModelError, ModelWarning
from tauleap.kernels import lane_zeros, newton
from tauleap.simulation.elimination import plan_elimination
from tauleap.simulation.implicit_compiler import CompiledImplicit


def leap(text, t_end, steps, paths=2000, **keywords):
    keywords = {"times": [t_end], "seed": 1, **keywords}
    return tauleap.simulate(
        tauleap.parse(text), t_end, method="implicit", steps=steps, paths=paths, **keywords
    )


def conversions(rates, start):
    """A network of the conversions {(i, k): rate} among X0, X1, …, and its matrix J."""
    matrix = np.zeros((len(start), len(start)))
    for (i, k), rate in rates.items():
        matrix[[k, i], i] += rate, -rate
    text = "".join(f"X{i} => X{k}; {rate}*X{i}\n" for (i, k), rate in rates.items())
    return text + "".join(f"X{i} = {count}\n" for i, count in enumerate(start)), matrix


@pytest.mark.parametrize(
    "rates, start",
    [
        ({(0, 1): 1e6, (1, 0): 2e6, (1, 2): 1}, [100_000, 0, 0]),
        ({(0, 1): 1e12, (1, 0): 2e12, (1, 2): 1}, [1000, 0, 0]),
        ({(0, 1): 1e9, (1, 2): 0.5}, [1_000_000, 0, 0]),
        ({(0, 1): 0.3, (1, 2): 1e5, (1, 3): 3e4}, [500, 0, 0, 0]),
        ({(0, 1): 1e4, (1, 0): 3e4}, [1, 0]),
        ({(0, 1): 1e3, (1, 2): 2e3, (2, 3): 3e3, (3, 0): 1e3}, [1, 0, 0, 0]),
        ({(0, 1): 1e3, (1, 2): 2e3, (2, 3): 3e3, (3, 0): 1e3, (0, 2): 1e3, (1, 3): 500}, [1, 0, 0, 0]),
    ],
    ids=["pair", "huge fluxes", "flash", "branch", "promoter", "loop", "crossing loops"],
)
def test_a_stiff_linear_network_has_the_means_of_implicit_euler_without_halving(rates, start):
    text, matrix = conversions(rates, start)
    runs = leap(text, 2, 8, paths=16_000, times=[1.1, 2])
    counts = np.stack([runs[f"X{i}"].values for i in range(len(start))])
    assert counts.min() >= 0 and (counts.sum(axis=0) == sum(start)).all()
    assert runs.attrs["halvings"] < 0.01
    step = linalg.inv(np.eye(len(start)) - 0.25 * matrix)
    means = [np.linalg.matrix_power(step, k) @ start for k in (4, 5, 8)]
    for values, inside, end in zip(counts, 0.6 * means[0] + 0.4 * means[1], means[2], strict=True):
        slack = 1e-3 * min(end, 1) + 1e-4 * end * (max(rates.values()) > 1e10)  # the inverse's own rounding
        assert_mean(values[:, 0], inside, slack + 1e-6)
        assert_mean(values[:, 1], end, slack + 1e-6)


def test_a_fast_pair_keeps_the_share_of_its_variance_that_theory_gives():
    runs = leap("A => B; 100*A\nB => A; 100*B\nA = 5000; B = 5000", 1, 25, paths=4000)
    assert_mean((runs["A"].values - 5000) ** 2, 2500 / (1 + 100 / 25) + 1 / 6)
    assert (
        runs.attrs["warnings"].endswith("A, B comes out too narrow.") and "mean" not in runs.attrs["warnings"]
    )


def test_a_fast_promoter_of_one_copy_makes_poisson_numbers():
    runs = leap("Off => On; 1e5*Off\nOn => Off; 3e5*On\nOn => On + M; 40*On\nOff = 1; On = 0; M = 0", 2, 4)
    assert_law(runs["M"], stats.poisson(20), bins=10)
    assert runs.attrs["warnings"] == ""


def test_a_slow_gene_that_is_off_makes_nothing():
    runs = leap("Off => On; 0.05*Off\nOn => On + M; 100*On\nOff = 1; On = 0; M = 0", 1, 10)
    off = runs["On"].values == 0
    assert (runs["M"].values[off] > 0).mean() < 1e-3 and runs["M"].values[~off].mean() > 30


@pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")
@pytest.mark.parametrize(
    "sink, uses",
    [
        ("A => B; 1e4*sqrt(A)", 1),
        ("A => B; 1e3*A^2/(9 + A^2)", 1),
        ("A => B; 1e3*A/(1e-6 + A)", 1),
        ("A => B; 1e3", 1),
        ("2 A => B; 1e3*A*(A - 1)", 2),
    ],
)
def test_a_steep_or_saturated_sink_passes_on_what_it_gets(sink, uses):
    runs = leap(f"=> A; 200\n{sink}\nA = 500; B = 0", 5, 20, paths=500)
    assert runs["A"].min() >= 0 and runs["A"].mean() < 2 and runs.attrs["steps"] < 22
    assert_mean(runs["A"] + uses * runs["B"], 1500)


def test_a_condition_on_a_count_reads_whole_molecules():
    runs = leap("G => H; 1e3*G\nH => G; 1e3*H\n=> M; 100*(G == 1)\nG = 1; H = 0; M = 0", 1, 50)
    assert_mean(runs["M"], 100 * (1 + 49 / 2) / 50)
    assert runs.attrs["warnings"] == ""


@pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")
def test_a_curved_law_of_a_rare_fast_molecule_has_its_mean_rate():
    runs = leap("G => H; 99e3*G\nH => G; 1e3*H\n=> M; 4000*G^2/(1 + G^2)\nG = 0; H = 1; M = 0", 1, 5)
    assert_mean(runs["M"], 0.01 * 2000)


def test_a_few_molecules_spread_along_a_fast_chain_without_halving():
    rates = {(i, k): 1e4 for i in range(100) for k in (i - 1, i + 1) if 0 <= k < 100}
    text, matrix = conversions(rates, [300] + [0] * 99)
    runs = leap(text, 0.1, 20, paths=64)
    counts = np.stack([runs[f"X{i}"].values[:, 0] for i in range(100)])
    assert counts.min() >= 0 and (counts.sum(axis=0) == 300).all() and runs.attrs["halvings"] < 1
    expected = np.linalg.matrix_power(linalg.inv(np.eye(100) - 0.005 * matrix), 20)[:, 0] * 300
    assert_mean(counts[50:].sum(axis=0), expected[50:].sum())


def test_a_step_that_growth_would_turn_around_is_halved():
    runs = leap("X => 2 X; X\nX = 1e6", 1.2, 1, paths=64)
    assert (runs.attrs["halvings"], runs.attrs["steps"]) == (1, 2)
    assert_mean(runs["X"], 1e6 / 0.4**2)


def test_halving_leaves_a_bystander_its_poisson_law():
    runs = leap("A => ; 5*A\n=> A; 5\n=> C; 3\nX => 2 X; X\nA = 1; C = 0; X = 10", 2.4, 2, paths=4000)
    assert runs.attrs["halvings"] > 1.5
    assert_law(runs["C"], stats.poisson(7.2), bins=6)


def test_output_inside_a_step_has_its_noise_and_leaves_the_path_alone():
    text = "=> X; 50\nA => B; 1e4*A\nB => A; 1e4*B\nX = 0; A = 3; B = 0"
    runs = leap(text, 1, 2, times=[0.1, 0.3, 0.8, 1])
    assert_law(runs["X"][:, 1] - runs["X"][:, 0], stats.poisson(10), bins=8)
    assert (runs["X"][:, -1] == leap(text, 1, 2)["X"][:, 0]).all()


def test_a_rate_is_read_at_the_end_of_the_step_but_before_a_switch():
    runs = leap("=> X; 1000*time*(time < 0.7)\nX = 0", 1, 2)
    assert_mean(runs["X"], 1000 * (0.5 * 0.5 + 0.7 * 0.2))


def test_it_warns_where_damping_moves_a_mean():
    with pytest.warns(ModelWarning, match="final mean of .*S3"):
        leap(FAST_DIMER, 10, 100, paths=1)


def test_it_warns_where_it_damps_an_oscillation():
    text = "X => 2 X; X\nX + Y => 2 Y; 1e-6*X*Y\nY => ; Y\nX = 1.2e6; Y = 1e6"
    with pytest.warns(ModelWarning, match="period of about 6.[2-4]"):
        leap(text, 60, 300, paths=1)
    with warnings.catch_warnings(action="error"):
        leap(text, 60, 6000, paths=1)


def test_a_leap_rule_is_refused():
    with pytest.raises(ModelError, match="takes no leap rule"):
        leap(FAST_DIMER, 1, 10, epsilon=0.03)


def test_the_sparse_solve_agrees_with_a_dense_one():
    random = np.random.default_rng(1)
    pairs = {tuple(random.choice(30, 2, replace=False).tolist()) for _ in range(70)}
    text, matrix = conversions({pair: 10 ** random.uniform(-1, 4) for pair in sorted(pairs)}, [5] * 30)
    network = tauleap.parse(text)
    order = [int(name[1:]) for name in network.species]
    compiled, taus, vectors = CompiledImplicit.of(network), lane_zeros(1), lane_zeros(1, 30)
    taus[0], vectors[0] = np.geomspace(1e-3, 10, 16), random.normal(size=(30, 16))
    matrices = np.eye(30) - taus[0, :, None, None] * matrix[np.ix_(order, order)]
    expected = np.linalg.solve(matrices, vectors[0].T[:, :, None])[:, :, 0].T
    newton.resolve(compiled.system, compiled.new_newton_state(), compiled.pack_registers(), taus, vectors)
    assert vectors[0] == pytest.approx(expected, rel=1e-7, abs=1e-10)


def test_a_hub_is_eliminated_late_and_so_fills_nothing():
    plan, products = plan_elimination([set(range(500)), *({0} for _ in range(499))])
    assert (len(plan.columns), products) == (500 + 2 * 499, 499)
