"""Whether the intervals hold on questions that are made to be awkward. tests/awkward has them, and their oracles.

python benchmarks/awkward.py [--first SEED] [--count N] [--family NAME] [--function NAME] [--out FILE]
python benchmarks/awkward.py --seeds SEED ...
python benchmarks/awkward.py --shrink SEED
python benchmarks/awkward.py --read FILE
"""

from __future__ import annotations

import argparse
import itertools
import json
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path
from statistics import median

from timing import table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))  # first, since the package has this file's name
from awkward.cases import rounded
from awkward.families import FAMILIES
from awkward.judging import GROSS, Entry, Verdict, judge
from awkward.questions import FUNCTIONS, kind, question

COLUMNS = (
    *("asked", "held", "of the finite", f"off by over {GROSS}", "converged"),
    *("infinite", "refused", "crashed", "median seconds"),
)


def ask(seed: int) -> Verdict:
    return judge(question(seed))


def run(seeds: list[int], processes: int, out: Path | None) -> Iterator[Verdict]:
    with ProcessPoolExecutor(processes) as pool, open(out or os.devnull, "a") as file:
        for verdict in pool.map(ask, seeds):
            print(json.dumps(asdict(verdict) | {"miss": verdict.miss}), file=file, flush=True)
            yield verdict


def read(path: Path) -> Iterator[Verdict]:
    for record in map(json.loads, path.read_text().splitlines()):
        del record["miss"]
        yield Verdict(**record | {"entries": [Entry(*entry) for entry in record["entries"]]})


def row(name: str, verdicts: list[Verdict]) -> tuple:
    held = sum(v.share(lambda entry: entry.miss <= 1) for v in verdicts)
    infinite = sum(v.share(lambda entry: entry.half_width == float("inf")) for v in verdicts)
    finite = sum(v.outcome == "answered" for v in verdicts) - infinite
    return (
        name,
        f"{len(verdicts):,}",
        f"{held:,.1f}",
        f"{(held - infinite) / finite:.1%}" if finite else "",
        str(sum(v.miss > GROSS for v in verdicts)),
        f"{sum(v.share(lambda entry: entry.converged) for v in verdicts):,.1f}",
        f"{infinite:,.1f}",
        *(str(sum(v.outcome == outcome for v in verdicts)) for outcome in ("refused", "crashed")),
        f"{median(v.seconds for v in verdicts):.2f}",
    )


def report(verdicts: list[Verdict]) -> None:
    for key, names in (("family", FAMILIES), ("function", FUNCTIONS)):
        groups = {name: [v for v in verdicts if getattr(v, key) == name] for name in names} | {
            "all": verdicts
        }
        table((key, *COLUMNS), (row(name, group) for name, group in groups.items() if group))
    print("\nThe entries of a time course share one question's weight, but its worst decides a gross miss.")
    print("For weak_error, converged means reliable, and infinite means not reliable.\n")
    for verdict in sorted(verdicts, key=lambda v: -v.miss):
        if verdict.miss > 1 or verdict.outcome == "crashed":
            print(f"- {verdict}")


def shrink(seed: int) -> Verdict:
    """Makes each drawn number in turn as small and as round as it can, while the failure stays."""
    fixed: dict[int, float] = {}
    best = ask(seed)
    bar = GROSS if best.miss > GROSS else 1

    def fails(verdict: Verdict) -> bool:
        return verdict.outcome == "crashed" or verdict.miss > bar

    for position, (value, low) in enumerate(question(seed).numbers if fails(best) else ()):
        simpler = (low, *(rounded(value / by, 1) for by in (100, 10, 1)))
        for candidate in dict.fromkeys(x for x in simpler if x >= low):
            if candidate == value:
                break
            if fails(verdict := judge(question(seed, fixed | {position: candidate}))):
                best, fixed[position] = verdict, candidate
                break
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--first", type=int, default=200_000, help="the first seed; mend with those below the default"
    )
    parser.add_argument("--count", type=int, default=1530, help="how many questions to ask")
    parser.add_argument("--family", choices=FAMILIES)
    parser.add_argument("--function", choices=FUNCTIONS)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--out", type=Path, help="add a line of JSON to this file for each answer")
    parser.add_argument("--read", type=Path, help="ask nothing, and report on such a file")
    parser.add_argument("--seeds", type=int, nargs="+", help="ask these alone, and print each answer")
    parser.add_argument(
        "--shrink", type=int, metavar="SEED", help="look for a simpler question that fails too"
    )
    given = parser.parse_args()

    def wanted(seed: int) -> bool:
        family, function = kind(seed)
        return given.family in (None, family) and given.function in (None, function)

    if given.shrink is not None:
        print(shrink(given.shrink))
    elif given.seeds:
        for seed in given.seeds:
            print(ask(seed), flush=True)
    elif given.read:
        report(list(read(given.read)))
    else:
        seeds = itertools.islice(filter(wanted, itertools.count(given.first)), given.count)
        report(list(run(list(seeds), given.processes, given.out)))


if __name__ == "__main__":
    main()
