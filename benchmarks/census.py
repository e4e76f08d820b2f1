"""How many published models, and cases of the SBML Test Suite, are read right. It needs the shared collections."""

from __future__ import annotations

import sys
import time
from collections import Counter
from pathlib import Path
from statistics import median

from timing import duration, table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from formats.judging import OUTSIDE, Case, biomodels, judge, open_with_auto, semantic_cases

KINDS = ("right", "refused", "differs, with a warning", "wrong")


def rate_equations(collections: dict[str, list[Case]]) -> None:
    verdicts = {name: {case.name: judge(case) for case in cases} for name, cases in collections.items()}
    counts = {name: Counter(verdict.kind for verdict in found.values()) for name, found in verdicts.items()}
    table(
        ["collection", "files", *KINDS],
        ([name, str(count.total()), *(str(count[kind]) for kind in KINDS)] for name, count in counts.items()),
    )
    left = ([name, *verdict] for found in verdicts.values() for name, verdict in found.items())
    table(["file", "verdict", "reason"], (row for row in left if row[1] != "right"))


def auto_size(cases: list[Case]) -> None:
    seconds, refused, kept = [], [], 0
    for case in cases:
        began = time.perf_counter()
        found = open_with_auto(case)
        seconds.append(time.perf_counter() - began)
        if isinstance(found, Exception):
            refused.append([case.name, str(found)])
        else:
            kept += any("own units are kept" in note for note in found.notes)
    row = [str(len(cases) - len(refused)), str(kept), duration(median(seconds)), duration(max(seconds))]
    table(['open with "auto"', "in their own units", "median time", "longest"], [row])
    table(["file", "reason"], refused)


if __name__ == "__main__":
    if OUTSIDE.is_dir():
        rate_equations({"BioModels": biomodels(), "SBML Test Suite": semantic_cases()})
        auto_size(biomodels())
    else:
        print("The shared collections are not here.")
