"""How a run is carried out, as against what it computes."""

from __future__ import annotations

import math
import os
import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

from tauleap.exceptions import BudgetExceeded, ModelError, Remedy
from tauleap.execution.progress import Progress, progress_of
from tauleap.kernels import clock
from tauleap.model import check_positive, check_whole

MAX_STEPS = 100_000_000
MORE_TIME = Remedy("A larger {} allows more time.", "max_seconds")
Pulse = Callable[[], object]  # called between kernel calls; it raises to stop the run


class Executor(Protocol):
    """A Dask client, or an executor of `concurrent.futures`."""

    def submit(self, task: Callable[[], object], /) -> object: ...


class OutOfTime(BudgetExceeded):
    pass


@dataclass(frozen=True)
class RunOptions:
    """Only the seed and the limits can change a result."""

    seed: int = 0
    workers: int = 1
    executor: Executor | None = None
    progress: Progress | None = None
    max_steps: int = MAX_STEPS  # of one path
    max_seconds: float = math.inf
    deadline: float = math.inf  # when those seconds end

    @classmethod
    def of(
        cls,
        seed: int | None = None,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: Progress | bool | None = None,
        max_seconds: float | None = None,
        max_steps: int = MAX_STEPS,
    ) -> RunOptions:
        """From a user's arguments. The clock starts now."""
        if executor is not None and not hasattr(executor, "submit"):
            raise ModelError("executor must be a Dask client or a concurrent.futures executor.")
        seed = secrets.randbelow(2**32) if seed is None else check_whole("seed", seed, least=0)
        workers = usable_cores() if workers is None else check_whole("workers", workers)
        max_steps = min(check_whole("max_steps", max_steps), 2**60)  # a partner doubles it, in 64 bits
        options = cls(seed, workers, executor, progress_of(progress), max_steps)
        return options if max_seconds is None else options.within(check_positive("max_seconds", max_seconds))

    def within(self, seconds: float) -> RunOptions:
        """With this long from now."""
        return replace(self, max_seconds=seconds, deadline=clock() + seconds)

    def held_at(self, done: int, total: int) -> RunOptions:
        """For a side computation, which can be cancelled but does not move the progress."""
        outer = self.progress
        return replace(self, progress=lambda *_: outer(done, total)) if outer else self

    def share(self, part: float) -> RunOptions:
        """With this part of the time allowed, counted from now."""
        seconds = part * self.max_seconds
        return replace(self, max_seconds=seconds, deadline=min(self.deadline, clock() + seconds))

    @property
    def is_out_of_time(self) -> bool:
        return clock() > self.deadline

    def report(self, done: int = 0, total: int = 1) -> None:
        """Raises if the run is to stop."""
        if self.progress:
            self.progress(done, total)
        if self.is_out_of_time:
            raise OutOfTime(f"The time ran out after {self.max_seconds:.3g} s.", "Ask for less.", MORE_TIME)

    def finish(self, total: int) -> None:
        if self.progress:
            self.progress(total, total)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
