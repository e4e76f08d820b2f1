"""What the Tolerance view computes: a mesh, an answer, and advice for other simulators."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np

import tauleap
from tauleap import BudgetExceeded, ModelError
from tauleap.estimators import AdaptationRound, Tolerance, adapt_rounds, refine_estimate
from tauleap.exceptions import Explanation
from tauleap.execution import RunOptions
from tauleap.model import Problem
from tauleap.results import AdviceResult, EstimateResult
from tauleap_dashboard.serving.jobs import JobContext
from tauleap_dashboard.state import Setup
from tauleap_dashboard.views.base import Request
from tauleap_dashboard.wording import for_the_page
from tauleap_dashboard.words import rounded

PILOT_PATHS = 64
_WHOLE_PATH = "Steps are tuned only for an observable of the final state, and this one is of the whole path."


@dataclass(frozen=True)
class ToleranceRun:
    setup: Setup
    tolerance: float
    rounds: tuple[AdaptationRound, ...] = ()
    answers: tuple[EstimateResult, ...] = ()
    sampled: tuple[EstimateResult, ...] = ()  # those from paths; the leap's, where equations gave the answer
    answered: bool = False  # the last answer is final
    advice: AdviceResult | None = None
    no_mesh: str = ""  # why the rounds did not finish
    no_advice: str = ""

    @property
    def proposed_mesh(self) -> np.ndarray | None:
        return self.rounds[-1].mesh if self.rounds else None


def compute(request: Request, context: JobContext) -> Iterator[ToleranceRun]:
    experiment = request.setup.experiment
    atol = request.display.tolerance or _suggest(request, context)
    run = ToleranceRun(request.setup, atol)
    options = context.options(experiment.seed, context.on_the_clock(context.seconds_left / 3))
    for run in context.paced(_close_in(run, request.setup.problem, options)):  # noqa: B020
        yield run
    run = replace(run, answered=True)
    if request.setup.problem.unmonitored:
        yield replace(run, no_advice=_WHOLE_PATH)
        return
    yield run
    try:
        keywords = context.keywords
        keywords["max_seconds"] = context.on_the_clock(0.9 * context.seconds_left)
        advice = tauleap.advise(
            *request.arguments, atol, rule=experiment.rule, seed=experiment.seed, **keywords
        )
        yield replace(run, advice=advice)
    except (BudgetExceeded, ModelError) as fault:
        yield replace(run, no_advice=for_the_page(fault))


def _close_in(run: ToleranceRun, problem: Problem, options: RunOptions) -> Iterator[ToleranceRun]:
    """The rounds and the answers take turns, so that both figures move from the start."""

    def rounds() -> Iterator[AdaptationRound | str]:
        if problem.unmonitored:
            yield _WHOLE_PATH
            return
        try:
            yield from adapt_rounds(problem, options, atol=run.tolerance, method=run.setup.experiment.method)
        except (BudgetExceeded, ModelError) as fault:
            yield Explanation(fault).without_options()

    def answers() -> Iterator[tuple[EstimateResult, bool]]:
        """Each with whether it is the answer. Equations leave nothing to watch, so the leap then runs too."""
        for answer in refine_estimate(problem, Tolerance(run.tolerance), options):
            yield answer, True
        if answer.method in ("moments", "expansion") and answer.converged:
            with suppress(BudgetExceeded, ModelError):
                yield from (
                    (each, False)
                    for each in refine_estimate(problem, Tolerance(run.tolerance), options, "leap")
                )

    for adapted, found in zip_longest(rounds(), answers()):
        if isinstance(adapted, str):
            run = replace(run, no_mesh=adapted)
        elif adapted:
            run = replace(run, rounds=(*run.rounds, adapted))
        if found and found[1]:
            run = replace(run, answers=(*run.answers, found[0]))
        if found and found[0].levels:
            run = replace(run, sampled=(*run.sampled, found[0]))
        yield run


def _suggest(request: Request, context: JobContext) -> float:
    """About a fiftieth of the observable's spread."""
    experiment = request.setup.experiment
    options: dict[str, Any] = {**experiment.leap(), "method": experiment.method, **context.keywords}
    pilot = tauleap.weak_error(
        *request.arguments, paths=PILOT_PATHS, measures=[], seed=experiment.seed, **options
    )
    spread = pilot.value.half_width * PILOT_PATHS**0.5 / 2
    return rounded(spread / 50, 1) if 0 < spread < np.inf else 0.01
