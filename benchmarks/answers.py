"""Time to an answer on one core, pilots included, against what rebop's exact paths would need."""

from __future__ import annotations

import statistics
import time
from collections.abc import Iterator

import peers
import tauleap
from problems import gallery_problems
from timing import best, duration, figure, table

HALF_WIDTHS = {
    "dimer": (0.1, 16),
    "gene": (1, 300),
    "schlogl": (2, 200),
    "sir": (0.1, 10_000),
}  # and rebop's paths


def rows() -> Iterator[tuple[str, ...]]:
    for name, (atol, paths) in HALF_WIDTHS.items():
        problem = next(problem for problem in gallery_problems() if problem.name == name)
        times, methods = [], set()
        for seed in range(8):
            network = tauleap.load(name)  # a new one, so that nothing is remembered
            start = time.perf_counter()
            answer = tauleap.estimate(
                network, problem.observable, problem.t_end, atol=atol, seed=seed, workers=1
            )
            times.append(time.perf_counter() - start)
            methods.add(answer.method)
            if not answer.converged or abs(answer.mean - problem.mean) > 2 * atol:
                raise SystemExit(f"{name}: {answer}")
        runs = [peers.rebop_runner(problem.network, problem.t_end, sparse) for sparse in (False, True)]
        per_path = min(best(lambda run=run, paths=paths: run(paths), 2)[0] for run in runs) / paths
        ours, theirs = statistics.median(times[1:]), per_path * (1.96 * problem.sd / atol) ** 2
        yield (
            f"`{name}`",
            f"{atol}",
            "/".join(sorted(methods)),
            duration(ours),
            duration(theirs),
            f"{figure(theirs / ours)}×",
        )


def main() -> None:
    table(
        ("network", "half-width", "method that won", "ours", "rebop, extrapolated", "ratio, extrapolated"),
        rows(),
    )


if __name__ == "__main__":
    main()
