"""How long an executor stays busy after a run on it has been stopped."""

from __future__ import annotations

import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing import get_context
from uuid import UUID, uuid4

from distributed import Client, LocalCluster

import tauleap
from tauleap.execution import Executor
from timing import duration, table

_WORKERS = 2
_HOLD = 0.5  # seconds for which a probe keeps its worker, so that the next goes to another
_BUSY = tauleap.parse("=> X; 1e8\nX => ; X\nX = 0")


def probe(_: UUID) -> float:
    """Its argument keeps Dask from taking two probes for one."""
    began = time.time()
    time.sleep(_HOLD)
    return began


def seconds_until_free(executor: Executor) -> float:
    """From the end of max_seconds until every worker has begun another task."""
    deadline = time.time() + 1
    with suppress(tauleap.BudgetExceeded):
        tauleap.simulate(_BUSY, 1, paths=256, workers=_WORKERS, executor=executor, max_seconds=1)
    probes = [executor.submit(partial(probe, uuid4())) for _ in range(_WORKERS)]
    return max(future.result() for future in probes) - deadline


def main() -> None:
    cluster = LocalCluster(n_workers=_WORKERS, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    rows = []
    threads, processes = ThreadPoolExecutor(_WORKERS), ProcessPoolExecutor(_WORKERS, get_context("spawn"))
    with cluster, Client(cluster) as client, threads, processes:
        for name, executor in {"threads": threads, "processes": processes, "Dask": client}.items():
            tauleap.simulate(_BUSY, 1e-3, paths=256, workers=_WORKERS, executor=executor)
            rows.append([name, duration(max(seconds_until_free(executor) for _ in range(5)))])
    table(["executor", "free after, the slowest of five"], rows)


if __name__ == "__main__":
    main()
