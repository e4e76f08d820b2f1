"""`simulate`: paths of a network by any method, as a labelled dataset."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from tauleap.exceptions import BudgetExceeded, Explanation, ModelError, ModelWarning, Remedy
from tauleap.execution import MAX_STEPS, Executor, Progress, RunOptions
from tauleap.kernels import Floats
from tauleap.model import (
    STOP_TIME,
    Dynamics,
    Network,
    Problem,
    check_choice,
    check_network,
    check_positive,
    check_times,
    parse_observable,
    stopping,
)
from tauleap.simulation.datasets import dataset_of, with_variables
from tauleap.simulation.resuming import check_counts, resumable, seed_after, starts_from
from tauleap.simulation.rules import DEFAULT_RULE
from tauleap.simulation.steppers import METHODS, STEPPERS, select_stepper
from tauleap.simulation.steppers.base import Stepper
from tauleap.simulation.steppers.path_by_path import PathByPath
from tauleap.simulation.stepping import MOST_CELLS, Stepping, check_paths
from tauleap.simulation.stops import warn_blocked

if TYPE_CHECKING:
    import xarray as xr

LARGEST_RESULT = 4e9  # bytes
_DEFAULT_TIMES = np.arange(101.0)  # in steps; scaling them is quicker than `linspace`


def simulate(
    network: Network,
    t_end: float,
    *,
    method: str | None = None,
    steps: int | None = None,
    mesh: ArrayLike | None = None,
    epsilon: float | None = None,
    rule: str = DEFAULT_RULE,
    paths: int = 1,
    times: ArrayLike | Literal["jumps"] | None = None,
    dt: float | None = None,
    until: str | None = None,
    start: xr.Dataset | None = None,
    variables: bool | str | Sequence[str] = False,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
    max_steps: int = MAX_STEPS,
    max_seconds: float | None = None,
) -> xr.Dataset:
    """Sample paths of a network up to time `t_end`, exactly or by leaping.

    Parameters
    ----------
    network : Network
        From `load` or `parse`.
    t_end : float
        The final time T.
    method : str, optional
        See Notes. By default "leap" if `steps`, `mesh` or `epsilon` is given, and otherwise "ssa".
    steps : int, optional
        The number of equal steps from 0 to T.
    mesh : array_like, optional
        In place of `steps`, the times of the steps, from 0 to T.
    epsilon : float, optional
        Turns on a leap rule, which shortens a step so that rates change by about this share at most.
        A usual value is 0.03. It may be given alone, or with `steps` or `mesh`.
    rule : str
        The leap rule: "gillespie-petzold", "cao-gillespie-petzold" or "exit-probability".
    paths : int
        How many independent paths to sample.
    times : array_like or "jumps", optional
        When to record the counts; by default at 101 even times. This never changes a path.
        "jumps" records every jump of exact paths.
    dt : float, optional
        In place of `times`, record at this interval.
    until : str, optional
        A condition, such as "I == 0". Each path stops when it first holds, and keeps its state from then on.
        The result's `stop_time` says when, or is T where `stopped` is false.
    start : xarray.Dataset, optional
        An earlier result. Each of its paths goes on from its last recorded state, at the time at which it was
        recorded or stopped. The network may have other parameter values now. If `start` has a single path,
        `paths` of them go on from it. `t_end` and `times` still count from 0, and the steps from the start.
    variables : bool or list of str, optional
        More to return beside the species. True gives every variable that a rule defines. A list gives those
        that it names; a reaction's id gives its rate, and any other formula its value.
    seed : int, optional
        Makes the result repeatable. Without it a fresh one is drawn, and reported with the result.
    workers : int, optional
        The number of threads; by default all cores. The result does not depend on it.
    executor : Executor, optional
        A Dask client or a `concurrent.futures` executor, to run the paths on.
    progress : bool or callable, optional
        True shows a bar. A function is called often with (done, total); if it raises, the run stops.
    max_steps : int
        The most steps or events that one path may take.
    max_seconds : float, optional
        The longest that the run may take. Compiling does not count.

    Returns
    -------
    xarray.Dataset
        One variable for each species, over (path, time). What rate rules define, a BioNetGen file's groups
        and `variables` come beside them as real numbers.
        With "jumps" it is over (path, jump), and a shorter path
        repeats its end. `attrs` holds the method, the seed, any warnings, and the mean number of steps,
        events and halvings of a path. A parameter that events or random draws set is a coordinate.

    Raises
    ------
    ModelError
        If an argument is bad, or a rate turns negative or is no number.
    BudgetExceeded
        If the run passes `max_steps`, `max_seconds` or a limit on its size.

    See Also
    --------
    estimate : A mean to a tolerance, with no step to choose.

    Notes
    -----
    Which method to use:

    - "ssa" gives exact paths, by Gillespie's direct method or, on a larger network, by rejection. It simulates
      every firing, so use it while that is affordable.
    - "leap" is the Poisson-bridge tau-leap, whose counts stay whole and non-negative. Use it where counts
      are large, and ask `weak_error` how wrong it is.
    - "implicit" is a leap for stiff networks, whose steps need not follow the fast reactions. It takes `steps`
      or `mesh`, but no `epsilon`. It damps fast fluctuations: `attrs["warnings"]` names the species whose
      spread is too narrow, and a `ModelWarning` says where their means are off too.
    - "langevin" is the leap with normal noise. Its counts are real numbers, and may dip below 0.
    - "ode" solves the rate equations, which have no noise. Only a model's own random draws differ by path.
    - "naive-negative", "naive-clip" and "naive-redraw" are for teaching. They let a count go negative, set
      it to 0, or draw again, and so show the bias that the bridge avoids.

    "ssa" and "ode" ignore `steps`, `mesh` and `epsilon`.

    Examples
    --------
    >>> import tauleap
    >>> decay = tauleap.parse("X => ; X; X = 1000")
    >>> runs = tauleap.simulate(decay, 1.0, paths=2000, times=[0, 1], seed=1)
    >>> runs["X"].mean("path").round(-1).values.tolist()  # 1000/e is 368
    [1000.0, 370.0]
    >>> leaps = tauleap.simulate(decay, 1.0, steps=4, paths=2000, times=[0, 1], seed=1)
    >>> leaps["X"].mean("path").round(-1).values.tolist()  # four steps are too few
    [1000.0, 320.0]

    Return what a rule defines, and a reaction's rate:

    >>> ruled = tauleap.parse("loss: X => ; 2*X; X = 10; half := X/2")
    >>> runs = tauleap.simulate(ruled, 1.0, times=[0], variables=["half", "loss"])
    >>> runs["half"].item(), runs["loss"].item()
    (5.0, 20.0)

    Stop each path when half is left, and go on from there with no more decay:

    >>> decay = tauleap.parse("X => ; k*X; k = 1; X = 1000")
    >>> halved = tauleap.simulate(decay, 5.0, until="X <= 500", paths=2000, seed=1)
    >>> round(float(halved["stop_time"].mean()), 2)  # ln 2
    0.69
    >>> later = tauleap.simulate(decay.with_values(k=0), 9.0, start=halved, seed=1)
    >>> int(later["X"].max())
    500
    """
    network, t_end = check_network(network), check_positive("t_end", t_end)
    stepped = not (steps is None and mesh is None and epsilon is None)
    method = check_choice("method", ("leap" if stepped else "ssa") if method is None else method, METHODS)
    options, paths = (
        RunOptions.of(seed, workers, executor, progress, max_seconds, max_steps),
        check_paths(paths, 1),
    )
    problem = _problem(with_variables(network, variables), t_end, method, until, start, paths)
    if problem.starts is not None:
        paths = len(problem.starts)
    if isinstance(times, str) and times == "jumps":
        if method != "ssa" or dt is not None:
            raise ModelError(
                "Every jump can be recorded only on exact paths, and with no dt.",
                Remedy("Use {}.", "method", "ssa"),
            )
        return _every_jump(problem, paths, options)
    problem = replace(problem, times=output_times(problem.t_start, t_end, times, dt))
    return sample_paths(problem, method, Stepping(steps, mesh, epsilon, rule), paths, options)


def _problem(
    network: Network, t_end: float, method: str, until: str | None, start: xr.Dataset | None, paths: int
) -> Problem:
    if start is not None:
        network = resumable(network)
    kind = next(kind for kind in STEPPERS if kind.method == method)
    if until is not None:
        network = stopping(
            network, parse_observable(network, until, "The condition"), by_rates=not kind.can_halt
        )
    if start is None:
        return Problem(network, t_end, np.array([t_end]))
    _check_size(network, paths)
    starts = starts_from(start, network, paths)
    if (latest := starts[:, -1].max()) > t_end or starts[:, -1].min() == t_end:
        raise ModelError(
            f"t_end must come after the earlier paths end, at time {latest:g}, and {t_end:g} does not.",
            "It is the final time, and not the length of the new stretch.",
        )
    if kind.count_type is not float:
        check_counts(starts, network)
    return Problem(network, t_end, np.array([t_end]), starts=starts)


def _with_own_seed(problem: Problem, options: RunOptions) -> RunOptions:
    return (
        options if problem.starts is None else replace(options, seed=seed_after(options.seed, problem.starts))
    )


def sample_paths(
    problem: Problem,
    method: str,
    stepping: Stepping,
    paths: int,
    options: RunOptions,
    tell: Callable[[list[str]], None] | None = None,
) -> xr.Dataset:
    """`tell` gets what damping does to the problem's observables, in place of a warning about the species."""
    network, times, seed = problem.network, problem.times, options.seed
    _check_size(network, paths * len(times))
    options, may_stop = _with_own_seed(problem, options), STOP_TIME in network.parameters
    if may_stop and times[-1] < problem.t_end:  # a path may stop after its last output
        problem = replace(problem, times=np.append(times, problem.t_end))
    stepper = select_stepper(method, network, paths).of(problem, stepping, options.max_steps)
    check_paths(paths, stepper.cells)
    species, kept = len(network.initial), _kept(problem.dynamics)
    counts: np.ndarray = np.empty((species, paths, len(times)), stepper.count_type)
    others, stops = np.empty((kept - species, paths, len(times))), np.empty(paths)
    tallies, blocked, done = np.zeros(3), set(), 0
    for block in stepper.blocks(paths, options):
        rows = slice(done, done + block.states.shape[1])
        counts[:, rows] = block.states[:species, :, : len(times)]
        others[:, rows] = block.states[species:kept, :, : len(times)]
        if may_stop:
            stops[rows] = _stop_times(problem.dynamics, block.states)
        tallies += block.tallies
        blocked |= block.blocked
        done = rows.stop
    damping, cautions = stepper.damping(options.seed, options.held_at(paths, paths).report), []
    if damping and tell:
        g = problem.g
        tell(
            damping.on_oscillation()
            + damping.on_mean(g.formula, g.text)
            + damping.on_spread(g.formula, g.text)
        )
    elif damping:
        cautions = damping.on_oscillation() + damping.on_species_means()
        for caution in cautions:
            warnings.warn(caution, ModelWarning, stacklevel=3)
        cautions = [
            Explanation(caution).without_options() for caution in cautions
        ] + damping.on_species_spreads()
    return _dataset(
        stepper, counts, others, times, seed, tallies, blocked, stops if may_stop else None, cautions
    )


