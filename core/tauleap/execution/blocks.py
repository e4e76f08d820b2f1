"""Runs blocks of paths on threads or on an executor, and hands them back in order.

How paths are cut into blocks depends on the problem alone, so sums over them round alike on any number of workers.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Generator
from concurrent.futures import Future
from functools import partial
from itertools import islice
from typing import Protocol, TypeVar

from tauleap.execution.options import Pulse, RunOptions
from tauleap.execution.pools import Pool, Task, result_of
from tauleap.kernels import LANES

# Work is counted from steps and events with fixed weights, in about nanoseconds of one core.
_BLOCK_WORK = 30e6
_REMOTE_TASK_BLOCKS = 32  # about a second, beside which the cost of sending a task is small
_RUNS_AHEAD = 16  # queued for each slot, so that one slow run leaves no worker idle
_OPENING_BLOCKS = 2  # of one pack each: they show at once, and the first measures the work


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


def run_each(job: Task[T], count: int, options: RunOptions) -> Generator[T, None, None]:
    """job(k, 1, pulse) for k = 0, 1, …: for tasks that are whole runs."""
    if options.executor is None and options.workers == 1:
        yield from (job(done, 1, partial(options.report, done, count)) for done in range(count))
    else:
        with Pool(job, options) as pool:
            submitted = (pool.submit([(k, 1)]) for k in range(count))
            running: deque[Future[list[T]]] = deque()
            for done in range(count):
                running += islice(submitted, _RUNS_AHEAD * pool.slots - len(running))
                yield result_of(running.popleft(), partial(options.report, done, count))[0]
    options.finish(count)


def run_blocks(
    job: BlockJob[B], paths: int, options: RunOptions, first_path: int = 0, pack_work: float | None = None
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
        options.report(done, paths)

    if options.executor is None and (options.workers == 1 or paths <= block_size()):
        while cut < end:
            block = job(*next_span(), pulse)
            pack_work = block.work if pack_work is None else pack_work
            done = cut - first_path
            yield block
        options.finish(paths)
        return

    running: deque[tuple[Future[list[B]], list[tuple[int, int]]]] = deque()
    with Pool(job, options) as pool:
        # Blocks that fill memory are not queued ahead.
        window = pool.slots if job.most_paths <= LANES else 2 * pool.slots
        while cut < end or running:
            while cut < end and len(running) < window and (cut < opening_end or pack_work is not None):
                share = 1
                if options.executor is not None and cut >= opening_end and job.most_paths > LANES:
                    share = min(max((end - cut) // (block_size() * window), 1), _REMOTE_TASK_BLOCKS)
                spans = [next_span() for _ in range(share)]
                running.append((pool.submit(spans), spans))
            future, spans = running.popleft()
            for block, (_, size) in zip(result_of(future, pulse), spans, strict=True):
                pack_work = block.work if pack_work is None else pack_work
                done += size
                yield block
    options.finish(paths)
