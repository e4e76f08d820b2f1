"""Loading time against the size of the model, beside libAntimony's own."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import antimony

import tauleap

SIZES = (100, 1_000, 3_000, 10_000)
MOST_FOR_LIBANTIMONY = 3_000


def network_text(reactions: int) -> str:
    species = reactions // 4
    lines = [f"X{i} = 5" for i in range(species)]
    for j in range(reactions):
        a, b, c = (f"X{i % species}" for i in (j, 7 * j + 1, 3 * j + 2))
        lines += [f"J{j}: {a} + {b} => {c}; k{j}*{a}*{b}", f"k{j} = 0.1"]
    return "\n".join(lines)


def seconds(task: Callable[[], object]) -> float:
    began = time.perf_counter()
    task()
    return time.perf_counter() - began


def by_libantimony(text: str) -> None:
    antimony.clearPreviousLoads()
    antimony.loadAntimonyString(text)
    antimony.getSBMLString()


def peak_bytes(text: str) -> int:
    tracemalloc.start()
    tauleap.parse(text)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    tauleap.parse(tauleap.load("dimer").to_sbml())  # starts the child process
    print("| reactions | Antimony, µs each | peak kB each | SBML, µs each | libAntimony alone, µs each |")
    print("|--:|--:|--:|--:|--:|")
    for size in SIZES:
        text = network_text(size)
        times = [seconds(partial(tauleap.parse, form)) for form in (text, tauleap.parse(text).to_sbml())]
        if size <= MOST_FOR_LIBANTIMONY:
            times.append(seconds(partial(by_libantimony, text)))
        ours, sbml, theirs = [*(f"{1e6 * t / size:,.0f}" for t in times), "not run"][:3]
        print(f"| {size:,} | {ours} | {peak_bytes(text) / size / 1000:.1f} | {sbml} | {theirs} |")


if __name__ == "__main__":
    main()
