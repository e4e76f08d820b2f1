"""Whether the error estimate can be believed, and if not, why not."""

from __future__ import annotations

import math

import numpy as np

from tauleap.error.limit import run_stiffness
from tauleap.error.probes import StepProbes
from tauleap.error.sampling import Sample
from tauleap.error.spectrum import jacobian_of
from tauleap.error.stability import STABILITY_LIMIT
from tauleap.kernels import LANES
from tauleap.model import Observable
from tauleap.simulation import Damping, Leap

_FEW_STEPS = 16  # of a path; with more, its own states show the limit
_WELL_PAST = 1.25  # times a limit that comes from the stiffest of a pack of paths
_MOST_HALVED = 0.2  # halvings per step; the expansion of the error leaves them out
_SHARE_OF_ERROR = 0.25  # an unseen bias below this share of the measured one changes no conclusion
_RUNAWAY = 3.0  # times the largest value of g: no correction of first order is so large
_FULL_SWEEP = 4.5  # steps that the clock asks for while a rate goes once from nothing to its largest value


def instability(probes: StepProbes) -> list[str]:
    products = (probes.steps * probes.radii).reshape(-1, LANES)
    typical = np.argsort(products, axis=1)[:, 3 * LANES // 4] + LANES * np.arange(len(products))
    fault = "is past the stability limit" if probes.is_explicit else "damps an oscillation away"
    return [
        f"The step {fault}: at time {probes.times[k]:.3g} it is "
        f"{probes.steps[k]:.3g}, and the limit is {STABILITY_LIMIT / probes.radii[k]:.3g}. "
        "The estimate can then be off by any factor. Use a smaller step"
        + (" or ε there." if probes.is_explicit else " there.")
        for k in typical[products.ravel()[typical] > STABILITY_LIMIT * 1.001][:1]
    ]


def _instability_ahead(stepper: Leap, sample: Sample) -> list[str]:
    """A leap of a few steps may end before it starts one from the stiff states that true paths reach."""
    probes, network = sample.probes, stepper.problem.network
    assert probes
    if (
        not stepper.is_explicit
        or sample.moments.mean("steps") > _FEW_STEPS
        or not jacobian_of(network).reads_state
    ):
        return []
    radii = np.interp(probes.times + probes.steps, *run_stiffness(network, stepper.problem.t_end))
    k = int(np.argmax(probes.steps * radii))
    if probes.steps[k] * radii[k] <= _WELL_PAST * STABILITY_LIMIT:
        return []
    return [
        f"The step is past the stability limit where finer paths go: at time {probes.times[k]:.3g} it is "
        f"{probes.steps[k]:.3g}, and the limit is {STABILITY_LIMIT / radii[k]:.3g}. "
        "The estimate can then be off by any factor. Use a smaller step or ε there."
    ]


def step_warnings(stepper: Leap, sample: Sample) -> list[str]:
    """What can be told from the steps alone, for any measure."""
    probes = sample.probes
    assert probes
    found = instability(probes) or _instability_ahead(stepper, sample)
    halved = sample.moments.mean("halvings") / sample.moments.mean("steps")
    if halved > _MOST_HALVED:
        solvable = "" if stepper.is_explicit else " and the equations solvable"
        found.append(
            f"Steps were halved {halved:.0%} as often as they were taken, to keep counts from going negative"
            f"{solvable}, and the estimate does not model that. Use a smaller step, or exact paths."
        )
    if stepper.compiled.dynamics.timed:
        needed = probes.clock_steps.steps_within(stepper.mesh)
        if needed.max() > _FULL_SWEEP:
            found.append(
                f"A rate rises and falls within the step at time {stepper.mesh[np.argmax(needed)]:.3g}, "
                "where neither the leap nor its estimate can see it. Use a smaller step there."
            )
    return found


def damping_warnings(damping: Damping | None, g: Observable, sample: Sample) -> list[str]:
    """Where an implicit leap has a bias that no measure but "true" can see."""
    if damping is None:
        return []
    errors = [sample.moments.estimate(name) for name in ("dual", "half_step") if name in sample.moments.names]
    matters = min(
        (_SHARE_OF_ERROR * abs(error.mean) + error.half_width for error in errors), default=math.inf
    )
    return damping.on_mean(g.formula, g.text, matters)


def largest_value(g: Observable, probes: StepProbes, grain: float) -> float:
    """Of |g| in the states that the first paths pass through, or one firing away from them."""
    with np.errstate(all="ignore"):
        values = g.dynamics.at([g.formula], np.vstack([probes.states, probes.finals]), g.time)
    return float(np.nan_to_num(np.abs(values), posinf=0).max()) + grain


def runaway_warnings(sample: Sample, largest: float) -> list[str]:
    """The audit cannot see this: the dual at half the step runs away just as far."""
    if "dual" not in sample.moments.names:
        return []
    dual = sample.moments.estimate("dual")
    if not math.isfinite(dual.half_width):
        return ["The dual grew without bound, so it says nothing here. Use a smaller step."]
    if not (largest and abs(dual.mean) + dual.half_width > _RUNAWAY * largest):
        return []
    return [
        "The dual has grown far beyond any value that the observable takes, so it says nothing here. That happens "
        "where paths part ways, as when a species dies out though one more molecule would have multiplied. "
        "Compare the means at two step sizes instead."
    ]
