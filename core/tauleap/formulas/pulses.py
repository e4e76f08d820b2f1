"""Finds brief pulses in formulas of the time, which a solver of differential equations would step over.

A solver that looks at both ends of a step notices any change that lasts. So it is enough to stop it once
within each peak, on each steep edge, and at each kink. Interval arithmetic shows where those may hide.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tauleap.formulas.bounds import UNTIL, ranges
from tauleap.formulas.expression import TIME, ZERO, Expr, apply, combine, evaluate, fold, merged, walk
from tauleap.kernels import Floats

CELLS = 512  # of a run. What lasts for a few of them is seen by a solver that takes 200 steps.
_NOTICEABLE = 0.1  # of a part's own size there: a peak that rises by less is no pulse...
_NEGLIGIBLE = 1e-7  # ...nor is one below this share of its greatest size
_STEEP = 0.25  # of its greatest size, within one cell
_NARROWEST = 2.0**-48  # of the time
_ROUNDING = 2.0**-48  # a kink is moved by this, so that a margin which hovers at 0 does not make thousands
_MOST_HALVINGS = 48
_MOST_OPEN = 8192  # cells that are halved at once
_HIGHEST_BROAD_POWER = 4  # a lower one hardly sharpens its base


class AbruptPart(NamedTuple):
    """A part of a formula that may change abruptly, with its least and greatest value from TIME to UNTIL."""

    value: Expr
    low: Expr
    high: Expr


class FoundPulses(NamedTuple):
    stops: Floats  # ascending
    reached: float  # there are no others up to here; with very many pulses, that is short of the end
    points: Floats  # at which the part was looked at, close together wherever it changes fast


def abrupt_parts(formulas: Sequence[Expr]) -> list[AbruptPart]:
    """Sums and products of slow parts are slow, so only the other operations are looked into."""
    timed: set[Expr] = set()
    parts: list[Expr] = []
    for node in walk(formulas):
        if node.name != TIME.name and timed.isdisjoint(node.args):
            continue
        timed.add(node)
        first, last = (node.args[0], node.args[-1]) if node.args else (node, node)
        if node.op in ("abs", "min", "max"):
            margin = first if node.op == "abs" else first - last
            parts.append(apply("lt", margin, -_ROUNDING * _size(margin)))
        elif node.op == "exp":  # a decay from 1 may matter, however large the values before it are
            parts += [node, apply("exp", apply("min", first, 0))]
        elif node.op == "div" and last in timed:
            parts.append(1 / last)
        elif node.op == "atan" or (node.op == "pow" and not _is_broad(last)):
            parts.append(node)
    distinct = list(dict.fromkeys(merged(parts)))
    return [AbruptPart(part, *bounds) for part, bounds in zip(distinct, ranges(distinct), strict=True)]


def _size(formula: Expr) -> Expr:
    """What it would be if no terms cancelled. Its rounding error is in proportion to that."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op in ("add", "sub", "min", "max", "abs"):
            return combine("add", args, ZERO)
        return args[0] * args[1] if node.op == "mul" else apply("abs", node)

    return fold([formula], visit)[0]


def _is_broad(power: Expr) -> bool:
    return power.op == "number" and 0 <= power.value <= _HIGHEST_BROAD_POWER


def find_pulses(part: AbruptPart, values: Mapping[str, float], start: float, t_end: float) -> FoundPulses:
    """For the pulses after `start`, in a run from 0 to `t_end`."""
    cell = t_end / CELLS
    grid = np.linspace(start, t_end, max(int(np.ceil((t_end - start) / cell)), 1) + 1)
    with np.errstate(all="ignore"):
        points, heights, reached = _refined(part, values, grid, earliest=True)
        stops = _stops(part, points, heights, cell)
        if reached < t_end and len(stops := stops[stops <= reached]):
            return FoundPulses(stops, float(stops[-1]), points[points <= stops[-1]])
        if reached < t_end:  # the bounds are too loose to settle, so the values themselves must lead
            points, heights, _ = _refined(part, values, grid, earliest=False)
            stops = _stops(part, points, heights, cell)
    return FoundPulses(stops, t_end, points)


