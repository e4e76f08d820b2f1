"""Runs blocks of paths on threads or on an executor, and hands them back in order.

How paths are cut into blocks depends on the problem alone, so sums over them round alike on any number of workers.
"""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution.progress import Progress, progress_of
from tauleap.kernels import LANES, Key, clock
from tauleap.model import check_positive, check_whole

Pulse = Callable[[], object]  # called between kernel calls; it raises to stop the block

# Work is counted from steps and events with fixed weights, in about nanoseconds of one core.
_BLOCK_WORK = 30e6
_REMOTE_TASK_BLOCKS = 32
_OPENING_BLOCKS = 2  # of one pack each: they show at once, and the first measures the work
_PATIENCE = 0.05


class Block(Protocol):
    @property
    def work(self) -> float: ...


T = TypeVar("T")
B = TypeVar("B", bound=Block, covariant=True)


class BlockJob(Protocol[B]):
    @property
    def most_paths(self) -> int:
        """As many as one block may hold in memory."""

    def __call__(self, first_path: int, paths: int, pulse: Pulse) -> B: ...


class OutOfTime(BudgetExceeded):
    pass


@dataclass(frozen=True)
class Resources:
    workers: int
    executor: Any = None
    progress: Progress | None = None
    deadline: float = np.inf

    @classmethod
    def of(
        cls, workers: Any = None, executor: Any = None, progress: Any = None, max_seconds: Any = None
    ) -> Resources:
        if executor is not None and not hasattr(executor, "submit"):
            raise ModelError("executor must be a Dask client or a concurrent.futures executor.")
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        deadline = np.inf if max_seconds is None else clock() + check_positive("max_seconds", max_seconds)
        return cls(
            cores if workers is None else check_whole("workers", workers),
            executor,
            progress_of(progress),
            deadline,
        )

    def report(self, done: int, total: int) -> None:
        if self.progress:
            self.progress(done, total)
        if clock() > self.deadline:
            raise OutOfTime(
                f"The time ran out after {done:,} of {total:,} paths. Raise max_seconds, or ask for less."
            )

    def finish(self, total: int) -> None:
        if self.progress:
            self.progress(total, total)

    def held_at(self, done: int, total: int) -> Resources:
        """For a side computation, which can be cancelled but does not move the progress."""
        outer = self.progress
        return replace(self, progress=outer and (lambda *_: outer(done, total)))


class Stream(IntEnum):
    """Each use of one seed draws its own numbers."""

    PATHS = 0
    READING = 1
    AUDIT = 2
    SURVEY = 3
    EXACT = 4
    LEVEL = 5
    ADVICE = 6


def stream_key(seed: int, *stream: int) -> Key:
    return np.random.SeedSequence(seed, spawn_key=stream).generate_state(2, np.uint64).astype(np.uint64)


def _run(job: BlockJob[B], spans: list[tuple[int, int]], pulse: Pulse = tuple) -> list[B]:
    return [job(first, paths, pulse) for first, paths in spans]


def _await(future: Future[T], pulse: Pulse) -> T:
    pulse()
    while not wait([future], _PATIENCE).done:
        pulse()
    return future.result()


@contextmanager
def _pool(resources: Resources) -> Iterator[tuple[Callable[..., Future[Any]], int]]:
    """A function that submits blocks, and how many can run at once."""
    executor = resources.executor
    if hasattr(executor, "get_executor"):
        slots = max(sum(executor.nthreads().values()), 1)
        remote = executor.get_executor(pure=False)
        yield lambda job, spans: remote.submit(_run, job, spans), slots
    elif executor is not None:
        yield lambda job, spans: executor.submit(_run, job, spans), resources.workers
    else:
        abandoned = threading.Event()

        def pulse() -> None:
            if abandoned.is_set():
                raise CancelledError

        with ThreadPoolExecutor(resources.workers, "tauleap") as threads:
            try:
                yield lambda job, spans: threads.submit(_run, job, spans, pulse), resources.workers
            finally:
                abandoned.set()


def run_each(
    job: Callable[[int, int, Pulse], T], count: int, resources: Resources
) -> Generator[T, None, None]:
    """job(k, 1, pulse) for k = 0, 1, …: for tasks that are whole runs."""
    if resources.executor is None and resources.workers == 1:
        yield from (job(done, 1, partial(resources.report, done, count)) for done in range(count))
        resources.finish(count)
        return
    with _pool(resources) as (submit, _):
        futures = deque(submit(job, [(k, 1)]) for k in range(count))
        try:
            for done in range(count):
                yield _await(futures[0], partial(resources.report, done, count))[0]
                futures.popleft()
        finally:
            for future in futures:
                future.cancel()
    resources.finish(count)


def run_blocks(
    job: BlockJob[B], paths: int, resources: Resources, first_path: int = 0, pack_work: float | None = None
) -> Generator[B, None, None]:
    """The blocks of paths first_path, first_path + 1, …; `pack_work` is the work of one pack, if known."""
    end = first_path + paths
    cut = first_path
    done = 0

    def block_size() -> int:
        packs = int(min(_BLOCK_WORK / max(pack_work or _BLOCK_WORK, 1), job.most_paths // LANES))
        return LANES * max(packs, 1)

    opening_end = first_path + (_OPENING_BLOCKS * LANES if pack_work is None else 0)

    def next_span() -> tuple[int, int]:
        nonlocal cut
        start, cut = cut, min(cut + (LANES if cut < opening_end else block_size()), end)
        return start, cut - start

    def pulse() -> None:
        resources.report(done, paths)

    if resources.executor is None and (resources.workers == 1 or paths <= block_size()):
        while cut < end:
            block = job(*next_span(), pulse)
            pack_work = block.work if pack_work is None else pack_work
            done = cut - first_path
            yield block
        resources.finish(paths)
        return

    running: deque[tuple[Future[list[B]], list[tuple[int, int]]]] = deque()
    with _pool(resources) as (submit, slots):
        try:
            while cut < end or running:
                # Blocks that fill memory are not queued ahead.
                window = slots if job.most_paths <= LANES else 2 * slots
                while cut < end and len(running) < window and (cut < opening_end or pack_work is not None):
                    share = 1
                    if resources.executor is not None and cut >= opening_end and job.most_paths > LANES:
                        share = min(max((end - cut) // (block_size() * 2 * slots), 1), _REMOTE_TASK_BLOCKS)
                    spans = [next_span() for _ in range(share)]
                    running.append((submit(job, spans), spans))
                blocks = _await(running[0][0], pulse)
                for block, (_, size) in zip(blocks, running.popleft()[1], strict=True):
                    pack_work = block.work if pack_work is None else pack_work
                    done += size
                    yield block
        finally:
            for future, _ in running:
                future.cancel()
    resources.finish(paths)
