"""The link between the server and the parts of the page that are plain HTML.

Text, tables and buttons are not Bokeh models: all of them change in one message, and no layout is recomputed.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

from tauleap_dashboard.page import asset


class Bridge(JSComponent):
    content = param.Dict({"slots": {}, "flags": {}}, doc="HTML by slot, and the page's data attributes.")
    settings = param.String(doc="The address's short fields.")
    attachments = param.String(doc="Its long ones, apart so that a drag does not send them again.")

    _esm = asset("bridge.js")

    def on_action(self, act: Callable[[str, str], None]) -> None:
        self._act = act

    def download(self, name: str, text: str) -> None:
        self._send_msg({"name": name, "text": text})

    def _handle_msg(self, data: Any) -> None:
        self._act(data["action"], str(data["value"]))
