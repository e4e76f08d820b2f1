"""Figures of the convergence, distribution and scaling studies."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from tauleap.kernels import Floats
from tauleap.plots.marks import Figures, band, dots, figure, guide, line, magnitudes, positive, whiskers
from tauleap.plots.palette import GREY, INK, MEASURE_COLOURS, colour
from tauleap.results import ConvergenceResult, DistributionResult, Interval, ScalingResult

if TYPE_CHECKING:
    import holoviews as hv

_MARKERS = {"dual": "circle", "half_step": "square", "kolmogorov": "diamond", "true": "x"}
_METHODS = ("leap", "ssa", "langevin", "naive-negative", "naive-clip", "naive-redraw", "implicit")
_LOG = {"logx": True, "logy": True}


def _with_slope(label: str, slope: Interval | None) -> str:
    return f"{label}, slope {slope.mean:z.2f}" if slope and slope.half_width < 0.5 else label


def _columns(estimates: list[Interval]) -> tuple[list[float], list[float]]:
    return [e.mean for e in estimates], [e.half_width for e in estimates]


def convergence_figures(study: ConvergenceResult, unit: float = 1.0) -> Figures:
    """Errors are drawn in multiples of `unit`."""
    steps = np.array([level.step for level in study.levels])
    marks = []
    for name, slope in study.slopes.items():
        means, widths = np.array(_columns([getattr(level.error, name) for level in study.levels])) / unit
        label = _with_slope(name, slope)
        marks += magnitudes(steps, means, widths, MEASURE_COLOURS[name], label, marker=_MARKERS[name])
    leading = positive([abs(getattr(level.error, study.measures[0]).mean) / unit for level in study.levels])
    marks.insert(0, guide(steps, leading[-1] * steps / steps[-1] / 2, "first order"))
    if doubted := [k for k, level in enumerate(study.levels) if not level.error.reliable]:
        marks.append(dots(steps[doubted], leading[doubted], GREY, "not reliable", size=16, fill_alpha=0))
    ylabel = f"|error| in E[{study.observable}]" if unit == 1 else "|relative error|"
    found = figure("Error against step", marks, "step τ", ylabel, **_LOG)

    marks = [guide(steps, 1.0)]
    for k, index in enumerate(study.levels[0].efficiency):
        ratio, low, high = np.array([level.efficiency[index] for level in study.levels]).T
        beside = steps * 1.04 ** (k - 1)
        marks += [
            line(beside, ratio, colour(k + 3), index, line_width=1.5),
            whiskers(beside, low, high, colour(k + 3)),
        ]
        marks.append(dots(beside, ratio, colour(k + 3), index))
    if len(marks) > 1:
        found |= figure("Efficiency index", marks, "step τ", "ratio of two measures", logx=True)

    if "half_step" in study.measures:
        means, widths = (
            np.array(_columns([level.variance for level in study.levels if level.variance])) / unit**2
        )
        label = _with_slope("half_step", study.variance_slope)
        marks = [guide(steps, positive(means[0] * steps / steps[0]), "in proportion to τ")]
        marks += magnitudes(steps, means, widths, MEASURE_COLOURS["half_step"], label)
        found |= figure("Variance of half_step", marks, "step τ", "variance of one path", **_LOG)
    return found


def distribution_figures(study: DistributionResult) -> Figures:
    histogram = study.histogram
    ends = np.column_stack([histogram["low"], histogram["high"]]).ravel()
    bars, sums = [], []
    for method in map(str, histogram["source"].values[::-1]):
        shares = histogram.sel(source=method).values
        heights, below = shares.repeat(2), shares.cumsum().repeat(2)
        if method == "lattice":
            bars.append(band(ends, 0 * heights, heights, INK, method))
            sums.append(line(ends, below, GREY, method, line_width=5, alpha=0.6))
        else:
            shade = colour((*_METHODS, method).index(method))
            bars.append(line(ends, heights, shade, method))
            sums.append(line(ends, below, shade, method))
    xlabel = f"{study.observable} at time {study.t_end:g}"
    found = figure("Distribution", bars, xlabel, "probability of each bin", ylim=(0, None))
    return found | figure("Cumulative distribution", sums, xlabel, "probability up to this bin")


def scaling_figures(study: ScalingResult) -> Figures:
    rows, slopes = study.sizes, study.slopes
    sizes, leap, events, initial, steps, enough = np.array(
        [(r.size, r.leap_work, r.exact_work, r.initial_work, r.steps, r.enough_steps) for r in rows]
    ).T
    theorem, exact, ample = colour(0), INK, colour(2)

    def series(values: Floats, shade: str, label: str) -> list[hv.Element]:
        return [line(sizes, positive(values), shade, label), dots(sizes, positive(values), shade, label)]

    bound = abs(rows[0].error.mean)
    errors = [guide(sizes, positive(bound), "paper: at most constant")]
    errors += magnitudes(sizes, *_columns([r.enough_error for r in rows]), ample, "step that is enough")
    errors += magnitudes(
        sizes, *_columns([r.error for r in rows]), theorem, _with_slope("hγ^−δ", slopes["error"])
    )
    lengths = series(study.t_end / enough, ample, "step that is enough")
    lengths += series(study.t_end / steps, theorem, f"hγ^−δ, δ = {study.delta:g}")
    work = [
        guide(sizes, positive(initial), "paper: initial rate × T"),
        *series(enough, ample, "leap, enough steps"),
    ]
    work += series(leap, theorem, _with_slope("leap", slopes["leap_work"]))
    work += series(events, exact, _with_slope("exact", slopes["exact_work"]))
    power = study.predicted["work_ratio"]
    predicted = events[0] / leap[0] * (sizes / sizes[0]) ** power
    ratios = [guide(sizes, positive(predicted), f"paper, slope {power:g}")]
    ratios += series(events / enough, ample, "with enough steps")
    ratios += series(events / leap, theorem, _with_slope("measured", slopes["work_ratio"]))
    found = figure("Relative error", errors, "system size γ", "|relative error|", **_LOG)
    found |= figure("Step", lengths, "system size γ", "step τ", **_LOG)
    found |= figure("Work", work, "system size γ", "steps or events per path", **_LOG)
    return found | figure("Exact work over leap work", ratios, "system size γ", "events per step", **_LOG)
