"""The page's frame: its HTML, style and script."""

from __future__ import annotations

import functools
from importlib.resources import files


@functools.cache
def asset(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")
