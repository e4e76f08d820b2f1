"""Simulate reaction networks by tau-leaping, and learn how wrong the result is.

Read a network with `load` or `parse`. Then `simulate` gives paths, `weak_error` says how wrong a leap is,
and `estimate` gives a mean to a tolerance. `time_course` gives such means over time, and `sensitivity` their
derivatives. `help()` on each says more.
"""

from tauleap import plots
from tauleap.error import weak_error
from tauleap.estimators import adapt, advise, estimate, sensitivity, time_course
from tauleap.exceptions import BudgetExceeded, ModelError, ModelWarning
from tauleap.lattice import exact
from tauleap.model import Network, gallery
from tauleap.results import (
    AdaptedMesh,
    AdviceResult,
    AdvisedSetting,
    ConvergenceLevel,
    ConvergenceResult,
    DistributionResult,
    EstimateLevel,
    EstimateResult,
    ExactResult,
    GrowthBounds,
    Interval,
    ScalingLevel,
    ScalingResult,
    SensitivityResult,
    Suggestion,
    TheoryResult,
    TimeCourseResult,
    WeakErrorResult,
    Work,
)
from tauleap.simulation import load, parse, simulate
from tauleap.studies import convergence, distribution, scaling, suggest, sweep, theory

__all__ = [
    "AdaptedMesh",
    "AdviceResult",
    "AdvisedSetting",
    "BudgetExceeded",
    "ConvergenceLevel",
    "ConvergenceResult",
    "DistributionResult",
    "EstimateLevel",
    "EstimateResult",
    "ExactResult",
    "GrowthBounds",
    "Interval",
    "ModelError",
    "ModelWarning",
    "Network",
    "ScalingLevel",
    "ScalingResult",
    "SensitivityResult",
    "Suggestion",
    "TheoryResult",
    "TimeCourseResult",
    "WeakErrorResult",
    "Work",
    "adapt",
    "advise",
    "convergence",
    "distribution",
    "estimate",
    "exact",
    "gallery",
    "load",
    "parse",
    "plots",
    "scaling",
    "sensitivity",
    "simulate",
    "suggest",
    "sweep",
    "theory",
    "time_course",
    "weak_error",
]
