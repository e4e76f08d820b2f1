"""Bokeh figures as text, for figures.js to draw.

They are no part of a visitor's Bokeh document. Building and watching some hundred models for each visitor
would take the server a third of a second, on the event loop that a whole class shares.
"""

from __future__ import annotations

import base64
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from bokeh.core.json_encoder import serialize_json
from bokeh.document import Document
from bokeh.events import Tap
from bokeh.models import CustomJS
from numpy.typing import ArrayLike


def serialised(figures: Mapping[int, Any]) -> str:
    """`figures` are by card."""
    document = Document()
    with document.models.freeze():
        for figure in figures.values():
            document.add_root(figure)
    content = json.loads(serialize_json(document.to_json(deferred=False)))
    content.pop("defs", None)  # the page has them already
    return json.dumps({"document": content, "cards": {figure.id: card for card, figure in figures.items()}})


def packed(values: ArrayLike, kind: str = "f8") -> dict[str, str]:
    """An array of "f4" or "f8", for a view's `drawn`."""
    return {kind: base64.b64encode(np.asarray(values, f"<{kind}").tobytes()).decode()}


def extent(start: float, end: float) -> dict[str, float]:
    """The properties that set a range, and what a double click returns to."""
    return {"start": float(start), "end": float(end), "reset_start": float(start), "reset_end": float(end)}


def report_taps(figure: Any) -> None:
    """To the view's `tap`."""
    code = 'window.dispatchEvent(new CustomEvent("figuretap", {detail: `${cb_obj.x} ${cb_obj.y}`}))'
    figure.js_on_event(Tap, CustomJS(code=code))
