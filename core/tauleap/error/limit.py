"""The stability limit of a whole run, from the rate equations and from the states that paths visit."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache

import numpy as np

from tauleap.error.density import SAFE_STEP, StepDensity
from tauleap.error.mean_field import mean_stiffness
from tauleap.error.probes import StepProbes
from tauleap.error.sampling import LeapSampler
from tauleap.error.spectrum import jacobian_of
from tauleap.error.stability import Stiffness
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import Stream, stream_key
from tauleap.formulas import ONE
from tauleap.kernels import LANES
from tauleap.model import Network, Problem
from tauleap.simulation import BridgeLeap, Stepping

_FEWEST_STEPS = 128  # so that the paths spread much as exact ones do
_PACK_WORK = 1e7  # a stiffer network's paths are followed only as far as this pays for
_MOST_TRIES = 3  # each on a mesh that is stable where the last one's paths went


def stability_limit(network: Network, t_end: float, explicit: bool = True) -> float:
    """The longest uniform step that is stable on the rate equations and on a pack of paths; may be infinite.

    For an implicit leap it is the longest that does not wipe out an oscillation.
    """
    if not explicit:
        return mean_stiffness(network, float(t_end), explicit).limit
    return run_stiffness(network, float(t_end)).limit


@lru_cache(maxsize=64)
def run_stiffness(network: Network, t_end: float) -> Stiffness:
    expected = found = mean_stiffness(network, t_end)
    if not jacobian_of(network).reads_state:
        return expected
    with suppress(BudgetExceeded, ModelError):
        for _ in range(_MOST_TRIES):
            probes = _visit(network, t_end, found)
            if (probes.steps * probes.local_radii).max() <= SAFE_STEP:
                return expected.at_least(probes.stiffest(probes.local_radii))
            found = found.at_least(probes.stiffness)
    return expected  # paths that were themselves unstable say nothing of where true ones go


def _visit(network: Network, t_end: float, stiffness: Stiffness) -> StepProbes:
    """One pack, always with the same seed, at steps so short that the leap adds little spread of its own."""
    ends = np.array([0, t_end])
    wanted = StepDensity.stable(stiffness, ends, SAFE_STEP / 4).at_least(
        StepDensity(ends, np.array([_FEWEST_STEPS / t_end]))
    )
    step_work = BridgeLeap.of(Problem.of(network, ONE, t_end), Stepping(steps=1)).step_work
    affordable = max(int(_PACK_WORK / (LANES * step_work)), 1)
    mesh = wanted.first(affordable).mesh()
    stepper = BridgeLeap.of(Problem.of(network, ONE, mesh[-1]), Stepping(mesh=mesh), 4 * affordable + 64)
    probes = LeapSampler(stepper, stream_key(0, Stream.SURVEY), [StepProbes()])(0, LANES, tuple).probes
    assert probes
    return probes
