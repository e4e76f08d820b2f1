"""`estimate` on one core, on stiff networks and on published models: how soon it answers, and whether it is right.

python benchmarks/stiff.py [--seeds-hard N] [--seeds-published N]
"""

from __future__ import annotations

import argparse
import json
import math
import statistics
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import tauleap
from timing import duration, table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from formats.judging import OUTSIDE, unpacked

HARD = Path(__file__).parents[1] / "tests/cases/hard.json"
HARD_SECONDS, PUBLISHED_SECONDS = 10, 5
REFERENCE_ERRORS = 3  # standard errors that a sampled reference is allowed


def timed(
    network: tauleap.Network, case: dict, atol: float, seed: int, seconds: float
) -> tuple[tauleap.EstimateResult, float]:
    network, start = replace(network), time.perf_counter()  # a new one, so that nothing is remembered
    options = {"atol": atol, "seed": seed, "workers": 1, "max_seconds": seconds}
    return tauleap.estimate(
        network, case["observable"], case["t_end"], **options
    ), time.perf_counter() - start


def hard_rows(seeds: int) -> Iterator[tuple[str, ...]]:
    for case in json.loads(HARD.read_text()):
        network, atol = tauleap.parse(case["model"]), max(case["sd"] / 50, 5 * case["uncertainty"])
        runs = [timed(network, case, atol, seed, HARD_SECONDS) for seed in range(seeds)]
        held = sum(abs(a.mean - case["mean"]) <= a.half_width + case["uncertainty"] for a, _ in runs)
        methods, seconds = sorted({a.method for a, _ in runs}), statistics.median(t for _, t in runs)
        converged = sum(a.converged for a, _ in runs)
        yield (
            f"`{case['name']}`",
            f"{atol:.2g}",
            "/".join(methods),
            duration(seconds),
            str(converged),
            str(held),
        )


def published(seeds: int) -> None:
    files, first, held, short = unpacked("biomodels/models.tar.xz"), [], [], []
    for case in json.loads((OUTSIDE / "biomodels/questions.json").read_text()):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.xml")
            path.write_bytes(files[f"{case['id']}.xml"])
            network = tauleap.load(path, system_size=case["system_size"])
        known = case.get("mean") is not None
        runs = [
            timed(network, case, case["atol"], seed, PUBLISHED_SECONDS)
            for seed in range(seeds if known else 1)
        ]
        first.append(runs[0])
        if known:
            slack = REFERENCE_ERRORS * case["standard_error"]
            held += [abs(a.mean - case["mean"]) <= a.half_width + slack for a, _ in runs]
        if not (answer := runs[0][0]).converged:
            short.append((case["id"], answer.method, f"{answer.half_width / case['atol']:.2g}"))
    methods = Counter(a.method for a, _ in first if a.converged)
    rows = [
        ("converged", f"{methods.total()} of {len(first)}"),
        *((f"by `{method}`", str(count)) for method, count in methods.most_common()),
        ("wide but finite", str(sum(not a.converged and math.isfinite(a.half_width) for a, _ in first))),
        ("median time", duration(statistics.median(t for _, t in first))),
        ("longest time", duration(max(t for _, t in first))),
        (f"intervals that held, over {seeds} seeds", f"{sum(held)} of {len(held)}"),
    ]
    table(("published models", ""), rows)
    table(("not converged", "method", "half-width over the tolerance"), short)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds-hard", type=int, default=100)
    parser.add_argument("--seeds-published", type=int, default=5)
    options = parser.parse_args()
    warnings.simplefilter("ignore", tauleap.ModelWarning)
    for method in ("auto", "ssa", "leap", "lattice"):  # so that nothing is left to load
        tauleap.estimate(tauleap.load("sir"), "R", 1, atol=1, method=method)
    header = ("network", "tolerance", "method", "time", f"converged of {options.seeds_hard}", "held")
    table(header, hard_rows(options.seeds_hard))
    if OUTSIDE.is_dir():
        published(options.seeds_published)
    else:
        print(f"\nThe published models are left out: there is no folder {OUTSIDE}.")


if __name__ == "__main__":
    main()
