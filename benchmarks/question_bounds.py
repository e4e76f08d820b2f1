"""Whether the intervals of gradients, time courses and deviations hold on random networks, route by route.

python benchmarks/question_bounds.py [SEEDS]
"""

from __future__ import annotations

import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

import tauleap
from timing import table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from estimators import far_off

LATTICE_WORK, SECONDS = 2e8, 1.5
SHARES_OF_T = np.array([0.02, 0.1, 0.3, 0.5, 0.75, 1])


class Entry(NamedTuple):
    question: str
    method: str
    converged: bool
    miss: float  # the error over the half-width
    case: str


def gradients(case: far_off.Solved, seed: int) -> Iterator[tuple]:
    network = far_off.with_parameters(case.text)
    names = [*network.parameters, network.species[0]]
    true, slack = np.transpose([far_off.exact_slope(network, case.observable, case.t_end, n) for n in names])
    for method, rtol in [("expansion", 0.02), ("expansion", 0.3), ("lattice", 0.02), ("leap", 0.1)]:
        options = {"rtol": rtol, "method": method, "seed": seed, "workers": 1, "max_seconds": SECONDS}
        try:
            found = tauleap.sensitivity(network, case.observable, case.t_end, parameters=names, **options)
        except (tauleap.ModelError, tauleap.BudgetExceeded):
            continue
        yield (
            f"gradient, {rtol:.0%}",
            found.method,
            found.converged,
            found.mean,
            found.half_width,
            true,
            slack,
        )


def courses(case: far_off.Solved, seed: int) -> Iterator[tuple]:
    network, times = tauleap.parse(case.text), case.t_end * SHARES_OF_T
    solved = [tauleap.exact(network, case.observable, time) for time in times]
    means, sds, errors = np.transpose([(each.mean, each.sd, each.error) for each in solved])
    for method, share in [("expansion", 5), ("expansion", 100), ("moments", 100), ("leap", 20), ("ssa", 20)]:
        options = {"method": method, "seed": seed, "workers": 1, "max_seconds": SECONDS, "sd": True}
        try:
            found = tauleap.time_course(
                network, case.observable, times, atol=max(sds.max(), 1e-3) / share, **options
            )
        except (tauleap.ModelError, tauleap.BudgetExceeded):
            continue
        yield (
            f"mean, sd/{share}",
            found.method,
            found.converged,
            found.mean,
            found.half_width,
            means,
            errors + 1e-6 * np.abs(means),
        )
        yield (
            f"deviation, sd/{share}",
            found.method,
            found.converged,
            found.sd,
            found.sd_half_width,
            sds,
            1e-4 + 1e-6 * sds,
        )


def entries(job: tuple[int, int]) -> list[Entry]:
    warnings.simplefilter("ignore", tauleap.ModelWarning)
    family, seed = job
    own_seed = len(far_off.FAMILIES) * seed + family  # one seed would give all the families like noise
    case, found = far_off.solved(far_off.FAMILIES[family], seed, LATTICE_WORK), []
    for question, *arrays in (*gradients(case, own_seed), *courses(case, own_seed)):
        for k, (method, converged, mean, width, true, slack) in enumerate(
            zip(*map(np.ravel, arrays), strict=True)
        ):
            if np.isfinite(width) and method != "constant":
                miss = max(abs(mean - true) - slack, 0) / max(width, 1e-300)
                found.append(
                    Entry(question, method, bool(converged), miss, f"{case.family} {seed}, entry {k}")
                )
    return found


def main() -> None:
    seeds = int(sys.argv[1]) if sys.argv[1:] else 10
    with ProcessPoolExecutor(2) as pool:
        jobs = [(family, seed) for seed in range(seeds) for family in range(len(far_off.FAMILIES))]
        found = [entry for part in pool.map(entries, jobs) for entry in part]
    counts = Counter((each.question, each.method, each.converged, each.miss <= 1) for each in found)

    def held(*key: object) -> str:
        return f"{counts[*key, True]:,} of {counts[*key, True] + counts[*key, False]:,}"

    rows = (
        (q, f"`{m}`", held(q, m, True), held(q, m, False)) for q, m in sorted({key[:2] for key in counts})
    )
    table(
        ("question and tolerance", "route", "held, of those that converged", "held, of the wider ones"), rows
    )
    worst = sorted((each for each in found if each.miss > 1), key=lambda each: -each.miss)[:25]
    rows = ((e.case, e.question, e.method, "yes" if e.converged else "no", f"{e.miss:.2g}") for e in worst)
    table(("worst misses", "question", "route", "converged", "error over the half-width"), rows)


if __name__ == "__main__":
    main()
