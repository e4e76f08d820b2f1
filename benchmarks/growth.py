"""How time and memory grow with the problem, how long a user waits, and what a cluster costs."""

from __future__ import annotations

import os
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import tauleap
from speed import DIMER, TOTAL, finals, ring
from timing import best, duration, figure, in_new_process, race, table

_EVERY_KERNEL = """
import tauleap
network = tauleap.load("decay-3")
tauleap.simulate(network, 1)
tauleap.simulate(network, 1, paths=16)
tauleap.simulate(network, 1, steps=4)
tauleap.weak_error(network, "X", 1, steps=4)
tauleap.estimate(network, "X^3", 1, atol=1, method="leap")
tauleap.exact(network, "X", 1)
"""
_PEAK_MEMORY = """
import tauleap
tauleap.weak_error(tauleap.load("dimer"), "X1+X2+X3", 10, steps={}, paths={}, seed=1).proposed_mesh
print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024 / 1e6)
"""
_COMMAND = "import sys; from tauleap.cli import main; sys.argv[1:] = {!r}.split(); main()"


def daily(days: int) -> tauleap.Network:
    pieces = "".join(f"{1 + day % 7}, time < {day + 1}, " for day in range(days))
    return tauleap.parse(f"# default t_end: {days}\n=> X; piecewise({pieces}0)\nX = 0")


def tenfold() -> Iterator[tuple[str, ...]]:
    small_ring, large_ring = ring(100), ring(1000)
    decay = tauleap.load("decay-2")
    crowds = decay.with_values(X=10**6), decay.with_values(X=10**12)
    pairs: dict[str, tuple[Callable[[Any], Any], Any, Any]] = {
        "Leap paths, 1,000 to 10,000": (lambda n: finals(DIMER, 10, n, steps=4000), 1000, 10_000),
        "Exact paths, 1,000 to 10,000": (lambda n: finals(DIMER, 0.01, n), 1000, 10_000),
        "Leap steps, 20,000 to 200,000": (lambda n: finals(DIMER, 10, 128, steps=n), 20_000, 200_000),
        "Reactions and species, 200 to 2,000 and 100 to 1,000": (
            lambda network: finals(network, 0.1, 64, steps=500),
            small_ring,
            large_ring,
        ),
        "Pieces of a rate that changes daily, 365 to 3,650": (
            lambda network: finals(network, network.t_end, 16),
            daily(365),
            daily(3650),
        ),
        "Population, 10⁶ to 10¹²": (lambda network: finals(network, 1, 4000, steps=1000), *crowds),
    }
    for name, (run, *sizes) in pairs.items():
        (small, _), (large, _) = race(*(partial(run, size) for size in sizes), repeats=3)
        yield name, duration(small), duration(large), f"{figure(large / small)}×"


def _time_to_stop(run: Callable[[], Any]) -> float:
    sent = []

    def interrupt() -> None:
        sent.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(1.0, interrupt).start()
    try:
        run()
    except KeyboardInterrupt:
        return time.perf_counter() - sent[0]
    raise SystemExit("The run ended before it was interrupted.")


def waiting() -> Iterator[tuple[str, str]]:
    with tempfile.TemporaryDirectory() as empty:
        cold, _ = in_new_process(_EVERY_KERNEL, dict(os.environ) | {"NUMBA_CACHE_DIR": empty})
    in_new_process(_EVERY_KERNEL)
    yield "The first run ever, compiling the kernels of a small network", duration(cold)
    yield (
        "`import tauleap`, with Python's start",
        duration(min(in_new_process("import tauleap")[0] for _ in range(3))),
    )
    for command in ("simulate decay-3 --steps 16", "error gene --steps 64", "estimate dimer --atol 1"):
        yield (
            f"`tauleap {command}`",
            duration(min(in_new_process(_COMMAND.format(command))[0] for _ in range(3))),
        )
    runs: list[Callable[[], Any]] = [
        lambda: tauleap.simulate(DIMER, 10, paths=100_000, times=[10]),
        lambda: tauleap.weak_error(DIMER, TOTAL, 10, steps=10**6),
        lambda: tauleap.estimate(DIMER, TOTAL, 10, atol=1e-4),
    ]
    yield "Ctrl-C, the slowest of three kinds of run", duration(max(map(_time_to_stop, runs)))
    for steps, paths in [(10**6, 16), (10**6, 128), (100, 10**4), (100, 10**6)]:
        peak = float(in_new_process(_PEAK_MEMORY.format(steps, paths))[1])
        yield f"Peak memory of the process: the dual, {steps:,} steps, {paths:,} paths", f"{peak:.0f} MB"


def cluster() -> Iterator[tuple[str, str]]:
    from distributed import Client, LocalCluster

    def run(**running: Any) -> Any:
        return tauleap.weak_error(DIMER, TOTAL, 10, steps=4000, paths=40_000, seed=1, **running).dual

    local = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with local, Client(local) as client:
        (remote_time, remote), (thread_time, threaded) = race(
            lambda: run(executor=client), lambda: run(workers=2), repeats=2
        )
        caller = time.process_time()
        run(executor=client)
        caller = time.process_time() - caller
        round_trip, _ = best(lambda: client.submit(int, pure=False).result(), 20)
    if remote != threaded:
        raise SystemExit("The cluster's result differs from the local one.")
    yield (
        "Two Dask workers, against two threads",
        f"{duration(remote_time)}, {remote_time / thread_time - 1:+.0%}",
    )
    yield (
        "CPU time of the caller and the scheduler, as a share of the work",
        f"{caller / (2 * thread_time):.1%}",
    )
    yield "An empty task, there and back", duration(round_trip)


def main() -> None:
    table(("growth", "before", "after", "ratio"), tenfold())
    table(("wait or size", "measured"), waiting())
    table(("on a cluster", "measured"), cluster())


if __name__ == "__main__":
    main()
