"""The Discrete Stochastic Models Test Suite (Evans, Gillespie and Wilkinson, 2008), and models in its manner."""

import libsbml
import numpy as np
import pytest
from scipy.linalg import expm

import tauleap
from formats.support import NAMESPACES, OUTSIDE, assert_same, needs_outside, quiet, reaction, sbml, species

CASES = sorted(path.name for path in OUTSIDE.glob("dsmts/0*")) or ["absent"]
TIMES = np.arange(51.0)
EXACT_PATHS = 10_000
LEAP_PATHS = 4_000
FEW_FIRINGS = 500
SKEWED = "00003"  # mostly extinct late on, where S² is far from normal


def document(case, version="l3v2"):
    return OUTSIDE / "dsmts" / case / f"{case}-sbml-{version}.xml"


def moments(case):
    header, *rows = (OUTSIDE / "dsmts" / case / f"{case}-results.csv").read_text().split()
    columns = dict(zip(header.split(","), np.loadtxt(rows, delimiter=",").T, strict=True))
    names = [title.removesuffix("-mean") for title in columns if title.endswith("-mean")]
    assert names and (columns["time"] == TIMES).all()
    return {name: (columns[f"{name}-mean"], columns[f"{name}-sd"]) for name in names}


def misses(network, expected, seed, variance_until):
    runs = tauleap.simulate(network, 50, method="ssa", paths=EXACT_PATHS, times=TIMES, seed=seed)
    found = set()
    for name, (mean, sd) in expected.items():
        offsets, random = runs[name].values - mean, sd > 0
        assert not offsets[:, ~random].any()
        scaled = offsets[:, random] / sd[random]
        z = np.sqrt(EXACT_PATHS) * scaled.mean(0)
        y = np.sqrt(EXACT_PATHS / 2) * ((scaled**2).mean(0) - 1)
        found |= {(name, "Z", time) for time in TIMES[random][abs(z) >= 3]}
        found |= {(name, "Y", time) for time in TIMES[random][abs(y) >= 5] if time <= variance_until}
    return found


def assert_exact_paths_pass(network, expected, variance_until=50):
    """The suite's rule: chance misses a few points, but not the same ones with a second seed."""
    first = misses(network, expected, 1, variance_until)
    assert not (first and first & misses(network, expected, 2, variance_until))


def assert_a_fine_leap_passes(network, expected):
    """Ratios of mean and standard deviation within 2%, and four standard errors."""
    runs = tauleap.simulate(network, 50, steps=2500, paths=LEAP_PATHS, times=TIMES, seed=1)
    for name, (mean, sd) in expected.items():
        counts = runs[name].values
        assert (abs(counts.mean(0) - mean) <= 0.02 * mean + 4 * sd / np.sqrt(LEAP_PATHS)).all()
        squares = (counts - counts.mean(0)) ** 2
        error_of_sd = squares.std(0) / np.sqrt(LEAP_PATHS) / (2 * np.maximum(counts.std(0), 1e-300))
        assert (abs(counts.std(0) - sd) <= 0.02 * sd + 4 * error_of_sd).all()


@needs_outside
@pytest.mark.filterwarnings("error::tauleap.ModelWarning")
@pytest.mark.parametrize("case", CASES)
class TestTheSuite:
    def test_exact_paths(self, case):
        assert_exact_paths_pass(tauleap.load(document(case)), moments(case), 15 if case == SKEWED else 50)

    def test_exact_paths_by_rejection(self, case, by_rejection):
        network = tauleap.load(document(case))
        if tauleap.simulate(network, 50, seed=1).events > FEW_FIRINGS:
            pytest.skip("a long case, which benchmarks/exactness.py runs")
        assert_exact_paths_pass(network, moments(case), 15 if case == SKEWED else 50)

    def test_a_fine_leap(self, case):
        assert_a_fine_leap_passes(tauleap.load(document(case)), moments(case))

    def test_every_other_version_gives_the_same_network(self, case):
        network = tauleap.load(document(case, "l2v4"))
        newest = tauleap.load(document(case))
        for version in NAMESPACES:
            converted = libsbml.readSBMLFromFile(str(document(case, "l2v4")))
            assert converted.setLevelAndVersion(*version, False)
            assert_same(quiet(libsbml.writeSBMLToString(converted)), network)
        for name, counts in tauleap.simulate(network, 50, seed=1).items():
            assert (counts == tauleap.simulate(newest, 50, seed=1)[name]).all()


