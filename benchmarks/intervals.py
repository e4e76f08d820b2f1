"""How often the interval of `estimate` holds the right answer.

python benchmarks/intervals.py [gallery | awkward] [--seeds N] [--processes N]
"""

from __future__ import annotations

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import tauleap
from problems import KnownCase, awkward_problems, gallery_problems


class Case(NamedTuple):
    problem: KnownCase
    method: str
    share: int  # the tolerance is the standard deviation over this


class Outcome(NamedTuple):
    covered: int
    runs: int
    text: str


def run(seeds: int, seconds: float, case: Case) -> Outcome:
    """Left out, with the reason, if the first seed shows that all of them would take over `seconds`."""
    warnings.simplefilter("ignore", tauleap.ModelWarning)
    problem, atol = case.problem, case.problem.sd / case.share
    if problem.uncertainty > atol / 10:
        return Outcome(0, 0, "the reference is too uncertain")
    for method in ("ssa", "leap", "lattice"):  # so that the first seed does not wait for kernels to load
        tauleap.estimate(tauleap.load("sir"), "R", 1, atol=1, method=method)
    covered, methods, start = 0, set(), time.process_time()

    def watch(done: int, total: int) -> None:
        if done < total and time.process_time() - start > seconds / seeds:
            raise tauleap.BudgetExceeded

    for seed in range(seeds):
        options = {"atol": atol, "method": case.method, "seed": seed, "workers": 1, "max_seconds": None}
        try:
            answer = tauleap.estimate(
                problem.network,
                problem.observable,
                problem.t_end,
                progress=None if seed else watch,
                **options,
            )
        except tauleap.BudgetExceeded:
            answer = None
        if not (answer and answer.converged):
            return Outcome(0, 0, f"left out: over {seconds / seeds:g} s a seed")
        covered += abs(answer.mean - problem.mean) <= answer.half_width + problem.uncertainty
        methods.add(answer.method)
    chosen = f" {'/'.join(sorted(methods))}" if case.method == "auto" else ""
    return Outcome(covered, seeds, f"{covered}{chosen} ({(time.process_time() - start) / seeds:.2g} s)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="?", choices=["gallery", "awkward"], default="gallery")
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=3600, help="the most for one combination")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these networks alone")
    options = parser.parse_args()
    problems = gallery_problems() if options.problems == "gallery" else awkward_problems()
    problems = [problem for problem in problems if not options.only or problem.name in options.only]
    shares = (50, 500) if options.problems == "gallery" else (50,)
    columns = [(method, share) for method in ("auto", "leap") for share in shares]
    cases = [Case(problem, *column) for problem in problems for column in columns]
    print(f"| covered of {options.seeds} |", *(f"{method}, sd/{share} |" for method, share in columns))
    print("|---" * (len(columns) + 1) + "|")
    outcomes: list[Outcome] = []
    with ProcessPoolExecutor(options.processes) as pool:
        for case, outcome in zip(
            cases, pool.map(partial(run, options.seeds, options.seconds), cases), strict=True
        ):
            outcomes.append(outcome)
            if len(outcomes) % len(columns) == 0:
                print(
                    f"| {case.problem.label} |",
                    *(f"{o.text} |" for o in outcomes[-len(columns) :]),
                    flush=True,
                )
    covered, runs = sum(o.covered for o in outcomes), sum(o.runs for o in outcomes)
    worst = min(o.covered for o in outcomes if o.runs)
    print(f"\nPooled: {covered:,} of {runs:,}, or {covered / runs:.1%}. Least: {worst} of {options.seeds}.")


if __name__ == "__main__":
    main()
