"""The Live view's words: the headline and the work table."""

from __future__ import annotations

import math

from tauleap.error import AUDIT_PENDING
from tauleap.results import Interval, WeakErrorResult, resolution_notes
from tauleap_dashboard.page.markup import Html, join, table, tag, tile, verdict, with_interval
from tauleap_dashboard.state import Setup
from tauleap_dashboard.views.base import Rows
from tauleap_dashboard.views.live_run import LiveRun
from tauleap_dashboard.views.look import Look
from tauleap_dashboard.words import count, short, typed

WORKS = {
    "current": ("This mesh", "the steps taken, halvings included"),
    "optimal": ("Optimal mesh", "the fewest steps for this error"),
    "uniform": ("Uniform mesh", "equal steps for this error"),
    "exact": ("Exact method", "events, with no leap error"),
}
_CLEAR_SAVING = 1.5  # counted work is rough, so less is a draw
_BIAS_ROW = "leap error (this half-width covers the estimate's own error; those above are noise alone)"
PROPOSED = 1  # the proposed mesh's place in the palette


def headline(run: LiveRun) -> Html:
    error = run.error
    value = error.value
    tiles = [
        tile(
            mean_of(run.setup),
            with_interval(value.mean, value.half_width),
            f"± sampling error, {error.paths:,} paths",
            "the leap's answer, with its 95% interval.",
        )
    ]
    if error.bias:
        tiles.append(_error_tile(error, error.bias))
    if true := run.true_error:
        tiles.append(
            tile(
                "True error",
                with_interval(true.mean, true.half_width),
                f"the exact mean is {short(run.truth, 6)}",
                "the master equation's mean minus the leap's. It carries the whole sampling error.",
            )
        )
    return join([*tiles, _verdict(run)])


def _error_tile(error: WeakErrorResult, bias: Interval) -> Html:
    how = {"dual": "estimated", "half_step": "by half steps"}.get(error.bias_from, f"by {error.bias_from}")
    explanation = "the exact mean minus the leap's. More paths do not shrink it; smaller steps do."
    if bias.half_width < math.inf:
        gloss = _direction(bias.mean, bias.half_width)
        explanation += " The ± covers both the noise of this estimate and how far it may be off."
    else:
        gloss = "not checked yet" if _is_pending(error) else "not to be trusted"
    return tile(f"Leap error, {how}", error_figure(bias.mean, bias.half_width), gloss, explanation)


def error_figure(mean: float, half_width: float) -> Html:
    """With no ± where nothing bounds how far the estimate is off."""
    return with_interval(mean, half_width) if half_width < math.inf else join([f"≈ {short(mean, 2)}"])


def mean_of(setup: Setup) -> str:
    until = "up to" if setup.problem.unmonitored else "at"
    return f"Mean of {setup.experiment.observable} {until} T = {short(setup.experiment.t_end, 6)}"


def _is_pending(error: WeakErrorResult) -> bool:
    is_finite = error.dual is None or math.isfinite(error.dual.half_width)
    return error.warnings[:1] == [AUDIT_PENDING] and is_finite


def _direction(mean: float, half_width: float) -> str:
    if not (mean or half_width):
        return "the leap is exact here"
    if not abs(mean) > half_width:
        return "too small to tell from 0"
    return f"the leap is about {short(abs(mean), 2)} too {'low' if mean > 0 else 'high'}"


def _verdict(run: LiveRun) -> Html:
    error, lead = run.error, _cheaper_if_exact(run)
    estimate = error.bias
    if _is_pending(error):
        remarks = "Do not rely on it until paths at finer steps have checked it.", *error.warnings[1:]
        return verdict("plain", "The error estimate is not checked yet", *remarks, lead=lead, curable=False)
    if not error.reliable and estimate and estimate.half_width < math.inf:
        return verdict("warn", "Do not trust the usual estimate", *error.warnings, lead=lead)
    if not error.reliable or estimate is None:
        return verdict("warn", "Do not trust the error estimate", *error.warnings, lead=lead)
    bias, noise = abs(estimate.mean), error.value.half_width
    if bias <= estimate.half_width and estimate.half_width > noise / 2:
        advice = "The leap error is lost in its own noise. More paths will show it."
    elif bias > noise:
        advice = "The leap error is the larger of the two: take smaller steps, or a better mesh."
    else:
        advice = "The sampling error is the larger of the two: more paths help more than finer steps."
    title = "The error estimate passes its checks" + (
        "" if error.paths == run.setup.experiment.paths else " so far"
    )
    return verdict("good", title, advice, *error.warnings, lead=lead)