def _kept(dynamics: Dynamics) -> int:
    """How many of the variables a result needs. Those of monitors, triggers and the queue come last."""
    return max((i + 1 for i, name in enumerate(dynamics.variables) if not name.startswith("<")), default=0)


def _stop_times(dynamics: Dynamics, states: Floats) -> Floats:
    """NaN for a path that did not stop."""
    return np.where(states[dynamics.halt, :, -1] != 0, states[dynamics.index[STOP_TIME], :, -1], np.nan)


def _every_jump(problem: Problem, paths: int, options: RunOptions) -> xr.Dataset:
    stepper = select_stepper("ssa", problem.network, paths=1).of(problem, None, options.max_steps)
    assert isinstance(stepper, PathByPath)

    def check_rows(rows: int) -> None:
        if 8 * paths * rows * (stepper.compiled.program.variables + 1) > LARGEST_RESULT:
            raise BudgetExceeded(
                f"Recording every jump takes over {LARGEST_RESULT / 1e9:g} GB here.",
                "Give output times, or ask for fewer paths or a shorter run.",
            )

    blocks, longest, own_seed = [], 2, _with_own_seed(problem, options).seed
    for path in range(paths):
        _check_size(problem.network, paths * longest)
        blocks.append(stepper.every_jump(own_seed, path, partial(options.report, path, paths), check_rows))
        longest = max(longest, blocks[-1].states.shape[2])
    _check_size(problem.network, paths * longest)
    padded = [np.pad(b.states, [(0, 0), (0, 0), (0, longest - b.states.shape[2])], "edge") for b in blocks]
    states, species = np.concatenate(padded, axis=1), stepper.compiled.program.species
    counts, others, times = (
        states[:species].astype(np.int64),
        states[species : _kept(problem.dynamics)],
        states[-1].copy(),
    )
    tallies, blocked = np.sum([b.tallies for b in blocks], axis=0), {j for b in blocks for j in b.blocked}
    stops = _stop_times(problem.dynamics, states) if STOP_TIME in problem.network.parameters else None
    return _dataset(stepper, counts, others, times, options.seed, tallies, blocked, stops)


