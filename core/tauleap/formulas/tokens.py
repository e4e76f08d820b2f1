"""Text as a stream of tokens, with pasted symbols turned into the ones that can be typed."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from tauleap.exceptions import ModelError, excerpt

_PASTED = str.maketrans(
    {
        **dict.fromkeys("→⟶➔➜➝➞⭢🡒", "->"),
        **dict.fromkeys("⇒⟹", "=>"),
        **dict.fromkeys("⇌⇋⇄⇆↔⟷⇔", "<->"),
        **dict.fromkeys("←⟵", "<-"),
        **dict.fromkeys("×·⋅∙∗✕", "*"),
        **dict.fromkeys("−–—‐‑‒", "-"),
        **dict.fromkeys("÷∕⁄", "/"),
        **dict.fromkeys("“”„", '"'),
        **dict.fromkeys("’′", "'"),
        **dict.fromkeys("≤⩽", "<="),
        **dict.fromkeys("≥⩾", ">="),
        **dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\u2060\xad", ""),
        **{chr(wide): chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)},  # full-width forms
        "≠": "!=",
        "≔": ":=",
        "⌀": "∅",
        "\u037e": ";",
    }
)
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_LOWERED = str.maketrans(_SUPERSCRIPTS, "0123456789-+")
_COMMENT = r"(?:\#|//)[^\n]*|/\*.*?(?:\*/|\Z)"
_STRING = r'''```.*?(?:```|\Z)|"(?:[^"\\\n]|\\[^\n])*+"'''
_UNPAIRED = r'"(?:[^"\n]*?\\")++'  # taken whole, so that no later quote searches the line again
_QUOTED_OR_PASTED = re.compile(
    rf"{_COMMENT}|{_STRING}|{_UNPAIRED}|(?P<raised>[{_SUPERSCRIPTS}]+)|(?P<pasted>[^\0-\x7f])", re.DOTALL
)
_TOKEN = re.compile(
    rf"""[^\S\n]*(?:
        (?P<name>[^\W\d][\w\u0300-\u036f]*)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<comment>{_COMMENT}|\\[^\S\n]*\n)
      | (?P<string>{_STRING})
      | (?P<unpaired>{_UNPAIRED})
      | (?P<sign><--?>|<=>|--?>|==?>|:=|[<>=!]=|<>|><|&&|\|\||\*\*|.)
      | \Z
    )""",
    re.VERBOSE | re.DOTALL,
)
_SAME = {"**": "^", "-->": "->", "==>": "=>", "<=>": "<->", "<-->": "<->", "<>": "!=", "><": "!="}
ARROWS = ("->", "=>", "<->")
END = "end of text"
BREAKS = ("\n", ";", END)


def _as_typed(found: re.Match[str]) -> str:
    """Strings stay as they are: a title keeps its dashes, and a curly quote in it does not end it."""
    if found["raised"]:
        return "^" + found[0].translate(_LOWERED)
    return found[0].translate(_PASTED) if found["pasted"] else found[0]


def without_prose(text: str) -> str:
    """Without its comments and strings."""
    return re.sub(f"{_COMMENT}|{_STRING}|{_UNPAIRED}", " ", text, flags=re.DOTALL)


class Token(NamedTuple):
    kind: str  # "name", "number", "string", END, or the sign itself
    text: str
    line: int
    joined: bool  # no space before it


class Tokens:
    """Tokens are made as they are asked for, so that a fault is found without reading on."""

    def __init__(self, text: str, label: str = "") -> None:
        if not text.isascii():
            text = _QUOTED_OR_PASTED.sub(_as_typed, text)
        self._matches = _TOKEN.finditer(text)
        self._label = label
        self._line = 1
        self._ahead: list[Token] = []
        self._skipped = 0  # tokens at the front of _ahead that have been taken
        self.last = Token("\n", "\n", 1, False)
        self.next = self._scan()

    def _scan(self) -> Token:
        for match in self._matches:
            kind, line = match.lastgroup, self._line
            if kind is None:
                break
            text = match[kind]
            if kind == "sign":
                kind = text = _SAME.get(text, text)
                self._line += text == "\n"
            elif kind == "name" and not text.isascii():
                text = unicodedata.normalize("NFKC", text)
                kind = "∅" if text in ("Ø", "ø") else kind if text.isidentifier() else "other"
            elif kind == "unpaired":
                kind = text = '"'
            elif kind in ("comment", "string"):
                self._line += text.count("\n")
                for opener, closer in (("/*", "*/"), ("```", "```")):
                    if text.startswith(opener) and not text[len(opener) :].endswith(closer):
                        raise ModelError(
                            f"{self._label or f'Line {line}'}: {opener} is never closed by {closer}."
                        )
                if kind == "comment":
                    continue
            return Token(kind, text, line, not match[0][:1].isspace())
        return Token(END, END, self._line, False)

    def peek(self, distance: int) -> Token:
        """The token this far past `next`."""
        while len(self._ahead) - self._skipped < distance:
            self._ahead.append(self._scan())
        return self._ahead[self._skipped + distance - 1] if distance else self.next

    def take(self) -> Token:
        self.last = self.next
        if self._ahead:
            self.next = self._ahead[self._skipped]
            self._skipped += 1
            if self._skipped == len(self._ahead):
                self._ahead, self._skipped = [], 0
        else:
            self.next = self._scan()
        return self.last

    def accept(self, text: str) -> bool:
        found = self.next.text == text
        if found:
            self.take()
        return found

    def expect(self, kind: str, wanted: str) -> str:
        if self.next.kind != kind:
            raise self.stray(f"where {wanted} belongs")
        return self.take().text

    @property
    def at_end(self) -> bool:
        return self.next.kind == END

    @property
    def at_break(self) -> bool:
        return self.next.kind in BREAKS

    @property
    def where(self) -> str:
        return self._label or f"Line {self.next.line}"

    def fault(self, message: str) -> ModelError:
        return ModelError(f"{self.where}: {message}")

    def stray(self, place: str) -> ModelError:
        """The complaint that `next` does not belong here, with a guess at what was meant."""
        last, token, after = self.last, self.next, self.peek(1)
        if token.kind in ("\n", END):
            return self.fault(f"the {'text' if self._label else 'line'} ends {place}. Complete it.")
        before, found = excerpt(last.text, 30), excerpt(token.text, 30)
        if last.kind == after.kind == "number" and token.kind == "," and token.joined and after.joined:
            digits = excerpt(after.text, 30)
            thousands = f", or {before}{digits} if it marks thousands" if len(digits) == 3 else ""
            return self.fault(
                f"{before},{digits} has a comma in it. Write {before}.{digits} for a decimal{thousands}."
            )
        hint = "Remove it, or check what comes before it."
        if last.kind == token.kind == "number":
            hint = "Write a number without spaces, and with one point at most."
        elif last.kind in ("number", "name", ")") and token.kind in ("number", "name", "("):
            hint = f"If it is a product, write {before}*{found}. Names have no spaces."
        elif token.kind == "=":
            hint = "To compare, write ==. To start another statement, put ; before its name."
        elif token.kind in "[]{}":
            hint = "Write names bare, and group with round brackets."
        elif token.kind == "?" or not (token.kind.isascii() or token.kind == "∅") or token.kind == "other":
            hint = "If a symbol was garbled in saving, type it again, and save as UTF-8."
        elif token.kind in ("&", "|"):
            hint = f"Write {found * 2}."
        elif token.kind == "<" and after.kind == "-":
            hint = "Write a reaction from left to right, with =>."
        return self.fault(f"“{found}” is not expected {place}. {hint}")
