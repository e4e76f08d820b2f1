"""One browser tab's connection to the server."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable, Mapping
from typing import Any

from tauleap_dashboard.serving.heap import return_memory_soon
from tauleap_dashboard.serving.host import Host
from tauleap_dashboard.serving.jobs import JobQueue, JobStatus


class BrowserSession:
    def __init__(self, document: Any) -> None:
        self.document = document
        document.title = "tauleap"
        self._context = document.session_context
        self._loop = asyncio.get_running_loop()
        self._was_connected = False
        document.on_session_destroyed(return_memory_soon)

    @property
    def fields(self) -> list[tuple[str, str]]:
        """The query of the address that was opened."""
        arguments = self._context.request.arguments
        return [(name, values[-1].decode(errors="replace")) for name, values in arguments.items()]

    def add_roots(self, roots: Mapping[str, Any]) -> None:
        """Bokeh models, by their names in the template. A pane around each would slow every arrival."""
        with self.document.models.freeze():
            for name, root in roots.items():
                root.name = name
                self.document.add_root(root)

    def job_queue(self, host: Host, receive: Callable[[JobStatus], None]) -> JobQueue:
        return JobQueue(host, self._schedule, receive, self.is_open)

    def is_open(self) -> bool:
        """False as soon as the tab is closed, which is well before the server discards the session."""
        session = self._context.session
        connected = session is not None and session.connection_count > 0
        self._was_connected |= connected
        return connected or not (self._was_connected or self._context.destroyed)

    def _schedule(self, callback: Callable[[], None]) -> None:
        def under_lock() -> None:
            if not self._context.destroyed:
                self.document.add_next_tick_callback(callback)

        with contextlib.suppress(RuntimeError):  # the server has shut down
            self._loop.call_soon_threadsafe(under_lock)
