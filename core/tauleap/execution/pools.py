"""Hands tasks to threads, processes or a cluster, and calls them off when the run ends early."""

from __future__ import annotations

import os
import pickle
import secrets
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from tauleap.execution.options import Pulse, RunOptions

T = TypeVar("T")
Task = Callable[[int, int, Pulse], T]  # of the first path and the number of paths
Spans = Sequence[tuple[int, int]]
_PATIENCE = 0.05  # seconds between looks at the progress and the clock
_SCHEDULER_PATIENCE = 0.5  # seconds between questions to it; most tasks end before their first
_unpickling = threading.Lock()  # so that the threads of one worker do not each build the tape


class Pool(ExitStack, Generic[T]):
    """Runs one job over spans of paths. On leaving, waiting tasks are dropped and running ones stop."""

    def __init__(self, job: Task[T], options: RunOptions) -> None:
        super().__init__()
        self.slots = options.workers  # tasks that can run at once
        self._unfinished: set[Future[list[T]]] = set()
        self._stop, self._stop_file = threading.Event(), None
        executor: Any = options.executor
        if executor is None:
            executor = self.enter_context(ThreadPoolExecutor(self.slots, "tauleap"))
        self.callback(self._call_off)
        if hasattr(executor, "get_executor"):
            self.slots = max(sum(executor.nthreads().values()), 1)
            executor = executor.get_executor(pure=False)
            self.callback(lambda: self._unfinished and executor.shutdown(wait=False))  # one message for all
        self._executor = executor
        self._task = partial(_run, job, self._stop.is_set)
        if not isinstance(executor, ThreadPoolExecutor):
            self._stop_file = Path(tempfile.gettempdir(), f"tauleap-stop-{secrets.token_hex()}")
            self._task = partial(_run_remotely, pickle.dumps(job), str(self._stop_file))

    def submit(self, spans: Spans) -> Future[list[T]]:
        future = self._executor.submit(partial(self._task, spans))
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        return future

    def _call_off(self) -> None:
        self._stop.set()
        running = [future for future in self._unfinished.copy() if not future.cancel()]
        if running and (flag := self._stop_file):

            def tidy(_: object) -> None:
                if all(future.done() for future in running):
                    flag.unlink(missing_ok=True)

            with suppress(OSError):
                flag.touch()
            for future in running:
                future.add_done_callback(tidy)


def result_of(future: Future[T], pulse: Pulse) -> T:
    pulse()
    while not wait([future], _PATIENCE).done:
        pulse()
    return future.result()


def _run(job: Task[T], is_stopped: Callable[[], bool], spans: Spans) -> list[T]:
    def pulse() -> None:
        if is_stopped():
            raise CancelledError

    pulse()
    return [job(first, paths, pulse) for first, paths in spans]


def _run_remotely(pickled_job: bytes, stop_file: str, spans: Spans) -> list[T]:
    """Dask drops a cancelled task, but lets it run. A pool of processes cannot be asked, so a file stands in."""
    with _unpickling:
        job = pickle.loads(pickled_job)
    worker = None
    with suppress(KeyError, ValueError):
        worker = sys.modules["distributed"].get_worker()
    if worker is None:
        return _run(job, partial(os.path.exists, stop_file), spans)
    return _run(job, _dropped_from(worker), spans)


def _dropped_from(worker: Any) -> Callable[[], bool]:
    """Whether Dask's scheduler has dropped the running task. If it cannot be asked, the task runs to its end."""
    due = time.monotonic() + _SCHEDULER_PATIENCE

    def is_dropped() -> bool:
        nonlocal due
        if time.monotonic() < due:
            return False
        try:
            wanted = sys.modules["distributed"].get_client().processing([worker.address])
            return worker.get_current_task() not in wanted[worker.address]
        except Exception:
            return False
        finally:
            due = time.monotonic() + _SCHEDULER_PATIENCE

    return is_dropped
