"""HoloViews figures of results: `plot(result)` draws them all, and `figures(result)` gives them by title."""

from __future__ import annotations

from typing import Any

__all__ = ["figures", "plot"]


def figures(result: Any) -> dict[str, Any]:
    """The figures of a result, by title. Each is as wide as its container.

    It draws what `simulate`, `weak_error`, `sweep`, `exact`, `theory`, `convergence`, `distribution` and
    `scaling` return, and a theory's growth bounds.
    """
    from tauleap.plots.choice import figures_of  # HoloViews takes a second or two to import

    return figures_of(result)


def plot(result: Any, *, columns: int = 2, width: int = 460) -> Any:
    """All the figures of a result, as one HoloViews layout."""
    from tauleap.plots.marks import arrange

    return arrange(figures(result).values(), columns, width)
