"""The link between the server and the parts of the page that are plain HTML.

Text, tables and buttons are not Bokeh models: all of them change in one message, and no layout is recomputed.
The link is a Bokeh model rather than a Panel component, whose updates take another route to the
socket and can arrive out of order with the figures' data.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from typing import Any

from bokeh.core.properties import String
from bokeh.events import DocumentReady
from bokeh.model import DataModel
from bokeh.models import CustomJS

from tauleap_dashboard.page import asset


class Wire(DataModel):
    """The fields that channel.js reads and writes."""

    content = String("")
    settings = String("", help="The address's short fields.")
    attachments = String("", help="Its long ones, apart so that a drag does not send them again.")
    download = String("")
    request = String("")


class PageChannel:
    def __init__(self, document: Any) -> None:
        self._wire: Any = Wire()
        self.roots = {"channel": self._wire}
        document.js_on_event(DocumentReady, CustomJS(args={"wire": self._wire}, code=asset("channel.js")))

    def on_action(self, act: Callable[[str, str], None]) -> None:
        def requested(attr: str, old: str, new: str) -> None:
            request = json.loads(new)
            act(request["action"], str(request["value"]))

        self._wire.on_change("request", requested)

    def show(self, slots: Mapping[str, str], flags: Mapping[str, Any], settings: str) -> None:
        """HTML by slot, the page's data attributes, and the address."""
        self._wire.content = json.dumps({"slots": slots, "flags": flags}, ensure_ascii=False)
        self._wire.settings = settings

    def attach(self, attachments: str) -> None:
        self._wire.attachments = attachments

    def download(self, name: str, text: str) -> None:
        self._wire.download = json.dumps({"name": name, "text": text})
        self._wire.download = ""
