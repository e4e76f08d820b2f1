"""From answers at three slownesses to the answer at 0, with a bound on what a straight line leaves out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tauleap.estimators.tuning import Tuning
from tauleap.kernels import Floats
from tauleap.results import EstimateResult


@dataclass(frozen=True)
class ExtrapolationTuning(Tuning):
    safety: float = 1.5  # on the change of slope, since a ladder that levels off bends most near 0
    ample_warning: float = 3  # times the rate equations' miss, which their own bend should come to
    slowest_shrinking: float = 0.33  # the finer difference over the coarser: 1/8 for a line, 0.35 for √u
    unverified_bias: float = 4  # times the differences, where they do not shrink


_tuning = ExtrapolationTuning()
_STEPS = np.diff(np.eye(3), axis=0)  # from each rung to the next


class Guide(NamedTuple):
    """What the rate equations say of the ladder."""

    values: Floats  # g on each rung's solution; all 0 where that means nothing, as for a threshold
    miss: float  # how far the line through the two finest misses the true network

    def unforeseen(self, slownesses: Sequence[float]) -> float:
        """The miss, unless the ladder's own bend would have given ample warning of it."""
        foreseen = abs(bend_weights(slownesses) @ self.values)
        return abs(self.miss) if _tuning.ample_warning * abs(self.miss) > foreseen else 0.0


class Extrapolation(NamedTuple):
    mean: float
    sampling: float
    bias: float  # all of it, the rungs' own included
    sure_bias: float  # what slowing is seen to leave, beyond the rungs' noise
    is_straight: bool


def line_weights(slownesses: Sequence[float]) -> Floats:
    """Of the three rungs, in the value at 0 of the line through the first two."""
    fine, middle, _ = slownesses
    return np.array([middle, -fine, 0.0]) / (middle - fine)


def bend_weights(slownesses: Sequence[float]) -> Floats:
    """Of the three rungs, in the bound on that value's bias: the finest slowness times the change of slope.

    For a parabola that is twelve times the true miss.
    """
    slopes = _STEPS / np.diff(slownesses)[:, None]
    return _tuning.safety * slownesses[0] * (slopes[1] - slopes[0])


def extrapolate(slownesses: Sequence[float], rungs: Sequence[EstimateResult], guide: Guide) -> Extrapolation:
    """The finest rung comes first. The guide is subtracted if that makes the ladder straighter."""
    weights, bend = line_weights(slownesses), bend_weights(slownesses)
    means, biases, samplings = np.array([(rung.mean, rung.bias, rung.sampling) for rung in rungs]).T

    def noise(of: Floats) -> float:
        return float(np.abs(of) @ biases + np.linalg.norm(of * samplings))

    plain, guided, foreseen = (abs(float(bend @ x)) for x in (means, means - guide.values, guide.values))
    # The guide's own miss is believed as far as it has explained the bend that was seen.
    doubt = min((guided + noise(bend)) / foreseen, 1.0) if foreseen else 1.0
    is_guided = doubt < 1 and guided + doubt * abs(guide.miss) < plain + abs(guide.miss)
    left, seen, unseen = (
        (means - guide.values, guided, doubt * abs(guide.miss))
        if is_guided
        else (means, plain, abs(guide.miss))
    )
    finer, coarser = np.abs(_STEPS @ left)
    is_straight = finer - noise(_STEPS[0]) <= _tuning.slowest_shrinking * (coarser + noise(_STEPS[1]))
    bias = seen + unseen if is_straight else unseen + _tuning.unverified_bias * (finer + coarser)
    least_doubt = min(max(guided - noise(bend), 0.0) / foreseen, 1.0) if foreseen else 1.0
    return Extrapolation(
        float(weights @ means + is_guided * guide.miss),
        float(np.linalg.norm(weights * samplings)),
        float(bias + np.abs(weights[:2]) @ biases[:2]),
        max(seen - noise(bend), 0.0) + least_doubt * abs(guide.miss),
        bool(is_straight),
    )
