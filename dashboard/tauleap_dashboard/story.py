"""The settings at which a visitor's own model is seen to do something, and soon."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import tauleap
from tauleap import BudgetExceeded, ModelError, Network
from tauleap.error import known_mean_field
from tauleap.exceptions import excerpt
from tauleap.execution import RunOptions
from tauleap.experiment import Experiment
from tauleap.formats import FORMATS, format_of, read_content
from tauleap.kernels import LANES
from tauleap.model import parse_observable
from tauleap.simulation import LEAPS, Stepping, Trace, leap_traces
from tauleap_dashboard.presets import MOST_OPENING_STEPS, read_network, source_of
from tauleap_dashboard.serving.jobs import JobContext
from tauleap_dashboard.state import Setup
from tauleap_dashboard.views.live_run import most_steps
from tauleap_dashboard.wording import AUTOMATIC_SIZE, offers_automatic_size
from tauleap_dashboard.words import rounded, short

# Work is the library's count, in about nanoseconds.
_PACK_WORK = 4e7  # of the first 16 paths: with their dual and drawing, well under a second
_RUN_WORK = 2e8  # of all the paths
_TRIAL_SECONDS = 3.0  # for a pack's work; repeated halvings cost far more than their count says
_PATHS = (1000, 300, 100, 32)
_FEWEST_STEPS = 100
_MOST_IMPLICIT_STEPS = 1000  # they need only follow the slow reactions
_STABLE_SHARE = 0.5  # of the stability limit; the stiffest of the noisy paths need the room
_MOST_HALVED = 3  # steps for each cell, past which a trial has failed
_SHORTER = (1, 0.1, 0.01, 0.001)  # shares of the suggested time, tried until a leap gets through
_MOST_SPECIES = 6  # more lines than this hide one another
_NOISY, _MOST_IF_NOISY = 0.12, 3  # paths that lie this share of their range apart make three lines each
_UNSEEN = 0.06  # of the largest count: a line below it is lost on a linear axis


@dataclass(frozen=True)
class Story:
    setup: Setup
    display: Mapping[str, Any]  # fields of Display
    assumed: str  # one line


class _Candidate(NamedTuple):
    experiment: Experiment
    step_work: float
    why: str  # it is not the usual choice
    traces: list[Trace] | None = None


def units_for(text: str) -> Mapping[str, Any]:
    """An automatic size, unless the model is plainly written in molecules."""
    if format_of(text) is FORMATS["sbml"] or read_content(text).compartments:
        return AUTOMATIC_SIZE
    try:
        read_network(text, {})
    except ModelError as fault:
        if offers_automatic_size(fault):
            return AUTOMATIC_SIZE
    return {}


def story_of(
    written: Network, units: Mapping[str, Any], settings: Mapping[str, Any], context: JobContext
) -> Story:
    """`settings` may hold the observable and the final time, which are then kept."""
    asked = _question(written, settings)
    stated = {*written.stated, *asked}
    hint = tauleap.suggest(replace(written, **asked, stated=tuple(stated)) if asked else written)
    context.check()
    base = Experiment(hint.observable, hint.t_end, steps=hint.steps, **source_of(written, units))
    trial = _first_that_runs(written, base, (1,) if "t_end" in stated else _SHORTER, context)
    experiment, traces = trial.experiment, trial.traces or []
    species = _telling(written, hint.species, traces)
    if "observable" not in stated:
        gone = {name for at, name in enumerate(written.species) if not any(t.counts[-1, at] for t in traces)}
        experiment = replace(experiment, observable=next((n for n in species if n not in gone), species[0]))
    path_work = trial.step_work * (traces[0].steps[-1] if traces else experiment.steps)
    paths = next((paths for paths in _PATHS if paths * path_work <= _RUN_WORK), _PATHS[-1])
    guesses = [
        *[f"T = {short(experiment.t_end)}"] * ("t_end" not in stated),
        *[f"observable {excerpt(experiment.observable, 30)}"] * ("observable" not in stated),
        *[size_of_a_unit(written)] * bool(units),
        *filter(None, [trial.why]),
    ]
    experiment = replace(experiment, paths=paths)
    return Story(
        Setup(experiment, written, written, (experiment, traces) if traces else None),
        {"species": tuple(species), "log_counts": _needs_log_axis(written, species, traces)},
        f"Assumed: {'; '.join(guesses)}." if guesses else "",
    )


def size_of_a_unit(network: Network) -> str:
    size = network.unit_size
    return "amounts are molecule counts" if size == 1 else f"1 unit of amount = {short(size)} molecules"


def _first_that_runs(
    network: Network, base: Experiment, shares: tuple[float, ...], context: JobContext
) -> _Candidate:
    """If none does, the first: its run will say what is wrong."""
    failed = []
    for share in shares:
        shorter = replace(base, t_end=rounded(base.t_end * share, 12)) if share < 1 else base
        for trial in _candidates(network, shorter, context):
            with suppress(BudgetExceeded, ModelError):
                traces = _traces(network, trial, context)
                cut = f"no leap could be afforded up to T = {short(base.t_end)}" if share < 1 else ""
                return trial._replace(traces=traces, why="; ".join(filter(None, [cut, trial.why])))
            failed.append(trial)
    return failed[0]


def _candidates(network: Network, base: Experiment, context: JobContext) -> Iterator[_Candidate]:
    """The better of the two leaps first, each with as many steps as it needs or can afford."""
    problem = Setup(base, network, network).problem

    def trial(method: str, wanted: float, why: str = "") -> _Candidate:
        work = LEAPS[method].of(problem, Stepping(steps=1)).step_work
        affordable = min(max(_PACK_WORK / (LANES * work), _FEWEST_STEPS), MOST_OPENING_STEPS)
        steps = min(math.ceil(rounded(min(wanted, affordable), 2)), most_steps(network))
        return _Candidate(replace(base, steps=steps, method=method), work, why)

    explicit, stable = trial("leap", base.steps), 0.0
    if explicit.experiment.steps < base.steps:  # they may be wanted for accuracy, which can give way
        with suppress(BudgetExceeded, ModelError):
            stable = base.t_end / known_mean_field(network, base.t_end).stiffness.limit / _STABLE_SHARE
    context.check()
    is_stiff = explicit.experiment.steps < stable
    if not is_stiff:
        yield explicit
    why = f"the explicit needs {short(stable, 1)} steps" if is_stiff else "the explicit failed"
    with suppress(BudgetExceeded, ModelError):  # too dense to factorise
        yield trial("implicit", min(base.steps, _MOST_IMPLICIT_STEPS), f"the implicit leap, as {why}")
    if is_stiff:
        yield explicit


def _traces(network: Network, trial: _Candidate, context: JobContext) -> list[Trace]:
    experiment = trial.experiment
    most = _MOST_HALVED * experiment.steps + 10 * _FEWEST_STEPS
    seconds = context.on_the_clock(
        _TRIAL_SECONDS * max(LANES * experiment.steps * trial.step_work / _PACK_WORK, 1)
    )
    options = RunOptions.of(experiment.seed, 1, None, context.check, seconds, most)
    return leap_traces(
        Setup(experiment, network, network).problem,
        Stepping(experiment.steps),
        options,
        method=experiment.method,
    )


def _telling(network: Network, ranked: tuple[str, ...], traces: list[Trace]) -> list[str]:
    """Of the rate equations' choice, those that move in whole molecules too."""
    ranges = np.max([np.ptp(trace.counts, axis=0) for trace in traces], axis=0) if traces else []
    still = {name for name, moved in zip(network.species, ranges, strict=False) if not moved}
    moving = [name for name in ranked if name not in still] or list(ranked)
    return moving[: _MOST_IF_NOISY if _are_noisy(network, moving[0], traces) else _MOST_SPECIES]


def _are_noisy(network: Network, name: str, traces: list[Trace]) -> bool:
    if name not in network.initial or not traces:
        return False
    times, column = np.linspace(0, traces[0].times[-1], 200), network.species.index(name)
    paths = np.array([np.interp(times, trace.times, trace.counts[:, column]) for trace in traces])
    return bool(np.ptp(paths, axis=0).mean() > _NOISY * np.ptp(paths))


def _needs_log_axis(network: Network, shown: list[str], traces: list[Trace]) -> bool:
    """Whether a linear axis would flatten the first of the species, or most of them."""
    columns = [network.species.index(name) for name in shown if name in network.initial]
    if not (columns and traces):
        return False
    peaks = traces[0].counts[:, columns].max(axis=0)
    unseen = peaks < _UNSEEN * peaks.max()
    return bool(unseen[0] or unseen.mean() > 0.5)


def _question(written: Network, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The final time and the observable that these settings give, as far as the model takes them."""
    asked = {name: settings[name] for name in ("t_end", "observable") if name in settings}
    try:
        parse_observable(written, asked.get("observable", "0"))
    except ModelError:
        del asked["observable"]
    return asked
