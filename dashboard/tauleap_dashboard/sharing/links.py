"""The state as the fields of an address. Every field ever written must stay readable."""

from __future__ import annotations

import base64
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, fields
from typing import Any, cast
from urllib.parse import parse_qsl, urlencode

import numpy as np

from tauleap import ModelError
from tauleap.exceptions import excerpt
from tauleap.experiment import Experiment, check_setting
from tauleap.formats import decode
from tauleap.model import MOST_PLAIN_BYTES
from tauleap_dashboard.state import SWITCHES, Display
from tauleap_dashboard.views import VIEWS
from tauleap_dashboard.views.studies import COMPARISONS
from tauleap_dashboard.wording import for_the_page
from tauleap_dashboard.words import read_number, read_positive, typed

VALUE_PREFIX = "set."  # set.c1=0.5 changes a parameter or an initial count
NUMBERS = ("t_end", "steps", "epsilon", "paths", "seed")
UNITS = ("as_counts", "volume", "system_size")
_LONGEST_NAME = 255
_LONGEST_ORIGINAL = 500_000  # characters, packed: Chromium drops an address of over two million


@dataclass
class Link:
    """What a link asks for. It need not give every setting."""

    settings: dict[str, Any] = field(default_factory=dict)  # fields of Experiment
    display: dict[str, Any] = field(default_factory=dict)  # fields of Display
    pinned: Experiment | None = None
    draft: str = ""
    problems: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # of an archive, which its model's text does not hold
    refusal: str = ""  # why its model was not read
    source: str = "link"
    original: bytes = b""  # the file that its model came from, where that is not the model's text
    assumed: str = ""

    def leave_out(self, name: str, fault: Exception) -> None:
        self.problems.append(f"The field {name!r:.40} was left out. {for_the_page(fault)}")


def write_settings(experiment: Experiment, display: Display) -> str:
    """The short fields, which a drag changes."""
    pairs = [("network", experiment.network)] if experiment.network and not experiment.model else []
    pairs += [("observable", experiment.observable), ("rule", experiment.rule)]
    pairs += [(name, typed(getattr(experiment, name))) for name in NUMBERS]
    pairs += [("method", experiment.method)] * (experiment.method != "leap")
    pairs += [
        (name, "auto" if size == "auto" else typed(cast(float, size)))
        for name, size in experiment.units.items()
    ]
    pairs += [(VALUE_PREFIX + name, typed(value)) for name, value in experiment.values.items()]
    return urlencode([*pairs, *display_fields(display).items()])


def display_fields(display: Display) -> dict[str, str]:
    def written(value: Any) -> str:
        return (
            value if isinstance(value, str) else ",".join(value) if isinstance(value, tuple) else typed(value)
        )

    return {
        setting.name: written(value)
        for setting in fields(Display)
        # The default of log_time varies by network.
        if (value := getattr(display, setting.name)) != setting.default or setting.name == "log_time"
    }


def original_fields(original: bytes, experiment: Experiment) -> dict[str, str]:
    """The file that was opened, if the model's text is no longer that, and if an address can hold it."""
    with suppress(ModelError):  # an archive is no text
        if not original or decode(original) == experiment.model:
            return {}
    return {"original": packed} if len(packed := pack(original)) <= _LONGEST_ORIGINAL else {}


def write_attachments(
    experiment: Experiment, pinned: Experiment | None, draft: str, original: bytes = b""
) -> str:
    """The long fields, compressed."""
    packed = {
        "model": experiment.model and pack(experiment.model.encode()),
        "mesh": experiment.mesh
        and pack(np.array(experiment.mesh, "<f8").view("u1").reshape(-1, 8).T.tobytes()),
        "pinned": pinned and pack(pinned.to_json().encode()),
        "draft": draft and pack(draft.encode(errors="replace")),
        **original_fields(original, experiment),
    }
    return urlencode({name: text for name, text in packed.items() if text})


def read_query(query: str) -> Link:
    return read_fields(parse_qsl(query.lstrip("?#"), keep_blank_values=True))


def read_fields(pairs: Iterable[tuple[str, str]]) -> Link:
    link = Link()
    for name, text in pairs:
        try:
            _read_field(link, name, text)
        except ModelError as fault:
            link.leave_out(name, fault)
    return link


def _read_field(link: Link, name: str, text: str) -> None:
    if name.startswith(VALUE_PREFIX):
        value = check_setting("values", {name.removeprefix(VALUE_PREFIX): read_number(text)})
        link.settings.setdefault("values", {}).update(value)
    elif name in UNITS:
        amount = (
            _switch(text) if name == "as_counts" else "auto" if text.lower() == "auto" else read_number(text)
        )
        link.settings["units"] = check_setting("units", {name: amount})
    elif name in _SETTINGS:
        link.settings[name] = check_setting(name, _SETTINGS[name](text))
    elif name in _DISPLAY:
        link.display[name] = _DISPLAY[name](text)
    elif name == "pinned":
        link.pinned = Experiment.from_json(_unpack(text))
    elif name == "original":
        link.original = _unpack(text)
    elif name == "draft":
        link.draft = _unpack_text(text)
    elif not name.startswith(("bokeh-", "utm_")):
        raise ModelError("There is no such field.")


def pack(data: bytes) -> str:
    return base64.urlsafe_b64encode(zlib.compress(data)).decode().rstrip("=")


def _unpack(text: str) -> bytes:
    unpacker = zlib.decompressobj()
    try:
        data = unpacker.decompress(base64.urlsafe_b64decode(text + "=="), MOST_PLAIN_BYTES)
    except (ValueError, zlib.error):
        data = b""
    if not unpacker.eof:
        raise ModelError("It is damaged, cut short or too large.", "Copy the whole link again.")
    return data


def _unpack_text(text: str) -> str:
    return _unpack(text).decode(errors="replace")


def _unpack_mesh(text: str) -> list[float]:
    # Stored as eight planes, one for each byte of a time: the high planes compress to almost nothing.
    data = np.frombuffer(_unpack(text), "u1")
    return [] if len(data) % 8 else data.reshape(8, -1).T.copy().view("<f8").ravel().tolist()


def _switch(text: str) -> bool:
    return _one_of(("1", "true", "yes", "0", "false", "no"))(text.lower()) in ("1", "true", "yes")


def _one_of(choices: Iterable[str]) -> Callable[[str], str]:
    def read(text: str) -> str:
        if text not in choices:
            raise ModelError(f"It must be one of {', '.join(choices)}, not {text!r:.40}.")
        return text

    return read


_SETTINGS: dict[str, Callable[[str], Any]] = {
    "network": str,
    "model": _unpack_text,
    "observable": str,
    "rule": str,
    "method": str,
    "mesh": _unpack_mesh,
    **dict.fromkeys(NUMBERS, read_number),
}
_DISPLAY: dict[str, Callable[[str], Any]] = {
    "view": _one_of(VIEWS),
    "compare": _one_of(COMPARISONS),
    "tolerance": read_positive,
    "lesson": str,
    "file": lambda name: excerpt(name, _LONGEST_NAME),
    "step": lambda text: max(1, int(read_positive(text))),
    "species": lambda text: tuple(filter(None, map(str.strip, text.split(",")))),
    **dict.fromkeys((*SWITCHES, "constant_density", "revealed"), _switch),
}
