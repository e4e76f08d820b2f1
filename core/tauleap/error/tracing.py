"""Keeps the first few paths of a run for drawing, so that they need not be simulated twice."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from tauleap.error.sampling import Findings, Observer
from tauleap.kernels import Floats
from tauleap.simulation import LeapRun, Trace, Tracer


@dataclass
class FirstTraces(Observer):
    """Watches the first block, which is one pack."""

    paths: int

    def open(self, run: LeapRun, live: Floats) -> None:
        self._tracer = None if run.packs.start else Tracer(run.stepper.problem, self.paths)

    def visit(self, run: LeapRun) -> None:
        if self._tracer:
            self._tracer.follow(run)

    def close(self, run: LeapRun, found: Findings) -> None:
        found.traces = self._tracer.traces if self._tracer else []


@dataclass(frozen=True)
class Tracing:
    """Asks `refine_weak_error` for so many paths, which it hands to `take` before its first result."""

    paths: int
    take: Callable[[list[Trace]], None]