def _refined(
    part: AbruptPart, values: Mapping[str, float], grid: Floats, earliest: bool
) -> tuple[Floats, Floats, float]:
    """Times between which the part hides nothing, its values there, and the time up to which that holds.

    Where too many cells are open, it keeps to the `earliest`, or else to the highest.
    """

    def at(formulas: list[Expr], time: Floats, until: Floats) -> list[Floats]:
        found = evaluate(formulas, {**values, TIME.name: time, UNTIL.name: until})
        return [np.broadcast_to(each, time.shape) for each in found]

    points, heights = [grid], at([part.value], grid, grid)
    cells = np.array([grid[:-1], grid[1:], heights[0][:-1], heights[0][1:]])
    greatest, reached = 0.0, float(grid[-1])
    for _ in range(_MOST_HALVINGS):
        greatest = max(greatest, _greatest(heights[-1]))
        early, late, ends = cells[0], cells[1], cells[2:]
        low, high = at([part.low, part.high], early, late)
        size = np.abs(ends).max(axis=0)
        hides = np.maximum(high, -low) - size > np.maximum(_NOTICEABLE * size, _NEGLIGIBLE * greatest)
        is_open = (hides | (high - low > _STEEP * greatest)) & (late - early > _NARROWEST * late)
        rows = np.flatnonzero(is_open & np.isfinite(size))
        if len(rows) > _MOST_OPEN:
            rows = rows[np.argsort(early[rows] if earliest else -size[rows], kind="stable")]
            reached, rows = min(reached, float(early[rows[_MOST_OPEN]])), rows[:_MOST_OPEN]
        if not len(rows):
            break
        early, late, first, last = cells[:, rows]
        middle = (early + late) / 2
        points.append(middle)
        heights += at([part.value], middle, middle)
        cells = np.hstack([[early, middle, first, heights[-1]], [middle, late, heights[-1], last]])
    times, firsts = np.unique(np.concatenate(points), return_index=True)
    return times, np.concatenate(heights)[firsts], reached


def _greatest(heights: Floats) -> float:
    return float(np.abs(heights[np.isfinite(heights)]).max(initial=0))


def _stops(part: AbruptPart, points: Floats, heights: Floats, cell: float) -> Floats:
    points, heights = points[np.isfinite(heights)], heights[np.isfinite(heights)]
    if len(points) < 2:
        return np.empty(0)
    is_high = heights > heights.min() / 2 + heights.max() / 2
    steep = np.abs(np.diff(heights)) > _STEEP * _greatest(heights) * np.diff(points) / cell
    edges = points[1:][(is_high[1:] != is_high[:-1]) & steep]
    return edges if part.value.op == "lt" else np.union1d(edges, _peaks(points, heights, cell))


def _peaks(points: Floats, heights: Floats, cell: float) -> Floats:
    """The turning points from which the part falls away within a cell, on both sides."""
    changes = np.flatnonzero(np.diff(heights))
    rises = heights[changes + 1] > heights[changes]
    turns = changes[:-1][rises[1:] != rises[:-1]] + 1
    times, tops = points[turns], heights[turns]
    neighbours = np.concatenate([points[:1], times, points[-1:]])
    sides = np.maximum(times - cell, neighbours[:-2]), np.minimum(times + cell, neighbours[2:])
    beside = np.array([np.interp(side, points, heights) for side in sides])
    greatest, is_dip = _greatest(heights), np.abs(tops) < np.abs(beside).max(axis=0)
    least = np.maximum(_NOTICEABLE * np.where(is_dip, greatest, np.abs(tops)), _NEGLIGIBLE * greatest)
    return times[np.abs(beside - tops).min(axis=0) > least]
