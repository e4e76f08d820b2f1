"""Runs one visitor's jobs off the event loop, one at a time, the latest first."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

from tauleap import BudgetExceeded, ModelError
from tauleap.exceptions import Explanation
from tauleap.execution import RunOptions
from tauleap_dashboard.serving.cores import CROWD
from tauleap_dashboard.serving.host import Host

T = TypeVar("T")
Job = Callable[["JobContext"], Iterator[Any]]  # yields ever better results

# A drag replaces its job many times a second. Unless each may reach its first result, nothing is drawn.
GRACE_SECONDS = 0.15
LONG_GRACE_SECONDS = 1.0  # once a job has been dropped with nothing to show
# The least times between starts and between redraws. They stretch with the demand for cores,
# because every redraw is paid for on the event loop that all visitors share.
START_SECONDS = 0.06
LONGEST_START_SECONDS = 0.5
REDRAW_SECONDS = 0.3
# A run that waits inside a block of paths holds tens of megabytes, so there it gives way only this often.
SLICE_SECONDS = 0.3
HEAD_START_SECONDS = 2.0  # of a run that has yet to show anything, over one that only refines

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class JobStatus:
    """How far a job has come, and its best result so far."""

    job: Job
    phase: Literal["running", "done", "stopped", "failed"] = "running"
    result: Any = None
    fraction: float = 0.0
    problem: str = ""


class Cancelled(Exception):
    """Raised in a job that is no longer wanted."""


class OverBudget(Exception):
    """Not a BudgetExceeded, which the library may catch to try another way."""


class JobContext:
    """A job's hold on a core. The job passes `keywords`, `options` or `progress` to whatever computes."""

    def __init__(
        self, job: Job, host: Host, wanted: Callable[[JobContext], bool], post: Callable[[JobStatus], None]
    ):
        self.report = JobStatus(job)
        self.seconds_had = 0.0
        self._host, self._wanted, self._post = host, wanted, post
        self._since = self._granted = self._posted = self._drawn = time.monotonic()

    @property
    def keywords(self) -> dict[str, Any]:
        cores = self._host.cores  # those that nobody wants are lent out, but for the event loop's
        workers = max((cores.count - 1) // max(cores.demand, 1), 1)
        return {"workers": workers, "executor": self._host.executor, "progress": self.progress}

    def keywords_within(self, seconds: float) -> dict[str, Any]:
        """For a call that may compute so long, or for half of what is left of the budget."""
        return {**self.keywords, "max_seconds": self.on_the_clock(min(seconds, self.seconds_left / 2))}

    def options(self, seed: int, max_seconds: float | None = None) -> RunOptions:
        return RunOptions.of(seed, **self.keywords, max_seconds=max_seconds)

    @property
    def seconds_left(self) -> float:
        return self._host.budget - self.seconds_had

    @property
    def is_crowded(self) -> bool:
        return self._host.cores.demand >= CROWD

    def on_the_clock(self, seconds: float) -> float:
        """How long that much computing takes while the cores are shared as they are now."""
        return seconds * max(self._host.cores.demand / self._host.cores.count, 1.0)

    def progress(self, done: float, total: float) -> None:
        self.report = replace(self.report, fraction=min(done / total, 1.0) if total else 0.0)
        if self._due(self._posted):
            self._publish()
        self.check()

    def check(self, *_: object) -> None:
        """A `progress` that moves no bar."""
        self._charge(give_way=time.monotonic() - self._granted > SLICE_SECONDS)

    def rest(self) -> None:
        """Between two results, where waiting holds little memory."""
        self._charge(give_way=True)

    def _charge(self, give_way: bool) -> None:
        self.seconds_had += time.monotonic() - self._since
        if give_way and self._wanted(self):
            self._host.cores.acquire(self._rank)
            self._granted = time.monotonic()
        self._since = time.monotonic()
        if not self._wanted(self):
            raise Cancelled
        if self.seconds_left < 0:
            raise OverBudget(
                f"The run used up its budget of {self._host.budget:g} s of computing. Ask for fewer paths, "
                "a larger step or ε, or a shorter time, or export it as a script and run that."
            )

    def paced(self, results: Iterable[T]) -> Iterator[T]:
        """The first and last results, and as many between as are worth drawing."""
        skipped: list[T] = []
        for position, result in enumerate(results):
            skipped = [result]
            if position == 0 or self._due(self._drawn):
                yield skipped.pop()
            self.rest()
        yield from skipped

    def play(self) -> None:
        self._host.cores.acquire(self._rank)
        self._since = self._granted = time.monotonic()
        try:
            for result in self.report.job(self):
                self.report = replace(self.report, result=result)
                self._drawn = time.monotonic()
                self._publish()
            self.report = replace(self.report, phase="done", fraction=1.0)
        except Cancelled:
            self.report = replace(self.report, phase="stopped")
        except (ModelError, BudgetExceeded, OverBudget) as fault:
            self.report = replace(self.report, phase="failed", problem=Explanation(fault))
        except Exception as fault:
            log.exception("A run failed")
            problem = (
                f"The run failed unexpectedly ({type(fault).__name__}). The server's log has the details."
            )
            self.report = replace(self.report, phase="failed", problem=problem)
        finally:
            self._host.cores.release()

    def _rank(self) -> float:
        """The least served goes first, so long runs share evenly what the short ones leave."""
        if not self._wanted(self):
            return -math.inf  # it must wake to end, and its visitor's next run waits for that
        return self.seconds_had - HEAD_START_SECONDS * (self.report.result is None)

    def _due(self, last: float) -> bool:
        return time.monotonic() - last > REDRAW_SECONDS * _crowding(self._host)

    def _publish(self) -> None:
        self._posted = time.monotonic()
        self._post(self.report)


def _crowding(host: Host) -> float:
    return max(1.0, host.cores.demand)


class JobQueue:
    """Jobs run in order on one thread, so a stale result can never land on a fresh one.

    `schedule` calls a function on the page's event loop, where `receive` is then given the latest report.
    """

    def __init__(
        self,
        host: Host,
        schedule: Callable[[Callable[[], None]], None],
        receive: Callable[[JobStatus], None],
        watched: Callable[[], bool] = lambda: True,
    ) -> None:
        self._host, self._schedule, self._receive, self._watched = host, schedule, receive, watched
        self._lock = threading.Lock()
        self._next: Job | None = None
        self._unread: JobStatus | None = None
        self._working = False
        self._stopped = False
        self._grace = GRACE_SECONDS

    def start(self, job: Job) -> None:
        with self._lock:
            self._next, self._stopped = job, False
            idle, self._working = not self._working, True
        if idle:
            threading.Thread(target=self._work, name="tauleap-visitor", daemon=True).start()

    def stop(self) -> None:
        with self._lock:
            self._stopped = True

    def _wanted(self, context: JobContext) -> bool:
        if self._stopped or not self._watched():
            return False
        return self._next is None or (context.report.result is None and context.seconds_had < self._grace)

    def _work(self) -> None:
        while True:
            with self._lock:
                job, self._next = self._next, None
                if job is None:
                    self._working = False
                    return
            started = time.monotonic()
            context = JobContext(job, self._host, self._wanted, self._post)
            context.play()
            self._grace = LONG_GRACE_SECONDS if context.report.result is None else GRACE_SECONDS
            if self._next is None:
                self._post(context.report)
            else:
                pause = min(START_SECONDS * _crowding(self._host), LONGEST_START_SECONDS)
                time.sleep(max(0.0, started + pause - time.monotonic()))

    def _post(self, report: JobStatus) -> None:
        with self._lock:
            scheduled, self._unread = self._unread is not None, report
        if not scheduled:
            self._schedule(self._deliver)

    def _deliver(self) -> None:
        with self._lock:
            report, self._unread = self._unread, None
        if report is not None:
            self._receive(report)


MakeQueue = Callable[[Callable[[JobStatus], None]], JobQueue]  # given the function that receives its reports


def run_here(job: Job, host: Host) -> JobStatus:
    """Run a job to its end on the caller's thread."""
    context = JobContext(job, host, lambda context: True, lambda report: None)
    context.play()
    return context.report
