"""The law of the rejection method: on the Discrete Stochastic Models Test Suite, and against bngsim's means."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path

import tauleap
from tauleap.simulation import steppers
from timing import table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from formats.judging import bionetgen_files
from simulation.test_dsmts import CASES, SKEWED, document, misses, moments

FOLDER = Path(__file__).parents[2] / "shared" / "outside" / "bionetgen"
FIRINGS, MOST_PATHS = 1e8, 2000  # for each network


def against_bngsim() -> Iterator[list[str]]:
    files = bionetgen_files()
    for asked in json.loads((FOLDER / "questions.json").read_text()):
        network, t_end = tauleap.parse(files[asked["name"]]), asked["t_end"]
        paths = min(int(FIRINGS / asked["events_per_path"]), MOST_PATHS)
        ends = tauleap.simulate(network, t_end, paths=paths, times=[t_end], seed=1)[
            asked["observable"]
        ].values
        error = ends.std(ddof=1) / math.sqrt(paths)
        z = (ends.mean() - asked["mean"]) / math.hypot(error, asked["standard_error"])
        means = f"{ends.mean():.5g} ± {error:.2g}", f"{asked['mean']:.5g} ± {asked['standard_error']:.2g}"
        yield [asked["name"], f"{paths:,}", *means, f"{z:.1f}", f"{ends.std(ddof=1) / asked['sd']:.2f}"]


def main() -> None:
    if CASES == ["absent"]:
        return print("Skipped: the suite is not here.")
    steppers.STEPPERS[:] = [steppers.Rejection]
    by_chance, faults = 0, []
    for case in CASES:
        network, expected, until = tauleap.load(document(case)), moments(case), 15 if case == SKEWED else 50
        first = misses(network, expected, 1, until)
        by_chance += len(first)
        faults += [case] if first and first & misses(network, expected, 2, until) else []
    row = str(len(CASES)), str(by_chance), ", ".join(faults) or "none"
    table(("cases", "points missed with one seed", "cases that miss a point with both seeds"), [row])
    table(("network", "paths", "mean ± s.e.", "bngsim's", "z", "ratio of the spreads"), against_bngsim())


if __name__ == "__main__":
    main()
