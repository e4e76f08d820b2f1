"""`weak_error`: how far a leap's mean is from the exact one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tauleap.error.density import ErrorDensity
from tauleap.error.quantity import Quantity
from tauleap.error.reliability import DualAudit, sampling_warnings, step_warnings
from tauleap.error.results import MEASURES, WeakErrorResult, Work
from tauleap.error.sampling import Columns, LeapSampler, Sample, grow
from tauleap.error.stability import mean_stiffness
from tauleap.execution import Progress, Resources, Stream, stream_key
from tauleap.kernels import LANES
from tauleap.lattice import ValueFunction, value_function
from tauleap.model import (
    MAX_STEPS,
    Network,
    check_choice,
    check_network,
    check_positive,
    max_steps_of,
    seed_of,
)
from tauleap.results import Interval
from tauleap.simulation import DEFAULT_RULE, Leap, mesh_of, paths_of, warn_blocked

_QUICK_AUDIT = 1000  # steps


def weak_error(
    network: Network,
    observable: str,
    t_end: float,
    *,
    steps: int | None = None,
    mesh: ArrayLike | None = None,
    epsilon: float | None = None,
    rule: str = DEFAULT_RULE,
    paths: int = 1000,
    measures: Iterable[str] = ("dual",),
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress | bool | None = None,
    max_steps: int = MAX_STEPS,
    max_seconds: float | None = None,
) -> WeakErrorResult:
    """The leap's mean of `observable` at `t_end`, and its error by each of `measures`.

    "dual" costs little and says where the error is made, but needs a smooth observable.
    "half_step" repeats each path at half the step, and works for any observable.
    "kolmogorov" and "true" need the lattice solution, so a small state space.
    Read `.reliable` and `.warnings` before believing the result.
    """
    stepping: dict[str, Any] = {
        "steps": steps,
        "mesh": mesh,
        "epsilon": epsilon,
        "rule": rule,
        "max_steps": max_steps,
    }
    running = {"workers": workers, "executor": executor, "progress": progress, "max_seconds": max_seconds}
    (result,) = refine_weak_error(
        network,
        observable,
        t_end,
        paths=paths,
        measures=measures,
        seed=seed,
        interim=False,
        **stepping,
        **running,
    )
    return result


def refine_weak_error(
    network: Network,
    observable: str,
    t_end: float,
    *,
    paths: Any,
    measures: Any,
    seed: Any,
    steps: Any = None,
    mesh: Any = None,
    epsilon: Any = None,
    rule: Any = DEFAULT_RULE,
    max_steps: Any = MAX_STEPS,
    interim: bool = True,
    keep_samples: bool = False,
    solution: ValueFunction | None = None,
    **running: Any,
) -> Iterator[WeakErrorResult]:
    """`weak_error` after each block of paths. `solution` spares solving the lattice again."""
    network, t_end = check_network(network), check_positive("t_end", t_end)
    wanted = measures_of(measures)
    quantity = Quantity(network, observable, t_end)
    cells = mesh_of(network, t_end, steps, mesh, epsilon)
    paths, seed = paths_of(paths, len(cells) - 1, least=2), seed_of(seed)
    resources = Resources.of(**running)
    dual = "dual" in wanted and not quantity.why_no_dual
    max_steps = max_steps_of(max_steps)
    scheme = Leap.of(network, cells, epsilon, rule, "dual" if dual else "leap", max_steps=max_steps)
    if solution is None and wanted & {"true", "kolmogorov"}:
        solution = value_function(network, observable, t_end, progress=lambda *_: resources.report(0, paths))
    job = LeapSampler(
        scheme,
        quantity,
        stream_key(seed, Stream.PATHS),
        dual=dual,
        density=dual,
        partner="half" if "half_step" in wanted else "",
        solution=solution if "kolmogorov" in wanted else None,
        derive=_measured,
        probed=True,
        keep_columns=keep_samples,
    )

    audit, grain = None, None
    for sample in grow(None, job, paths, resources):
        done, taken = sample.moments.count, sample.moments.mean("steps")
        assert sample.probes
        if grain is None:
            grain = 0.0 if quantity.is_conserved else quantity.grain(sample.probes.finals)
            if not quantity.why_no_dual and wanted - {"true"}:
                audit = DualAudit(scheme, quantity, sample.probes, seed, taken)
        if interim or done == paths:
            densities = {
                measure: ErrorDensity.of(cells, sums, done) for measure, sums in sample.cells.items()
            }
            doubts = step_warnings(scheme, sample) if wanted - {"true"} else []
            # On a fine mesh the audit would double the wait for the first interim result.
            if audit and not doubts and (done == paths or done > LANES or taken <= _QUICK_AUDIT):
                level = densities["dual"].level if dual else 0.0
                doubts = audit.warnings(level, resources.held_at(done, paths), thorough=done == paths)
            doubts += sampling_warnings(sample)
            if "dual" in wanted and not dual:
                doubts.append(f"{quantity.why_no_dual} Use the half_step measure.")
            start = solution if "true" in wanted else None
            yield _result(quantity, sample, cells, densities, start, doubts, grain, seed, last=done == paths)


def measures_of(measures: Any) -> set[str]:
    listed = measures if isinstance(measures, Iterable) and not isinstance(measures, str) else [measures]
    return {check_choice("A measure", name, MEASURES) for name in listed}


def _measured(columns: Columns) -> Columns:
    kept = {
        name: columns[name] for name in ("value", "steps", "events", "halvings", *MEASURES) if name in columns
    }
    if "fine value" in columns:
        kept["half_step"] = 2 * (columns["fine value"] - columns["value"])
    return kept


def _result(
    quantity: Quantity,
    sample: Sample,
    mesh: Any,
    densities: dict[str, ErrorDensity],
    solution: ValueFunction | None,
    doubts: list[str],
    grain: float,
    seed: int,
    last: bool,
) -> WeakErrorResult:
    moments = sample.moments
    assert sample.probes
    # Paths that all agree prove nothing: one in the next few might differ by a jump.
    surprises = {"value": grain, "half_step": 2 * grain, "dual": 0.0, "kolmogorov": 0.0}
    found = {name: moments.estimate(name, size) for name, size in surprises.items() if name in moments.names}
    samples = {
        name: np.concatenate([part[name] for part in sample.columns]) for name in found if sample.columns
    }
    if solution:
        found["true"] = Interval(
            solution.start - found["value"].mean, found["value"].half_width + solution.error
        )
        samples |= {"true": solution.start - samples["value"]} if samples else {}
    if "dual" in found and not math.isfinite(found["dual"].half_width):
        found["dual"] = Interval(found["dual"].mean, math.inf)
    counts = moments.mean("steps"), moments.mean("events")
    stiffness = sample.probes.stiffness
    if doubts and densities:  # paths that went astray may have missed the stiffest states
        stiffness = stiffness.at_least(mean_stiffness(quantity.network, quantity.t_end))
    return WeakErrorResult(
        quantity.text,
        found["value"],
        dual=found.get("dual"),
        half_step=found.get("half_step"),
        kolmogorov=found.get("kolmogorov"),
        true=found.get("true"),
        work=Work.of(*counts, densities.get("dual")),
        true_work=Work.of(*counts, densities["kolmogorov"]) if "kolmogorov" in densities else None,
        reliable=not doubts,
        warnings=doubts + warn_blocked(quantity.network, sample.blocked, aloud=last),
        mesh=mesh,
        paths=moments.count,
        seed=seed,
        halvings=moments.mean("halvings"),
        _reactions=tuple(reaction.name for reaction in quantity.network.reactions),
        _densities=densities,
        _stiffness=stiffness,
        samples=samples,
    )
