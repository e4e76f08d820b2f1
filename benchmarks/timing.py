"""Clocks and tables that the benchmarks share."""

from __future__ import annotations

import math
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from scipy import stats


def race(*runs: Callable[[], Any], repeats: int = 5) -> list[tuple[float, Any]]:
    """The least time and the result of each run. They take turns, so that a slow spell hits all alike."""
    results = [run() for run in runs]
    times = [math.inf] * len(runs)
    for _ in range(repeats):
        for k, run in enumerate(runs):
            start = time.perf_counter()
            run()
            times[k] = min(times[k], time.perf_counter() - start)
    return list(zip(times, results, strict=True))


def best(run: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    return race(run, repeats=repeats)[0]


def agree(label: str, ours: Any, theirs: Any) -> None:
    """Times are compared only if the two samples have the same mean."""
    if stats.ttest_ind(ours, theirs).pvalue < 1e-4:
        raise SystemExit(f"{label}: the answers differ, {ours.mean():.6g} against {theirs.mean():.6g}")


def in_new_process(code: str, environment: dict[str, str] | None = None) -> tuple[float, str]:
    start = time.perf_counter()
    here = Path(__file__).parent
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, cwd=here, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    return time.perf_counter() - start, done.stdout.strip()


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def duration(seconds: float) -> str:
    unit, name = next(
        (u, n) for u, n in [(1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")] if seconds >= u or n == "ns"
    )
    return f"{figure(seconds / unit)} {name}"


def figure(number: float) -> str:
    """To two significant digits."""
    rounded = float(f"{number:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:#.2g}"
