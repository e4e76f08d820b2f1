"""Figures of the lattice solution and of the a priori theory."""

from __future__ import annotations

import numpy as np

from tauleap.kernels import Floats
from tauleap.model import HIGHEST_ORDER
from tauleap.plots.marks import Figures, dots, figure, guide, line, positive, whiskers
from tauleap.plots.palette import INK, colour
from tauleap.results import QUANTITIES, ExactResult, GrowthBounds, TheoryResult

_MOST_STEMS = 150


def exact_figures(result: ExactResult) -> Figures:
    if result.grid:
        return _grid_figure(result.grid_counts())
    law = result.law()
    law = law[law > 1e-5 * law.max()]
    values = law["value"].values
    if len(law) <= _MOST_STEMS:
        marks = [
            whiskers(values, 0 * law.values, law.values, colour(0)),
            dots(values, law, colour(0), size=5),
        ]
    else:
        marks = [line(values, law, colour(0))]
    return figure("Law at the final time", marks, result.observable, "probability", ylim=(0, None))


def _grid_figure(axes: dict[str, Floats]) -> Figures:
    longest = sorted(axes, key=lambda name: -len(axes[name]))
    across = longest[0]
    upward = longest[1] if len(longest) > 1 else ""
    x, y = np.meshgrid(axes[across], axes[upward] if upward else [0.0])
    return figure("Logarithmic grid", [dots(x.ravel(), y.ravel(), INK, size=2, tools=[])], across, upward)


def theory_figures(found: TheoryResult) -> Figures:
    orders = range(1, int(np.clip(found.order, 1, HIGHEST_ORDER)) + 1)
    return {title: drawn for order in orders for title, drawn in extension_figure(order).items()}


def extension_figure(order: int) -> Figures:
    x, counts = np.linspace(order - 2, order + 0.5, 251), np.arange(order - 2, order + 1)
    marks = [
        guide(x, np.prod([x - k for k in range(order)], axis=0), "polynomial"),
        line(x, TheoryResult.extension(x, order), colour(0), "extension"),
        dots(counts, TheoryResult.extension(counts, order), INK, "whole counts"),
    ]
    return figure(f"Smooth extension, order {order}", marks, "x", "rate over its constant")


def growth_figures(bounds: GrowthBounds) -> Figures:
    found: Figures = {}
    for k, quantity in enumerate(QUANTITIES):
        constant = max(profile.constants[k] for profile in bounds.profiles)
        marks = []
        for i, p in enumerate(bounds.profiles):
            levels = p.levels[1:]
            marks.append(line(levels, positive(p.initial[k, 1:]), colour(i), f"γ = {p.size:.0f}"))
            marks.append(
                guide(levels, positive(constant * p.shapes[k, 1:]), f"its bound, γ = {p.size:.0f}", colour(i))
            )
        title = f"Growth of {quantity}, with C = {constant:.3g}"
        found |= figure(title, marks, "z·n", f"largest {quantity} at time 0", logx=True, logy=True)
    return found
