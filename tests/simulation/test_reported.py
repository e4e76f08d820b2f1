"""Small models that were once misread or refused, against their closed forms, by every method."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import tauleap
from checks import assert_mean

CASES = json.loads((Path(__file__).parents[1] / "cases/reported.json").read_text())
STEPS = 1000  # the leap's bias is then under a thousandth of the mean, in each case
RUNS = {"ssa": {"paths": 4000}, "leap": {"paths": 4000, "steps": STEPS}, "ode": {}}


@pytest.mark.parametrize("method", RUNS)
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_mean_and_the_variance_are_right(case, method):
    network, keywords = tauleap.parse(case["model"]), dict(RUNS[method])
    if case["t_end"] > 100:
        keywords["paths"] = 160
    if method == "ode" and "variance" in case and "'" not in case["model"]:
        keywords["paths"] = 1 if "at " in case["model"] else 200

    def run():
        runs = tauleap.simulate(
            network, case["t_end"], method=method, times=[case["t_end"]], seed=1, **keywords
        )
        return runs[case["observable"]].values.ravel()

    if "or_error" in case:
        with pytest.raises(tauleap.ModelError, match=re.escape("J/(U + J) is 0/0")):
            run()
        return
    values = run()
    if method == "ode" and "binomial" in case["model"]:
        assert values[0] == round(values[0]) and abs(values[0] - 20) < 13  # one draw, within 4 deviations
    elif method == "ode" and np.ptp(values) == 0:
        assert values[0] == pytest.approx(case["mean"], rel=1e-6)
    else:
        assert_mean(values, case["mean"], slack=1e-3 * case["mean"] * (method == "leap"))
    if "variance" in case and method != "ode":
        assert_mean((values - case["mean"]) ** 2, case["variance"], slack=0.02)


@pytest.mark.parametrize("case", [c for c in CASES if "or_error" not in c], ids=lambda case: case["name"])
def test_the_lattice_is_right_or_says_why_not(case):
    network, out_of_reach = tauleap.parse(case["model"]), ("delay", "reads a count", "random", "binomial")
    if any(word in case["name"] for word in out_of_reach):
        with pytest.raises(tauleap.ModelError, match="The lattice cannot follow this model: "):
            tauleap.exact(network, case["observable"], case["t_end"])
    else:
        t_end, mean = (28, 112) if case["t_end"] > 100 else (case["t_end"], case["mean"])  # four weeks of 28
        assert tauleap.exact(network, case["observable"], t_end).mean == pytest.approx(mean, rel=1e-6)


@pytest.mark.parametrize("case", [c for c in CASES if "or_error" not in c], ids=lambda case: case["name"])
def test_it_survives_export(case):
    network = tauleap.parse(case["model"])

    def ends(model):
        runs = tauleap.simulate(model, case["t_end"], steps=20, paths=16, times=[case["t_end"]], seed=1)
        return runs[case["observable"]].values

    for text in (network.to_sbml(), network.to_antimony()):
        np.testing.assert_array_equal(ends(tauleap.parse(text)), ends(network))


@pytest.mark.parametrize(
    "law", ["max(0, 0*X + J/J)", "max(J/J, 0)", "min(1, J/J)", "min(J/J, 1)", "max(1, 2, J/J)"]
)
@pytest.mark.parametrize("keywords", [{"paths": 1}, {"paths": 32}, {"steps": 4}, {"method": "ode"}])
def test_neither_max_nor_min_swallows_a_nan(law, keywords):
    with pytest.raises(tauleap.ModelError, match=r"not a number.*J/J is 0/0"):
        tauleap.simulate(tauleap.parse(f"=> X; {law}\nJ => ; J\nX = 0; J = 0"), 1, **keywords)
