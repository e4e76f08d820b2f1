"""Keeps the chosen view computed and drawn for the current state."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from bokeh.models import Column

from tauleap import Network
from tauleap.error import stability_limit
from tauleap_dashboard.page.markup import Html, join, verdict
from tauleap_dashboard.serving.jobs import Job, JobContext, JobStatus, MakeQueue
from tauleap_dashboard.state import State
from tauleap_dashboard.views import VIEWS
from tauleap_dashboard.views.base import CARDS, Memory, Request, View
from tauleap_dashboard.views.look import Look

PHASES = {"running": "Running", "done": "Done", "stopped": "Stopped", "failed": "Could not finish"}


def _compute(request: Request, context: JobContext) -> Iterator[Any]:
    network, _, t_end = request.arguments
    for result in VIEWS[request.display.view].compute(request, context):
        yield result
        context.rest()
        request.memory.recall(("limit", request.system), lambda: stability_limit(network, t_end))


class ViewController:
    def __init__(self, state: State, make_queue: MakeQueue, changed: Callable[[], None]) -> None:
        self._state, self._changed = state, changed
        self._queue = make_queue(self._receive)
        self._memory = Memory()
        self._view: View | None = None
        self._inputs: Any = None
        self._job: Job | None = None
        self._holders = [Column(sizing_mode="stretch_both") for _ in range(CARDS)]
        self.roots = {f"figure{index}": holder for index, holder in enumerate(self._holders)}
        self.phase = "running"
        self.fraction = 0.0
        self.problem = ""
        self.runs = 0  # how many were started
        self.result: Any = None  # the one on show
        self._result_job: Any = None
        self._limit: tuple[Network | None, float | None] = None, None

    @property
    def request(self) -> Request:
        return Request(self._state.setup, self._state.display, self._state.pinned, self._memory)

    @property
    def shown(self) -> Request | None:
        """The settings of the result on show, which a failed or unfinished run has not replaced."""
        return None if self.result is None else replace(self._result_job.args[0], display=self._state.display)

    @property
    def stability_limit(self) -> float | None:
        """The last one known for this model, so that the mark does not blink during a drag."""
        written, (known_for, limit) = self._state.setup.written, self._limit
        limit = self._memory.peek(("limit", self.request.system)) or (limit if known_for is written else None)
        self._limit = written, limit
        return limit

    @property
    def _current(self) -> bool:
        return self.result is not None and self._result_job is self._job

    @property
    def slots(self) -> dict[str, Html]:
        assert self._view
        if self._current:
            detail = self._view.status(self.result)
        else:
            detail = "showing the last good run" if self.result and self.phase != "running" else ""
        status = join([" · ".join(filter(None, [PHASES[self.phase], detail]))])
        return {
            "headline": verdict("plain", self._view.title, self._view.help),
            **self._view.slots,
            "status": status,
        }

    def follow(self) -> None:
        request = self.request
        kind, look = VIEWS[request.display.view], Look.of(request.display)
        if type(self._view) is not kind:
            self.result = self._inputs = None
        if not self._view or (type(self._view), self._view.look) != (kind, look):
            self._view = kind(look, self._state.change)
            self._draw()
        self._view.follow(request)
        if (inputs := kind.inputs(request)) != self._inputs:
            self._inputs = inputs
            self._run()

    def _run(self) -> None:
        self._job = functools.partial(_compute, self.request)
        self.phase, self.fraction, self.problem = "running", 0.0, ""
        self.runs += 1
        self._queue.start(self._job)

    def rerun(self) -> None:
        self._memory = Memory()  # a study that time cut short may now get further
        self._run()

    def stop(self) -> None:
        self._queue.stop()

    def _receive(self, report: JobStatus) -> None:
        job: Any = report.job
        if job.args[0].display.view != self._state.display.view:
            return
        if job is self._job:
            self.phase, self.fraction, self.problem = report.phase, report.fraction, report.problem
        if report.result is not None:
            fresh = report.result is not self.result
            self.result, self._result_job = report.result, job
            if fresh:
                self._draw()
        self._changed()

    def _draw(self) -> None:
        assert self._view
        if self.result is not None:
            self._view.draw(self.result)
            self._view.follow(self.request)
        for index, holder in enumerate(self._holders):
            children = [self._view.figures[index]] if index in self._view.figures else []
            if holder.children != children:
                holder.children = children
