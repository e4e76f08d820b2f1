"""The paper's figures and tables, recomputed, as one HTML file."""

from __future__ import annotations

import os
import time
from pathlib import Path
from typing import Any

from tauleap.exceptions import ModelError
from tauleap.execution import Progress, Resources
from tauleap.model import Network, parse_observable
from tauleap.studies import RunSeries, problem_of

__all__ = ["reproduce"]


def reproduce(
    path: str | os.PathLike[str] = "report.html",
    network: Network | None = None,
    observable: str | None = None,
    t_end: float | None = None,
    *,
    full: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress | bool | None = None,
) -> Path:
    """Write the paper's figures and tables, or the same studies of `network`, as a self-contained page.

    `full` takes the paper's finest steps throughout, and as many paths as its 10% rule asks for.
    """
    from tauleap.report import page, paper, reader
    from tauleap.report.parts import Effort

    series = RunSeries(seed, Resources.of(workers, executor, progress))
    if network is None:
        if observable is not None or t_end is not None:
            raise ModelError("An observable or a final time needs a network: the paper's own are fixed.")
        outline = paper.outline()
    else:
        problem = problem_of(network, observable, t_end)
        parse_observable(*problem[:2])
        outline = reader.outline(*problem)
    target = Path(path)
    _check_writable(target)
    began, effort = time.monotonic(), Effort(series, full)
    series.count = outline.runs + 1  # the last stage is the page
    sections = [section for write in outline.writers for section in write(effort)]
    footer = (
        f"Seed {series.seed}, {'full' if full else 'default'} precision, computed in "
        f"{time.monotonic() - began:.0f} s. Every error is exact minus approximate; every interval is at 95%."
    )
    _save(target, page.render(outline.title, outline.lead, sections, footer))
    series.finish()
    return target


def _check_writable(target: Path) -> None:
    """Before minutes of work rather than after."""
    if target.is_dir() or not os.access(target if target.exists() else target.parent, os.W_OK):
        raise ModelError(
            f"The report cannot be written to {target}. Name a file in a folder that you may write to."
        )


def _save(target: Path, text: str) -> None:
    """An earlier report stays whole if this one fails."""
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(target)
    except OSError as failure:
        draft.unlink(missing_ok=True)
        raise ModelError(f"The report cannot be written to {target}: {failure.strerror}.") from None
