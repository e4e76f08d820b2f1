"""The link between the server and the page: one Bokeh model, through which everything passes.

Controls, text and the figures' data change together in one message, which holds only what is new. A visitor
then costs the server little to welcome and to answer.
"""

from __future__ import annotations

import base64
import json
from collections.abc import Callable, Mapping
from typing import Any

from bokeh.core.properties import String
from bokeh.events import DocumentReady
from bokeh.model import DataModel
from bokeh.models import CustomJS

from tauleap_dashboard.page import asset

SCRIPTS = ("figures.js", "controls.js", "saving.js", "channel.js")  # joined into one module


class Wire(DataModel):
    """The fields that channel.js reads and writes."""

    content = String("")
    download = String("")
    request = String("")


class PageChannel:
    def __init__(self, document: Any) -> None:
        self._wire: Any = Wire()
        self._sent: dict[str, dict[str, Any]] = {}  # what the browser has, by part
        self._messages = 0
        self.is_heard = False  # nothing is sent until the page has said hello
        self.answered = 0  # the number of the page's latest request
        self.roots = {"channel": self._wire}
        code = "\n".join(map(asset, SCRIPTS))
        document.js_on_event(DocumentReady, CustomJS(args={"wire": self._wire}, code=code))

    def listen(self, act: Callable[[str, str], None], enter: Callable[[str, str], None]) -> None:
        """`act` is given a button's action and value, and `enter` a control's name and text."""

        def requested(attr: str, old: str, new: str) -> None:
            request = json.loads(new)
            self.answered, value = int(request["number"]), str(request["value"])
            if control := request.get("control"):
                self._sent.get("values", {})[control] = value
                enter(control, value)
                return
            if request["action"] == "hello":
                self.is_heard, self._sent = True, {}
            act(request["action"], value)

        self._wire.on_change("request", requested)

    def show(self, **parts: Mapping[str, Any]) -> None:
        """Each part is all that the page should now have of its kind. An entry that has gone is sent as null."""
        news: dict[str, Any] = {} if self._sent else {"whole": True}
        if parts["figures"] != self._sent.get("figures"):
            self._sent.pop("drawn", None)  # new figures are empty
        for kind, entries in parts.items():
            before, self._sent[kind] = self._sent.get(kind, {}), dict(entries)
            changes = {name: entry for name, entry in entries.items() if before.get(name) != entry}
            if changes := changes | dict.fromkeys(before.keys() - entries.keys()):
                news[kind] = changes
        if news:
            self._messages += 1
            self._wire.content = json.dumps({**news, "number": self._messages})

    def download(self, name: str, content: bytes) -> None:
        self._wire.download = json.dumps({"name": name, "content": base64.b64encode(content).decode()})
        self._wire.download = ""