def birth_and_death(birth, death, start):
    growth = np.exp((birth - death) * TIMES)
    return start * growth, np.sqrt(start * (birth + death) / (birth - death) * growth * (growth - 1))


def immigration(rate, death, batch=1, start=0, since=0.0):
    kept = np.exp(-death * np.maximum(TIMES - since, 0))
    mean = batch * rate / death * (1 - kept)
    variance = mean + batch * (batch - 1) * rate / (2 * death) * (1 - kept**2) + start * kept * (1 - kept)
    return mean + start * kept, np.sqrt(variance)


def dimers(monomers, binding, splitting):
    """From the master equation."""
    n = np.arange(monomers // 2 + 1)
    free = monomers - 2 * n
    generator = np.diag((binding * free * (free - 1) / 2)[:-1], 1) + np.diag(splitting * n[1:], -1)
    step = expm(generator - np.diag(generator.sum(1)))
    laws = np.array([np.linalg.matrix_power(step, int(time))[0] for time in TIMES])
    return laws @ n, np.sqrt(np.maximum(laws @ n**2 - (laws @ n) ** 2, 0))


def branching(birth, death, amounts=True):
    return sbml(
        Compartments='<compartment id="c" size="0.5"/>',
        Species=species("X", more=f'hasOnlySubstanceUnits="{str(amounts).lower()}"'),
        Reactions=reaction("B", ["X"], ["X", "X"], birth) + reaction("D", ["X"], [], death),
    )


def local(value):
    return f'<listOfLocalParameters><localParameter id="k" value="{value}"/></listOfLocalParameters>'


OWN = {
    "amounts ignore the volume": (branching("0.2*X", "0.25*X"), {"X": birth_and_death(0.2, 0.25, 100)}),
    "a law with the volume": (branching("c*0.2*X", "c*0.25*X"), {"X": birth_and_death(0.1, 0.125, 100)}),
    "concentrations": (branching("0.1*X", "0.11*X", False), {"X": birth_and_death(0.2, 0.22, 100)}),
    "division is not of integers": (branching("(X/2)/5", "1/8*X"), {"X": birth_and_death(0.1, 0.125, 100)}),
    "local parameters hide a global one": (
        sbml(
            Species=species("X", 'initialAmount="0"'),
            Reactions=reaction("I", [], ["X"], "k", local=local(3))
            + reaction("D", ["X"], [], "k*X", local=local(0.2)),
        ),
        {"X": immigration(3, 0.2)},
    ),
    "an empty source and a sink that counts": (
        "$Source => X + Sink; 4; X => ; 0.2*X; Source = 0; X = 0; Sink = 0",
        {"X": immigration(4, 0.2), "Sink": (4 * TIMES, np.sqrt(4 * TIMES)), "Source": (0 * TIMES, 0 * TIMES)},
    ),
    "an event between output times": (
        "=> X; 2; X => ; 0.1*X; X = 0; at (time >= 22.5): X = 40",
        {"X": np.where(TIMES < 22.5, immigration(2, 0.1), immigration(2, 0.1, start=40, since=22.5))},
    ),
    "batches": ("=> 10 X; 1; X => ; 0.4*X; X = 0", {"X": immigration(1, 0.4, batch=10)}),
    "dimers": (
        "2 P => D; 5e-4*P*(P-1)/2; D => 2 P; 0.01*D; P = 300; D = 0",
        {"D": dimers(300, 5e-4, 0.01)},
    ),
    "dimers with the monomer eliminated": (
        "=> D; 0.001*(60 - 2*D)*(59 - 2*D)/2; D => ; 0.01*D; D = 0",
        {"D": dimers(60, 0.001, 0.01)},
    ),
}


@pytest.mark.filterwarnings("error::tauleap.ModelWarning")
@pytest.mark.parametrize(
    "passes", [assert_exact_paths_pass, assert_a_fine_leap_passes], ids=["exact", "leap"]
)
@pytest.mark.parametrize("feature", OWN)
def test_a_model_in_the_suites_manner(feature, passes):
    text, expected = OWN[feature]
    passes(tauleap.parse(text), expected)
