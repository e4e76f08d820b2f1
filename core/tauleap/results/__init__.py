"""What users get back: plain values that can show themselves."""

from tauleap.results.advice import AdviceResult, AdvisedSetting
from tauleap.results.arrivals import on_arrivals, timed_monitors
from tauleap.results.convergence import ConvergenceLevel, ConvergenceResult, interval_text
from tauleap.results.course import TimeCourseResult
from tauleap.results.distribution import DistributionResult
from tauleap.results.estimate import EstimateLevel, EstimateResult
from tauleap.results.exact import ExactResult
from tauleap.results.intervals import Interval
from tauleap.results.mesh import AdaptedMesh
from tauleap.results.scaling import ScalingLevel, ScalingResult
from tauleap.results.sensitivity import SensitivityResult
from tauleap.results.suggestion import Suggestion
from tauleap.results.tables import Printable, Table
from tauleap.results.theory import QUANTITIES, GrowthBounds, GrowthProfile, TheoryResult
from tauleap.results.weak_error import (
    MEASURE_INTERVALS,
    MEASURES,
    NOISE_ALONE,
    WeakErrorResult,
    Work,
    density_table,
    leap_name,
    resolution_notes,
)

__all__ = [
    "MEASURES", "MEASURE_INTERVALS", "NOISE_ALONE", "QUANTITIES", "AdaptedMesh", "AdviceResult",
    "AdvisedSetting", "ConvergenceLevel", "ConvergenceResult", "DistributionResult", "EstimateLevel",
    "EstimateResult", "ExactResult", "GrowthBounds", "GrowthProfile", "Interval", "Printable", "ScalingLevel",
    "ScalingResult", "SensitivityResult", "Suggestion", "Table", "TheoryResult", "TimeCourseResult",
    "WeakErrorResult", "Work", "density_table", "interval_text", "leap_name", "on_arrivals",
    "resolution_notes", "timed_monitors",
]  # fmt: skip
