"""The commands for time courses, gradients, observables of the path, and paths that stop and go on."""

import csv
from pathlib import Path

import numpy as np
import pytest

import tauleap

SIR = tauleap.load("sir")


def rows(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def test_time_course_gives_what_the_function_does(facts):
    found = facts(
        "time-course sir --times 1,2 --atol 0.5 --sd --method ssa --seed 1 -o c.csv -g I -g", "max(S, 190)"
    )
    course = tauleap.time_course(SIR, ["I", "max(S, 190)"], [1, 2], atol=0.5, sd=True, method="ssa", seed=1)
    for name in ("mean", "half_width", "sd", "sd_half_width", "converged", "method"):
        assert list(found[name].values()) == getattr(course, name).values.tolist()
    table = rows("c.csv")
    assert [(row["observable"], row["time"]) for row in table][1:3] == [("I", "2.0"), ("max(S, 190)", "1.0")]
    assert [float(row["sd"]) for row in table] == course.sd.values.ravel().tolist()


def test_time_course_takes_the_models_own_observable_and_time(facts):
    found = facts("time_course decay-2 --rtol 0.01")
    assert found["observables"] == ["X"] and len(found["time"]) == 101 and all(found["converged"]["X"])


def test_sensitivity_gives_what_the_function_does(facts):
    found = facts("sensitivity gene -T 1 -g D --parameters k_m,g_p --rtol 0.02 --seed 1 -o s.csv")
    slopes = tauleap.sensitivity(tauleap.load("gene"), "D", 1, parameters=["k_m", "g_p"], rtol=0.02, seed=1)
    assert found["parameters"] == {"k_m": 25, "g_p": 1} and found["value"]["mean"] == slopes.value.mean
    for name in ("mean", "half_width", "elasticity", "elasticity_half_width"):
        assert (
            list(found[name].values())
            == [float(row[name]) for row in rows("s.csv")]
            == list(getattr(slopes, name))
        )


def test_an_observable_of_the_path_stays_text_in_a_csv(command):
    command("estimate sir --atol 0.05 --seed 1 -o e.csv --observable=-ever(I==0)")
    (row,) = rows("e.csv")
    assert row["observable"] == "'-ever(I==0)"
    assert float(row["mean"]) == tauleap.estimate(SIR, "-ever(I==0)", SIR.t_end, atol=0.05, seed=1).mean


@pytest.mark.parametrize(
    "saved",
    [
        str,
        lambda text: (
            "\ufeff"
            + text.title().replace("_", " ").replace(",", ";").replace(".", ",").replace("\n", "\r\n")
        ),
    ],
)
def test_paths_stop_and_go_on_through_a_file(facts, command, saved):
    first = facts("simulate sir --until I>=30 --paths 20 --dt 5 --seed 1 -o a.csv")
    stopped = tauleap.simulate(SIR, SIR.t_end, until="I>=30", paths=20, dt=5, seed=1)
    assert first["stop_time"] == list(stopped["stop_time"]) and first["stopped"] == list(stopped["stopped"])
    assert (
        f"{sum(first['stopped'])} of 20 stopped"
        in command("simulate sir --until I>=30 --paths 20 --seed 1").out
    )
    Path("a.csv").write_text(saved(Path("a.csv").read_text()), newline="")
    later = facts("simulate sir --start a.csv -T 20 --set beta=0 --seed 2")
    same = tauleap.simulate(SIR.with_values(beta=0), 20, start=stopped, seed=2)
    assert np.array_equal(later["counts"]["R"], same["R"]) and later["time"] == list(same["time"])


@pytest.mark.parametrize(
    "line, message",
    [
        ("time-course sir --times 2,1 --atol 1", "--times must increase"),
        ("time-course sir --times 1 -T 3 --atol 1", "Leave out --times"),
        ("sensitivity sir --parameters bta --rtol 0.1", "Did you mean beta?"),
        ("estimate sir -g ever(ever(I>3)) --atol 1", "nested"),
        ("simulate sir --start mesh.csv", "headed path and time"),
        ("simulate sir --start short.csv", "do not record R"),
        ("simulate sir --start gap.csv", "Line 2: the value of I is missing"),
        ("simulate sir --start gap.csv -o gap.csv", "is also an input"),
    ],
)
def test_bad_input_is_named(command, line, message):
    Path("mesh.csv").write_text("time\n0\n1\n")
    Path("short.csv").write_text("path,time,S,I\n0,1,5,5\n")
    Path("gap.csv").write_text("path,time,S,I,R\n0,1,5,,5\n")
    assert message in command(line, status=2).err