def _cheaper_if_exact(run: LiveRun) -> Html:
    if run.exact_saving < _CLEAR_SAVING:
        return Html()
    work = run.error.work
    reason = (
        f"One takes {count(work.exact)} events, about {short(run.exact_saving, 2)} times less work than "
        f"these {count(work.current)} steps, and has no leap error."
    )
    return tag("div", tag("b", "Exact paths are cheaper than this leap."), " ", reason, class_="lead")


def _works(run: LiveRun) -> list[float]:
    return [math.nan if work is None else work for work in (getattr(run.error.work, name) for name in WORKS)]


def work_table(run: LiveRun, look: Look) -> Html:
    own, others = _works(run), [_works(run.pinned)] if run.pinned else []
    longest = math.log10(max(10, *(work for work in own if math.isfinite(work))))
    colours = [look.ink, look.colour(PROPOSED), look.soft, look.soft]
    rows = []
    for place, (title, gloss) in enumerate(WORKS.values()):
        work = own[place]
        share = math.log10(max(work, 1)) / longest if math.isfinite(work) else 0
        bar = tag("div", style=f"width:{share:.0%};color:{colours[place]};background:currentColor")
        cells = [
            count(work),
            _relative(work, own[0]) if place else "",
            *(count(other[place]) for other in others),
        ]
        rows.append([join([title, tag("small", gloss)]), *cells, tag("div", bar, class_="gauge")])
    header = ["", "steps per path", "against this", *["pinned"] * len(others), ""]
    note = _pin_note(run.pinned) if run.pinned else _mesh_note(run)
    return tag("div", table(header, rows), note, class_="work")


def _mesh_note(run: LiveRun) -> Html:
    if notes := resolution_notes(run.error):
        return tag("p", *notes)
    steps = 0 if run.proposed_mesh is None else len(run.proposed_mesh) - 1
    if steps <= 1.05 * (run.error.work.optimal or 0) + 1:
        return Html()
    return tag("p", f"The proposed mesh has {steps:,} steps: it must also be stable and change gradually.")


def _relative(work: float, current: float) -> str:
    if not (0 < work < math.inf and current > 0):
        return ""
    ratio = short(max(work / current, current / work), 2)
    return "the same" if ratio == "1" else f"{ratio}× {'more' if work > current else 'fewer'}"


def _pin_note(pinned: LiveRun) -> Html:
    experiment, error = pinned.setup.experiment, pinned.error
    estimate = error.bias
    settings = [
        experiment.network or "your model",
        *(f"{name} = {typed(value)}" for name, value in experiment.values.items()),
        f"{experiment.steps:,} {'given ' if experiment.mesh else ''}steps",
        "implicit" if experiment.method == "implicit" else f"ε {typed(experiment.epsilon)}",
    ]
    found = [f"mean of {experiment.observable} ", with_interval(error.value.mean, error.value.half_width)]
    if estimate:
        found += [", leap error ", error_figure(estimate.mean, estimate.half_width)]
    return tag(
        "p",
        tag("b", "Pinned"),
        f" ({', '.join(settings)}): ",
        *found,
        "" if estimate and estimate.half_width < math.inf else ", not to be trusted",
    )


def rows(run: LiveRun) -> Rows:
    def numbers(run: LiveRun) -> list[tuple[float | None, float | None]]:
        error = run.error
        found = error.value, error.dual, error.half_step, run.true_error
        estimates = [(each.mean, each.half_width) if each else (None, None) for each in found]
        works = [(getattr(error.work, name), None) for name in WORKS]
        bias = (error.bias.mean, error.bias.half_width) if error.bias else (None, None)
        return [*estimates, *works, (error.paths, None), (error.reliable, None), bias]

    names = [f"mean of {run.setup.experiment.observable}", "dual error", "half-step error", "true error"]
    names += [*(f"{name} work" for name in WORKS), "paths", "reliable", _BIAS_ROW]
    runs = [run, run.pinned] if run.pinned else [run]
    header = ["quantity", "value", "half-width", "pinned value", "pinned half-width"][: 1 + 2 * len(runs)]
    columns = zip(names, *map(numbers, runs), strict=True)
    return [header, *([name, *(cell for pair in pairs for cell in pair)] for name, *pairs in columns)]