def output_times(t_start: float, t_end: float, times: ArrayLike | None, dt: float | None) -> Floats:
    if times is not None and dt is not None:
        raise ModelError("Give times or dt, not both.")
    if times is not None:
        if (checked := check_times("times", times, t_end))[0] < t_start:
            raise ModelError(f"times must not begin before the earlier paths end, at time {t_start:g}.")
        return checked
    if dt is None:
        even = t_start + _DEFAULT_TIMES * ((t_end - t_start) / _DEFAULT_TIMES[-1])
        even[-1] = t_end
        return even
    before_end = (t_end - t_start) / check_positive("dt", dt) * (1 - 1e-9)
    if before_end > MOST_CELLS:
        raise BudgetExceeded(
            f"dt = {dt:g} gives over {MOST_CELLS:,} output times.", Remedy("Raise {}.", "dt")
        )
    return np.append(t_start + np.arange(math.ceil(before_end)) * float(dt), t_end)


def _check_size(network: Network, points: int) -> None:
    size = 8 * points * max(len(network.initial) + len(network.reported), 1)
    if size > LARGEST_RESULT:
        raise BudgetExceeded(
            f"The result would take {size / 1e9:,.1f} GB, and the limit is {LARGEST_RESULT / 1e9:g} GB.",
            "Ask for fewer paths or output times.",
        )


def _dataset(
    stepper: Stepper,
    counts: np.ndarray,
    others: Floats,
    times: Floats,
    seed: int,
    tallies: Floats,
    blocked: set[int],
    stops: Floats | None,
    cautions: Sequence[str] = (),
) -> xr.Dataset:
    network = stepper.problem.network
    steps, events, halvings = (tallies / counts.shape[1]).tolist()
    attrs = {"method": stepper.method, "seed": seed, "t_end": stepper.problem.t_end}
    attrs |= {"steps": steps, "events": events, "halvings": halvings}
    attrs["warnings"] = "\n".join(
        [*warn_blocked(network, blocked), *stepper.remarks(steps, events), *cautions]
    )
    return dataset_of(network, counts, others, times, attrs, stops)
