"""For users of another simulator: which uniform step, or which ε, keeps the bias under a tolerance."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from tauleap.error import (
    Columns,
    DualAudit,
    LeapSampler,
    Moments,
    Quantity,
    Sample,
    extend,
    instability,
    stability_limit,
    step_warnings,
)
from tauleap.estimators.estimation import EstimateResult, estimate
from tauleap.exceptions import BudgetExceeded
from tauleap.execution import Progress, Resources, Stream, progress_of, stream_key
from tauleap.kernels import LANES
from tauleap.model import Network, check_network, check_positive, seed_of
from tauleap.results import Interval, Printable, Table
from tauleap.simulation import DEFAULT_RULE, Leap, mesh_of

_MOST_TRIES = 12
_TRY_WORK = 5e9
_PRECISION = 0.15  # of the reference, and of each trial run, as a share of the tolerance
_DUAL_PATHS = 128
_LARGEST_EPSILON = 0.2
_GOOD_ENOUGH = 1.5  # the search ends when a setting this much cheaper has failed


@dataclass(frozen=True)
class AdvisedSetting:
    value: float  # the step τ, or ε
    steps: float  # taken per path
    bias: Interval  # measured by a run at this setting
    verified: bool  # the run was stable, and the whole interval of its bias lies within the tolerance
    stable: bool


@dataclass(frozen=True, repr=False)
class AdviceResult(Printable):
    """A setting is None if the budget allowed no run at all."""

    atol: float
    reference: EstimateResult
    uniform: AdvisedSetting | None
    epsilon: AdvisedSetting | None

    def table(self) -> Table:
        rows = [
            (
                f"{name} = {s.value:.3g}",
                f"{s.steps:,.0f}",
                repr(s.bias),
                "yes" if s.verified else "not shown within the budget",
            )
            for name, s in [("uniform τ", self.uniform), ("ε", self.epsilon)]
            if s
        ]
        header = ("setting", "steps per path", "measured bias", "within the tolerance")
        return Table(f"A bias under {self.atol:g} in E[{self.reference.observable}]", header, rows)


def advise(
    network: Network,
    observable: str,
    t_end: float,
    atol: float,
    *,
    rule: str = DEFAULT_RULE,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress | bool | None = None,
    max_seconds: float = 60,
) -> AdviceResult:
    """About the cheapest uniform step, and the cheapest ε with no mesh, whose bias is under `atol`.

    Each is checked by a run at that setting, against a reference from `estimate`. Where that comparison
    is too noisy to afford for an ε, the bias is the run's dual, corrected by coupled paths at half the step.
    """
    quantity = Quantity(check_network(network), observable, check_positive("t_end", t_end))
    atol, seed = check_positive("atol", atol), seed_of(seed)
    share = check_positive("max_seconds", max_seconds) / 3
    watcher = progress_of(progress)

    def stage(done: int) -> Resources:
        return Resources.of(workers, executor, watcher, share).held_at(done, 3)

    running = {"workers": workers, "executor": executor, "progress": stage(0).progress, "max_seconds": share}
    reference = estimate(network, observable, t_end, atol=_PRECISION * atol, seed=seed, **running)
    purpose = "leap" if quantity.why_no_dual else "dual"

    def uniform(effort: float) -> tuple[float, Leap]:
        steps = math.ceil(effort)
        return t_end / steps, Leap.of(network, mesh_of(network, t_end, steps, None, None), purpose=purpose)

    def by_rule(effort: float) -> tuple[float, Leap]:
        epsilon = float(f"{_LARGEST_EPSILON / effort:.2g}")
        return epsilon, Leap.of(network, mesh_of(network, t_end, None, None, epsilon), epsilon, rule, purpose)

    trial = partial(_trial, quantity, reference, atol, seed)
    stable_steps = max(1.1 * t_end / stability_limit(network, t_end), 4.0)
    by_step = _search(partial(trial, uniform, stage(1)), stable_steps, atol, most_growth=64)
    by_epsilon = _search(partial(trial, by_rule, stage(2)), 1.0, atol, most_growth=3)
    stage(3).finish(3)
    return AdviceResult(atol, reference, by_step, by_epsilon)


def _search(
    trial: Callable[[float], AdvisedSetting], effort: float, atol: float, most_growth: float
) -> AdvisedSetting | None:
    """Raise the effort until a run passes, then close in on the cheapest that does."""
    failed, passed, best = effort / _GOOD_ENOUGH, math.inf, None
    for _ in range(_MOST_TRIES):
        try:
            found = trial(effort)
        except BudgetExceeded:
            break
        if found.verified:
            passed, best = effort, found
        else:
            failed, best = effort, best if passed < math.inf else found
        if passed <= 1.001 * _GOOD_ENOUGH * failed or (found.verified and abs(found.bias.mean) > 0.5 * atol):
            break
        if passed < math.inf:
            effort = math.sqrt(failed * passed)
        elif found.stable and found.bias.half_width > max(atol, abs(found.bias.mean)):
            break  # noise, which no smaller step removes
        else:
            effort *= min(max(abs(found.bias.mean) / (0.65 * atol), _GOOD_ENOUGH), most_growth)
    return best


def _columns(columns: Columns) -> Columns:
    quiet = columns["value"] - columns.get("control", 0.0)
    return {"quiet": quiet} | {n: columns[n] for n in ("value", "steps", "halvings", "dual") if n in columns}


def _quieter_mean(moments: Moments, grain: float) -> Interval:
    plain = moments.estimate("value", grain)
    quiet = moments.estimate("quiet", grain)
    return quiet if moments.variance("value") and quiet.half_width < plain.half_width else plain


def _audited_dual(job: LeapSampler, sample: Sample, seed: int, resources: Resources) -> Interval:
    assert sample.probes
    dual = sample.moments.estimate("dual")
    audit = DualAudit(job.scheme, job.quantity, sample.probes, seed, sample.moments.mean("steps"))
    miss = audit.settled_miss(0.0, resources)
    return Interval(dual.mean + miss.mean, dual.half_width + miss.half_width)


def _trial(
    quantity: Quantity,
    reference: EstimateResult,
    atol: float,
    seed: int,
    build: Callable[[float], tuple[float, Leap]],
    resources: Resources,
    effort: float,
) -> AdvisedSetting:
    value, scheme = build(effort)
    key = stream_key(seed, Stream.ADVICE, int(effort * 1000))
    job = LeapSampler(
        scheme, quantity, key, dual=not quantity.why_no_dual, control=True, derive=_columns, probed=True
    )
    sample = extend(None, job, 2 * LANES, resources)
    assert sample.probes
    grain = quantity.grain(sample.probes.finals)
    stable = not instability(sample.probes)
    # Under a leap rule the paths drift apart in time, and lend each other a poor control variate.
    may_use_dual = job.dual and scheme.compiled.rule and not step_warnings(scheme, sample)
    while True:
        mean = _quieter_mean(sample.moments, grain)
        bias = Interval(reference.mean - mean.mean, reference.half_width + mean.half_width)
        clear = mean.half_width <= _PRECISION * atol or abs(bias.mean) > atol + mean.half_width
        if clear or not stable or sample.work > _TRY_WORK:
            break
        hopeless = sample.work * (mean.half_width / (_PRECISION * atol)) ** 2 > 4 * _TRY_WORK
        if may_use_dual and hopeless and sample.moments.count >= _DUAL_PATHS:
            may_use_dual = False
            dual = _audited_dual(job, sample, seed, resources)
            agrees = abs(dual.mean - bias.mean) <= dual.half_width + 1.5 * bias.half_width
            if agrees and abs(abs(dual.mean) - atol) > dual.half_width:
                bias = dual
                break
        extend(sample, job, sample.moments.count, resources)
    verified = stable and abs(bias.mean) + bias.half_width <= atol
    return AdvisedSetting(value, sample.moments.mean("steps"), bias, verified, stable)
