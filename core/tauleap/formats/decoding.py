"""Bytes to text, however the file was saved."""

from __future__ import annotations

import codecs
import re

from tauleap.exceptions import ModelError
from tauleap.model import check_length

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
ZIP_START = b"PK\x03\x04"
_OTHER_FORMATS = {
    ZIP_START: "a zip archive (such as .omex, .docx or .xlsx)",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text (RTF)",
    b"\xd0\xcf\x11\xe0": "a Word or Excel document",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w-]{1,30})["']""")
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}m")
_FENCE = re.compile(r"\s*+```\w*+ *+\n")
_LINE_ENDS = re.compile("\r+\n|[\r\x85\u2028\u2029]")


def decode(content: bytes | str) -> str:
    """The text, without byte-order marks and with plain line ends."""
    check_length(len(content))
    text = content if isinstance(content, str) else _decode(bytes(content))
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise ModelError("The file is not text.", "Save it as plain text, in UTF-8.")
    if (
        not text.isascii() or "\r" in text or "\x1b" in text
    ):  # a clean file may be large, so it is spared this
        text = text.encode(errors="replace").decode()  # lone surrogates can be neither printed nor saved
        text = _LINE_ENDS.sub("\n", re.sub("\r{3,}", "\r\r", _COLOUR.sub("", text)))
    if (fence := _FENCE.match(text)) and text.rstrip().endswith("\n```"):  # as pasted from Markdown
        return "\n" * fence[0].count("\n") + text.rstrip()[fence.end() : -3]
    return text


def is_guessed(content: bytes | str) -> bool:
    """Whether `decode` had to assume Windows-1252."""
    if isinstance(content, str) or content.startswith(ZIP_START):
        return False
    return _marked_or_valid(bytes(content)) is None


def _decode(data: bytes) -> str:
    for start, what in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ModelError(f"The file is {what}.", "Unpack it, or save it as plain text.")
    return data.decode("cp1252", errors="replace") if (text := _marked_or_valid(data)) is None else text


def _marked_or_valid(data: bytes) -> str | None:
    for encoding in _encodings(data):
        try:
            return data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
    return None


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 8:
        return ["utf-16-be" if even > odd else "utf-16-le"]
    declared = _DECLARED.match(head)
    named = declared[1].decode().lower() if declared else ""
    return (
        ["utf-8", named] if named.startswith(("iso", "windows", "shift", "euc", "gb", "big")) else ["utf-8"]
    )
