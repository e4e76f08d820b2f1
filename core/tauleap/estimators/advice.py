"""For users of another simulator: which uniform step, or which ε, keeps the bias under a tolerance."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from tauleap.error import (
    Columns,
    Dual,
    DualAudit,
    LeapSampler,
    Moments,
    StepProbes,
    extend,
    instability,
    stability_limit,
    step_warnings,
)
from tauleap.estimators.base import Tolerance
from tauleap.estimators.estimation import refine_estimate
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded
from tauleap.execution import Executor, Progress, RunOptions, Stream, stream_key
from tauleap.kernels import LANES
from tauleap.model import Network, Problem, check_choice, check_positive
from tauleap.results import AdviceResult, AdvisedSetting, EstimateResult, Interval
from tauleap.simulation import DEFAULT_RULE, RULES, BridgeLeap, Stepping

_STAGES = 3  # the reference, τ and ε


@dataclass(frozen=True)
class AdviceTuning(Tuning):
    precision: float = 0.15  # of the reference, and of each trial run, as a share of the tolerance
    most_tries: int = 12  # enough to grow by any factor that could be afforded, and to close in
    try_work: float = 5e9  # a trial stops here, clear or not
    hopeless: float = 4  # a trial that would need so many times that work turns to the dual...
    dual_paths: int = 128  # ...once it has enough paths for the dual's own interval...
    dual_slack: float = 1.5  # ...and believes it within so many half-widths of the direct check
    alike_paths: int = 4096  # before a trial in which hardly any path differs from the rest is believed
    stable_margin: float = 1.1  # the first uniform mesh is this much finer than the stability limit...
    fewest_steps: float = 4.0  # ...and has at least these steps
    step_growth: float = 64  # the bias is in proportion to τ, so the steps may grow much at once
    largest_epsilon: float = 0.2  # above it a rule restrains little
    epsilon_growth: float = 3  # the steps grow as 1/ε², and the bias need not fall evenly
    good_enough: float = 1.5  # the search ends when a setting this much cheaper has failed...
    near_enough: float = 0.5  # ...or when one passes with this share of the tolerance used
    aim: float = 0.65  # of the tolerance, which leaves room for the trial's interval


def advise(
    network: Network,
    observable: str,
    t_end: float,
    atol: float,
    *,
    rule: str = DEFAULT_RULE,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
    max_seconds: float = 60,
) -> AdviceResult:
    """Find the uniform step, and the ε, to use in another tau-leap simulator.

    Each is about the cheapest whose bias is under `atol`. It is checked by a run at that setting, against a
    reference from `estimate`. Where that check is too noisy to afford for an ε, the bias is taken from the
    run's dual, corrected by coupled paths at half the step.

    Parameters
    ----------
    network : Network
        From `load` or `parse`.
    observable : str
        A formula g of the species, such as "X1 + X2", "X^2" or "X > 250".
    t_end : float
        The final time T, at which g is read.
    atol : float
        The bias to stay under.
    rule : str
        The leap rule: "gillespie-petzold", "cao-gillespie-petzold" or "exit-probability".
    seed : int, optional
        Makes the result repeatable. Without it a fresh one is drawn, and reported with the result.
    workers : int, optional
        The number of threads; by default all cores. The result does not depend on it.
    executor : Executor, optional
        A Dask client or a `concurrent.futures` executor, to run the paths on.
    progress : bool or callable, optional
        True shows a bar. A function is called often with (done, total); if it raises, the run stops.
    max_seconds : float
        A third each goes to the reference, the step and ε.

    Returns
    -------
    AdviceResult
        The two settings, each with its measured bias and whether that was shown to be under `atol`.

    Raises
    ------
    ModelError
        If an argument is bad, or a rate turns negative or is no number.
    BudgetExceeded
        If the reference cannot be computed.

    Notes
    -----
    Errors of both signs can cancel, so a smaller ε than the one advised is not always better.

    Examples
    --------
    >>> import tauleap
    >>> decay = tauleap.parse("X => ; X; X = 1000")
    >>> advice = tauleap.advise(decay, "X", 1.0, atol=10, seed=1)
    >>> advice.uniform.verified, 0.02 < advice.uniform.value < 0.055  # the bias is about 184 τ
    (True, True)
    """
    problem, rule = Problem.of(network, observable, t_end), check_choice("rule", rule, RULES)
    atol, share = check_positive("atol", atol), check_positive("max_seconds", max_seconds) / _STAGES
    options, tuning = RunOptions.of(seed, workers, executor, progress), _Search.tuning

    def stage(done: int) -> RunOptions:
        return options.within(share).held_at(done, _STAGES)

    def uniform(effort: float) -> tuple[float, Stepping]:
        return problem.t_end / math.ceil(effort), Stepping(steps=math.ceil(effort))

    def by_rule(effort: float) -> tuple[float, Stepping]:
        epsilon = float(f"{tuning.largest_epsilon / effort:.2g}")
        return epsilon, Stepping(epsilon=epsilon, rule=rule)

    *_, reference = refine_estimate(problem, Tolerance(tuning.precision * atol), stage(0))
    stable_steps = max(
        tuning.stable_margin * problem.t_end / stability_limit(network, t_end), tuning.fewest_steps
    )
    by_step = _Search(problem, reference, atol, uniform, stage(1)).run(stable_steps, tuning.step_growth)
    by_epsilon = _Search(problem, reference, atol, by_rule, stage(2)).run(1.0, tuning.epsilon_growth)
    options.finish(_STAGES)
    return AdviceResult(atol, reference, by_step, by_epsilon)


@dataclass
class _Search:
    problem: Problem
    reference: EstimateResult
    atol: float
    setting_for: Callable[[float], tuple[float, Stepping]]  # an effort, which grows with the steps
    options: RunOptions
    tuning = AdviceTuning()

    def run(self, effort: float, most_growth: float) -> AdvisedSetting | None:
        """Raise the effort until a run passes, then close in on the cheapest that does."""
        tuning, atol = self.tuning, self.atol
        failed, passed, best = effort / tuning.good_enough, math.inf, None
        for _ in range(tuning.most_tries):
            try:
                found = self._trial(effort)
            except BudgetExceeded:
                break
            bias = abs(found.bias.mean)
            if found.verified:
                passed, best = effort, found
            else:
                failed, best = effort, best if passed < math.inf else found
            closed_in = passed <= (1 + 1e-3) * tuning.good_enough * failed
            if closed_in or (found.verified and bias > tuning.near_enough * atol):
                break
            if passed < math.inf:
                effort = math.sqrt(failed * passed)
            elif found.stable and found.bias.half_width > max(atol, bias):
                break  # noise, which no smaller step removes
            else:
                effort *= min(max(bias / (tuning.aim * atol), tuning.good_enough), most_growth)
        return best

    def _trial(self, effort: float) -> AdvisedSetting:
        tuning, atol, reference, options = self.tuning, self.atol, self.reference, self.options
        value, stepping = self.setting_for(effort)
        stepper = BridgeLeap.of(self.problem, stepping, dual=True)
        observers = [StepProbes(), *([Dual(control=True)] if stepper.gives_dual else [])]
        job = LeapSampler(
            stepper, stream_key(options.seed, Stream.ADVICE, int(effort * 1e3)), observers, _columns
        )
        sample = extend(None, job, 2 * LANES, options)
        assert sample.probes
        grain, stable = self.problem.g.grain(sample.probes.finals), not instability(sample.probes)
        # Under a leap rule the paths drift apart in time, and lend each other a poor control variate.
        may_use_dual = stepper.gives_dual and stepper.compiled.rule and not step_warnings(stepper, sample)
        while True:
            mean = _quieter_mean(sample.moments, grain)
            bias = Interval(reference.mean - mean.mean, reference.half_width + mean.half_width)
            clear = mean.half_width <= tuning.precision * atol or abs(bias.mean) > atol + mean.half_width
            if sample.moments.rests_on_few("value") and sample.moments.count < tuning.alike_paths:
                clear = clear and self.problem.g.is_conserved
            if clear or not stable or sample.work > tuning.try_work:
                break
            needed = sample.work * (mean.half_width / (tuning.precision * atol)) ** 2
            hopeless = needed > tuning.hopeless * tuning.try_work
            if may_use_dual and hopeless and sample.moments.count >= tuning.dual_paths:
                may_use_dual, plain = False, sample.moments.estimate("dual")
                miss = DualAudit(stepper, sample.probes, sample.moments.mean("steps")).settled_miss(
                    0.0, options
                )
                dual = Interval(plain.mean + miss.mean, plain.half_width + miss.half_width)
                agrees = abs(dual.mean - bias.mean) <= dual.half_width + tuning.dual_slack * bias.half_width
                if agrees and abs(abs(dual.mean) - atol) > dual.half_width:
                    bias = dual
                    break
            extend(sample, job, sample.moments.count, options)
        verified = stable and abs(bias.mean) + bias.half_width <= atol
        return AdvisedSetting(value, sample.moments.mean("steps"), bias, verified, stable)


def _columns(columns: Columns) -> Columns:
    quiet = columns["value"] - columns.get("control", 0.0)
    return {"quiet": quiet} | {n: columns[n] for n in ("value", "steps", "halvings", "dual") if n in columns}


def _quieter_mean(moments: Moments, grain: float) -> Interval:
    plain = moments.estimate("value", grain)
    quiet = moments.estimate("quiet", grain)
    return quiet if moments.variance("value") and quiet.half_width < plain.half_width else plain
