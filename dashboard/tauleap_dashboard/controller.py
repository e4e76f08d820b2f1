"""Keeps the chosen view computed and drawn for the current state."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from tauleap_dashboard.outline import NetworkOutline, outline_of
from tauleap_dashboard.page.markup import Html, join, placeholder, verdict
from tauleap_dashboard.serving.jobs import Job, JobContext, JobStatus, MakeQueue
from tauleap_dashboard.serving.memory import Memory
from tauleap_dashboard.state import State
from tauleap_dashboard.views import VIEWS
from tauleap_dashboard.views.base import CARDS, Request, View
from tauleap_dashboard.views.look import Look

PHASES = {"running": "Running", "done": "Done", "stopped": "Stopped", "failed": "Could not finish"}
_NO_RESULT = {
    "stopped": "The run was stopped before it had anything to show.",
    "failed": "There is nothing to draw. The message above says why.",
}


def computed(request: Request, context: JobContext) -> Iterator[Any]:
    network, _, t_end = request.arguments
    for result in VIEWS[request.display.view].compute(request, context):
        yield result
        context.rest()
        request.recall(("outline", request.system), lambda: outline_of(network, t_end))


class ViewController:
    view: View

    def __init__(self, state: State, make_queue: MakeQueue, common: Memory) -> None:
        self._state, self._common = state, common
        self._queue = make_queue(self._receive)
        self._memory = Memory(common)
        self._made_for: Any = None  # the kind of view, and its look
        self._species: tuple[str, ...] | None = None
        self._inputs: Any = None
        self._job: Job | None = None
        self.phase = "running"
        self.fraction = 0.0
        self._problem = ""
        self.runs = 0  # how many were started
        self.result: Any = None  # the one on show
        self._result_job: Any = None
        self._outline: NetworkOutline | None = None

    @property
    def request(self) -> Request:
        return Request(self._state.setup, self._state.display, self._state.pinned, self._memory)

    @property
    def shown(self) -> Request | None:
        """The settings of the result on show, which a failed or unfinished run has not replaced."""
        return replace(self._result_job.args[0], display=self._state.display) if self._has_numbers else None

    @property
    def _has_numbers(self) -> bool:
        return self.result is not None and not getattr(self.result, "is_preview", False)

    @property
    def outline(self) -> NetworkOutline | None:
        """The last one known for this model, so that nothing blinks during a drag."""
        self._outline = self._memory.peek(("outline", self.request.system)) or self._outline
        return self._outline

    @property
    def problem(self) -> str:
        """Why the run failed, unless the headline says so."""
        return self._problem if self._has_numbers else ""

    @property
    def slots(self) -> dict[str, Html]:
        view = self.view
        if self.result is not None and self._result_job is self._job:
            detail = view.status(self.result)
        else:
            detail = "showing the last good run" if self.result and self.phase != "running" else ""
        slots = {**view.slots, "status": join([" · ".join(filter(None, [PHASES[self.phase], detail]))])}
        if self._has_numbers:
            return slots
        waiting = placeholder(view.waiting if self.phase == "running" else _NO_RESULT.get(self.phase, ""))
        headline = (
            verdict("warn", "This could not be run", self._problem)
            if self._problem
            else verdict("plain", view.title, view.help, curable=False)
        )
        return {**{f"text{card}": waiting for card in range(CARDS)}, **slots, "headline": headline}

    def follow(self) -> None:
        request = self.request
        kind, look = VIEWS[request.display.view], Look.of(request.display)
        is_another_model = request.setup.written.species != self._species
        if is_another_model:
            self._species, self._outline = request.setup.written.species, None
        if is_another_model or type(self.view) is not kind:
            self.result = self._inputs = self._made_for = None
        if self._made_for != (kind, look):
            self._made_for, self.view = (kind, look), kind(look, self._state.change)
            if self.result is not None:
                self.view.draw(self.result)
        self.view.follow(request)
        if (inputs := kind.inputs(request)) != self._inputs:
            self._inputs = inputs
            self._run()

    def _run(self) -> None:
        self._job = functools.partial(computed, self.request)
        self.phase, self.fraction, self._problem = "running", 0.0, ""
        self.runs += 1
        self._queue.start(self._job)

    def rerun(self) -> None:
        self._memory = Memory(self._common)  # a study that time cut short may now get further
        self._run()

    def stop(self) -> None:
        self._queue.stop()

    def _receive(self, report: JobStatus) -> None:
        job: Any = report.job
        asked = job.args[0]
        if (asked.display.view, asked.setup.written.species) != (self._state.display.view, self._species):
            return
        if job is self._job:
            self.phase, self.fraction, self._problem = report.phase, report.fraction, report.problem
        if report.result is not None:
            fresh = report.result is not self.result
            self.result, self._result_job = report.result, job
            if fresh:
                self.view.draw(self.result)
                self.view.follow(self.request)
