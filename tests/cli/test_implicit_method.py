"""`--method implicit` reaches every function that leaps. On this network an explicit leap would blow up."""

import json
import math
from pathlib import Path

import pytest

from tauleap.experiment import Experiment

STIFF = "A => B; 1e6*A\nB => A; 2e6*B\nB => ; 3*B\nA = 1e6; B = 0"
ASKED = "stiff.ant -g A+B -T 1 --seed 1"
BIAS = 1e6 * (math.exp(-1) - (1 + 1 / 16) ** -16)


@pytest.fixture
def found(command):
    Path("stiff.ant").write_text(STIFF)
    return lambda line: json.loads(command(line, "--json").out)


def test_error_sweep_and_run(found):
    error = found(f"error {ASKED} --method implicit --steps 16 --paths 32")
    assert (error["method"], error["reliable"]) == ("implicit", True)
    assert error["dual"]["mean"] == pytest.approx(BIAS, rel=0.05)
    grid = found(f"sweep {ASKED} --method implicit --steps 16 --paths 32")
    assert grid["points"][0]["dual"] == error["dual"]["mean"]
    experiment = Experiment("A+B", 1.0, model=STIFF, steps=16, paths=32, method="implicit")
    Path("saved.json").write_text(experiment.to_json())
    assert found("run saved.json")["dual"] == error["dual"]
    assert "method='implicit'" in experiment.script()


def test_the_studies_and_adapt(found):
    assert found(f"adapt {ASKED} --method implicit --steps 16")["steps"] == 16
    study = found(f"convergence {ASKED} --method implicit --measures dual,kolmogorov --max-paths 32")
    assert study["levels"][0]["dual"]["mean"] == pytest.approx(BIAS, rel=0.05)
    assert any("kolmogorov" in note for note in study["notes"])
    sizes = found(f"scaling {ASKED} --method implicit --sizes 1e5,1e6 --paths 32")["sizes"]
    assert [size["error"]["mean"] for size in sizes] == pytest.approx([BIAS / 1e6] * 2, rel=0.05)


def test_a_narrowed_spread_is_noted_only_where_it_is_asked_about(found):
    def is_noted(line):
        return any("too narrow" in note for note in found(line)["notes"])

    assert is_noted("simulate stiff.ant -T 1 --method implicit --steps 16 --seed 1")
    laws = "distribution stiff.ant -T 1 --seed 1 --methods implicit --steps 16 --paths 64"
    assert is_noted(f"{laws} -g B") and not is_noted(f"{laws} -g A+B")
