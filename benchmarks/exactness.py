"""The rejection method on every case of the Discrete Stochastic Models Test Suite, by the suite's own rule."""

from __future__ import annotations

import sys
from pathlib import Path

import tauleap
from tauleap.simulation import steppers
from timing import table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from simulation.test_dsmts import CASES, SKEWED, document, misses, moments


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


if __name__ == "__main__":
    main()
