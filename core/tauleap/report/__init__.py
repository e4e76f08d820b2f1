"""The paper's figures and tables, recomputed, as one HTML file."""

from __future__ import annotations

import os
import time
from pathlib import Path

from tauleap.exceptions import ModelError
from tauleap.execution import Executor, Progress, RunOptions
from tauleap.model import Network, Problem
from tauleap.studies import RunSeries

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
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
) -> Path:
    """Recompute the paper's figures and tables, or make the same studies of your network, as one HTML file.

    Parameters
    ----------
    path : str or path
        Where to write the page. It opens without a network connection.
    network : Network, optional
        The network to study. By default the paper's own examples, which take a minute or more.
    observable : str, optional
        A formula g of the species, such as "X^2" or "X > 250". By default the network's own.
    t_end : float, optional
        The final time T, at which g is read. By default the network's own.
    full : bool
        Take the paper's finest steps throughout, and as many paths as its 10% rule asks for.
    seed : int, optional
        Makes the result repeatable. Without it a fresh one is drawn, and reported with the result.
    workers : int, optional
        The number of threads; by default all cores. The result does not depend on it.
    executor : Executor, optional
        A Dask client or a `concurrent.futures` executor, to run the paths on.
    progress : bool or callable, optional
        True shows a bar. A function is called often with (done, total); if it raises, the run stops.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    ModelError
        If an argument is bad, or the file cannot be written.

    Examples
    --------
    >>> import tauleap
    >>> from tauleap.report import reproduce
    >>> reproduce("decay.html", tauleap.parse("X => ; X; X = 5"), seed=1).name
    'decay.html'
    """
    from tauleap.report import page, paper, reader
    from tauleap.report.parts import Effort

    series = RunSeries(RunOptions.of(seed, workers, executor, progress))
    if network is None:
        if observable is not None or t_end is not None:
            raise ModelError(
                "The paper's own examples have a fixed observable and final time.",
                "To choose them, give a network.",
            )
        outline = paper.outline()
    else:
        outline = reader.outline(Problem.with_defaults(network, observable, t_end))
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
            f"The report cannot be written to {target}.", "Name a file in a folder that you may write to."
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
