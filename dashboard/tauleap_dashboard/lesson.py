"""Lessons: Markdown files whose steps set the controls, ask, and then answer. docs/teaching.md has the format."""

from __future__ import annotations

import base64
import functools
import mimetypes
import re
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin

from tauleap.formats import decode
from tauleap_dashboard.sharing.links import pack

BUILT_IN = Path(__file__).with_name("lessons")
_SETTINGS = re.compile(r"^```settings *\n(.*?)^``` *$", re.MULTILINE | re.DOTALL)
_MODEL = re.compile(r"^```model *\n(.*?)^``` *$", re.MULTILINE | re.DOTALL)
_CLAIM = re.compile(r"\[([^\]]+)\]\(#([\w./-]+)\)")
Fields = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Passage:
    """A question or an answer."""

    fields: Fields  # the link fields in force while it is shown
    html: str
    claims: Fields  # each a quantity, and what the text says of it


@dataclass(frozen=True)
class LessonStep:
    title: str
    question: Passage
    answer: Passage | None


@dataclass(frozen=True)
class Lesson:
    title: str
    steps: tuple[LessonStep, ...]


def find_lessons(folder: Path | None) -> dict[str, Lesson]:
    """By file name. A file added or changed shows on the next visit."""
    paths = [path for place in (BUILT_IN, folder) if place for path in sorted(place.glob("*.md"))]
    return {path.stem: _read_lesson(path, path.stat().st_mtime) for path in paths}


@functools.lru_cache(maxsize=128)
def _read_lesson(path: Path, changed: float) -> Lesson:
    try:
        text = decode(path.read_bytes())
    except (OSError, ValueError) as fault:
        text = f"This file cannot be read. {fault}"
    opening, *parts = re.split(r"^## +(.*)$", text, flags=re.MULTILINE)
    heading = re.search(r"^# +(.*)$", opening, re.MULTILINE)
    title = heading[1].strip() if heading else path.stem
    introduction = opening.replace(heading[0], "", 1) if heading else opening
    steps: list[LessonStep] = []
    for name, body in zip(parts[::2] or [title], parts[1::2] or [""], strict=True):
        asked, *answered = re.split(
            r"(?im)^### +Answer *$", body if steps else introduction + body, maxsplit=1
        )
        question = _passage(asked, (), path.parent)
        answer = _passage(answered[0], question.fields, path.parent) if answered else None
        steps.append(LessonStep(name.strip(), question, answer))
    return Lesson(title, tuple(steps))


def _passage(text: str, earlier: Fields, folder: Path) -> Passage:
    lines = [line.partition("=") for block in _SETTINGS.findall(text) for line in block.splitlines()]
    fields = tuple((name.strip(), value.strip()) for name, _, value in lines if name.strip())
    fields += tuple(("model", pack(model.encode())) for model in _MODEL.findall(text))
    claims = tuple((quantity, said) for said, quantity in _CLAIM.findall(text))
    prose = _CLAIM.sub(r"**\1**", _SETTINGS.sub("", _MODEL.sub("", text)))
    return Passage(earlier + fields, _markdown().render(prose, {"folder": folder}), claims)


@functools.cache
def _markdown() -> MarkdownIt:
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    markdown.use(dollarmath_plugin, renderer=_maths, double_inline=True).add_render_rule("image", _picture)
    return markdown


def _maths(formula: str, options: dict[str, Any]) -> str:
    return rf"\[{escape(formula)}\]" if options["display_mode"] else rf"\({escape(formula)}\)"


def _picture(renderer: Any, tokens: Any, position: int, options: Any, env: dict[str, Path]) -> str:
    """Pictures beside the lesson go into the page itself, which asks no other host for anything."""
    source, caption = tokens[position].attrs["src"], escape(tokens[position].content)
    path = env["folder"] / Path(source).name
    kind = mimetypes.guess_type(path)[0] or ""
    if not (kind.startswith("image/") and path.is_file()):
        return f"<em>{caption} (there is no picture {escape(path.name)} beside this lesson)</em>"
    if path.suffix == ".svg":  # inline, so that it can use the page's colours
        return f'<figure role="img" aria-label="{caption}">{path.read_text("utf-8", "replace")}</figure>'
    return f'<img alt="{caption}" src="data:{kind};base64,{base64.b64encode(path.read_bytes()).decode()}">'
