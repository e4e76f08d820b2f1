"""Sections as one HTML page that asks no host for anything."""

from __future__ import annotations

import json
from collections.abc import Sequence
from html import escape
from importlib.metadata import version
from importlib.resources import files
from string import Template

import holoviews as hv
from bokeh.core.types import ID
from bokeh.embed import json_item
from bokeh.resources import Resources

from tauleap.report.parts import Details, Gallery, Listing, Part, Section
from tauleap.results import Table


def render(title: str, lead: str, sections: Sequence[Section], footer: str) -> str:
    plots: list[object] = []
    body = "".join(
        f'<section id="s{k}"><h2>{escape(section.title)}</h2>'
        + "".join(_html(part, plots) for part in section.parts)
        + "</section>"
        for k, section in enumerate(sections)
    )
    return Template(files("tauleap.report").joinpath("page.html").read_text(encoding="utf-8")).substitute(
        title=escape(title),
        lead=escape(lead),
        contents="".join(f'<li><a href="#s{k}">{escape(s.title)}</a></li>' for k, s in enumerate(sections)),
        body=body,
        footer=escape(f"tauleap {version('tauleap')}. {footer}"),
        # render_js would add links to the scripts of whatever Bokeh extensions are imported.
        bokeh="\n".join(Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw),
        plots=json.dumps(plots).replace("<", "\\u003c"),
    )


def _html(part: Part, plots: list[object]) -> str:
    match part:
        case Table():
            return f'<div class="table">{part.html()}</div>'
        case Details(summary, tables):
            inside = "".join(_html(table, plots) for table in tables)
            return f"<details><summary>{escape(summary)}</summary>{inside}</details>"
        case Listing(text):
            return f"<pre>{escape(text)}</pre>"
        case Gallery(caption, figures):
            slots = "".join(_slot(title, figure, plots) for title, figure in figures.items())
            return (
                f'<figure><figcaption>{escape(caption)}</figcaption><div class="plots">{slots}</div></figure>'
            )
    return f"<p>{escape(part)}</p>"


def _slot(title: str, figure: hv.Overlay, plots: list[object]) -> str:
    plot, name = hv.render(figure, backend="bokeh"), f"plot{len(plots)}"
    plots.append(json_item(plot, ID(name)))
    return f'<div id="{name}" role="img" aria-label="{escape(title)}" style="height:{plot.height}px"></div>'
