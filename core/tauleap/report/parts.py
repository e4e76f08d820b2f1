"""What a report is made of."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from tauleap.plots import Figures
from tauleap.results import Table, WeakErrorResult
from tauleap.studies import RunSeries

if TYPE_CHECKING:
    import holoviews as hv

T = TypeVar("T")


class Gallery(NamedTuple):
    caption: str
    figures: Figures


class Details(NamedTuple):
    """Tables that are folded away."""

    summary: str
    tables: Sequence[Table]


class Listing(NamedTuple):
    text: str


Part = str | Table | Gallery | Details | Listing


class Section(NamedTuple):
    title: str
    parts: Sequence[Part]


@dataclass
class Effort:
    series: RunSeries
    full: bool

    def run(self, function: Callable[..., T], *problem: object, **keywords: object) -> T:
        """One sampling function or study, as one stage of the progress."""
        run = self.series.next_run()
        try:
            return function(
                *problem,
                **keywords,
                seed=run.seed,
                workers=run.workers,
                executor=run.executor,
                progress=run.progress,
            )
        finally:
            self.series.finished += 1


class Outline(NamedTuple):
    title: str
    lead: str
    writers: Sequence[Callable[[Effort], Iterable[Section]]]
    runs: int  # calls of Effort.run


def retitled(title: str, figure: hv.Overlay) -> Figures:
    return {title: figure.opts(title=title, backend="bokeh")}


WORK_ROWS = (
    "Current work",
    "Optimal work",
    "Uniform work",
    "Optimal work using the dual",
    "Uniform work using the dual",
)


def works(error: WeakErrorResult) -> list[float | None]:
    """In the order of WORK_ROWS, which is the paper's."""
    true = (error.true_work.optimal, error.true_work.uniform) if error.true_work else (None, None)
    return [error.work.current, *true, error.work.optimal, error.work.uniform]


def count(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}"


def beside(title: str, rows: Sequence[str], columns: Mapping[str, Sequence[Sequence[float | None]]]) -> Table:
    """Each column twice: as the paper prints it, and as computed here."""
    header = ["", *(f"{name}: {source}" for name in columns for source in ("paper", "ours"))]
    cells = [[count(value) for value in column] for pair in columns.values() for column in pair]
    return Table(title, header, list(zip(rows, *cells, strict=True)))
