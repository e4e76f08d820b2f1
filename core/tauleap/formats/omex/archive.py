"""The files of a zip archive, read in memory and told apart by their content."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
import zlib
from contextlib import suppress
from itertools import zip_longest
from urllib.parse import unquote

from tauleap.exceptions import ModelError, excerpt
from tauleap.formats.bionetgen.format import is_bionetgen
from tauleap.formats.decoding import decode
from tauleap.formats.foreign import FOREIGN_MODELS, root_element
from tauleap.formats.omex.elements import parse_xml
from tauleap.model import MOST_BYTES, MOST_PLAIN_BYTES, check_length

_MOST_FILES = 2_000
_HEAD = 16_384  # bytes that tell what a file is
_COMMENTS = re.compile(r"(?:\s++|#[^\r\n]*+|<\?.*?(?:\?>|\Z)|<!--.*?(?:-->|\Z))*+", re.DOTALL)
_FIRST_WORDS = 200  # characters that hold a root element's name, or the start of a block
_BYTES_PER_TAG = 20  # charged for each, since the time to parse goes by tags
_ENTRY = b"PK\x01\x02"  # starts each line of a zip file's directory
_BOUNDED = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # Python unpacks the others with no limit on the size
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError, OverflowError)
_MODELS = ("sbml", "net", "antimony", *FOREIGN_MODELS, "bngl")  # the most welcome first


class Archive:
    def __init__(self, content: bytes) -> None:
        check_length(len(content))
        if content.count(_ENTRY) > _MOST_FILES:
            raise ModelError(
                f"The archive has more than the limit of {_MOST_FILES:,} files.",
                "Unpack it, and open the model.",
            )
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        except _DAMAGE:
            raise _damaged() from None
        self._files = {
            _plain(file.filename): file for file in self._zip.infolist() if not file.filename.endswith("/")
        }
        self._spare = MOST_PLAIN_BYTES  # that may be unpacked to see past long comments
        # macOS adds a hidden twin of each file.
        self._kinds = {n: self._kind(n) for n in self._files if not posixpath.basename(n).startswith("._")}
        self._by_last_part: dict[str, list[str]] = {}
        for name in self._kinds:
            self._by_last_part.setdefault(_backwards(name)[0], []).append(name)
        self._unpacked = 0
        self.masters = self._read_masters()

    @property
    def models(self) -> list[str]:
        """The files that can be read if there are any, and otherwise those of other programs."""
        return next(filter(None, map(self.files_of, _MODELS)), [])

    def files_of(self, kind: str) -> list[str]:
        """Masters first."""
        return sorted((n for n in self._kinds if self._kinds[n] == kind), key=lambda n: n not in self.masters)

    def find(self, location: str, beside: str) -> str:
        """The file that another refers to, or else its likeliest namesake, or "" if there is none."""
        return self.find_exactly(location, beside) or next(iter(self.namesakes(location)), "")

    def find_exactly(self, location: str, beside: str) -> str:
        folder = posixpath.dirname(beside)
        for wanted in (location, unquote(location)):
            for name in (_plain(posixpath.join(folder, wanted)), _plain(wanted)):
                if name in self._kinds:
                    return name
        return ""

    def namesakes(self, location: str) -> list[str]:
        """The files with the same last part. Those that share more of the folders before it come first."""
        wanted = _backwards(unquote(location))
        return sorted(
            self._by_last_part.get(wanted[0], ()),
            key=lambda name: [a != b for a, b in zip_longest(_backwards(name), wanted)],
        )

    def read(self, name: str) -> bytes:
        if self._files[name].file_size > MOST_BYTES:
            raise ModelError(
                f"Unpacked, {excerpt(name)} is larger than the limit of {MOST_BYTES // 2**20} MB.",
                "Leave out what the run does not need.",
            )
        return self._unpack(name, MOST_BYTES + 1)

    def read_description(self, name: str) -> str:
        """A file about the models. All such files share one limit."""
        self._unpacked += self._files[name].file_size
        if self._unpacked <= MOST_PLAIN_BYTES:
            text = decode(self.read(name))
            self._unpacked += _BYTES_PER_TAG * text.count("<")
            if self._unpacked <= MOST_PLAIN_BYTES:
                return text
        raise ModelError(f"It takes the unpacked files past the limit of {MOST_PLAIN_BYTES // 2**20} MB.")

    def _unpack(self, name: str, most: int) -> bytes:
        file = self._files[name]
        if file.flag_bits & 1 or file.compress_type not in _BOUNDED:
            raise ModelError(
                f"In the zip archive, {excerpt(name)} is encrypted, or compressed in an unusual way.",
                "Unpack it, and open the model.",
            )
        try:
            with self._zip.open(file) as stream:
                return stream.read(most)
        except _DAMAGE:
            raise _damaged() from None

    def _kind(self, name: str) -> str:
        """The root element of XML, or else the name of the format."""
        head = self._head(name)
        suffix = posixpath.splitext(name)[1].lower()
        if head.startswith("PK\x03\x04"):  # an archive within is never opened
            return ""
        if root := root_element(head):
            return root
        if suffix != ".bngl" and is_bionetgen(head):
            return "net"
        return {".ant": "antimony", ".bngl": "bngl", ".sbml": "sbml", ".sedml": "sedML"}.get(suffix, "")

    def _head(self, name: str) -> str:
        """The start of a file, as far as something that is no comment."""
        size = _HEAD
        while True:
            head = self._unpack(name, size).replace(b"\0", b"").decode("ascii", errors="ignore")  # UTF-16 too
            past_comments = _COMMENTS.sub("", head, count=1)
            if len(past_comments) > _FIRST_WORDS or size >= self._files[name].file_size or self._spare < size:
                return head
            self._spare, size = self._spare - size, 2 * size

    def _read_masters(self) -> set[str]:
        """All that is taken from the manifest. Its formats are often wrong, and it may be missing."""
        manifests = [name for name, kind in self._kinds.items() if kind == "omexManifest"]
        with suppress(ModelError):
            for manifest in sorted(manifests, key=len)[:1]:
                entries = parse_xml(self.read_description(manifest)).findall("content")
                marked = [entry for entry in entries if entry.get("master", "").strip() in ("true", "1")]
                return {self.find(entry.get("location", ""), manifest) for entry in marked}
        return set()


def _plain(name: str) -> str:
    return posixpath.normpath(name.replace("\\", "/")).lstrip("/")


def _backwards(name: str) -> list[str]:
    return _plain(name).casefold().split("/")[::-1]


def _damaged() -> ModelError:
    return ModelError("The zip archive is damaged or cut short.", "Download it or save it again.")
