"""What a format of model files must provide."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from tauleap.exceptions import ModelError
from tauleap.formats.decoding import decode
from tauleap.model import Draft, Network


@dataclass(frozen=True)
class Source:
    """A file's bytes, or text that was given as such."""

    content: str | bytes

    @cached_property
    def text(self) -> str:
        """A ModelError if it is not text."""
        return decode(self.content)


@dataclass(frozen=True)
class Format:
    suffixes: tuple[str, ...]  # choose the format to write. Reading goes by the content alone.
    recognises: Callable[[Source], bool]
    read: Callable[[Source], Draft]
    write: Callable[[Network], str] | None = None

    def text_of(self, network: Network) -> str:
        if self.write is None:
            raise ModelError("This format can be read, but not written.", "Write SBML or Antimony.")
        return self.write(network)
