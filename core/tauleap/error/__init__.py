"""The leap's error: its four measures, its density, the work that this predicts, and whether to believe it."""

from tauleap.error.approach import ClosestApproach
from tauleap.error.audit import AUDIT_PENDING, DualAudit
from tauleap.error.course import CourseReader
from tauleap.error.density import SAFE_STEP, ErrorDensity, StepDensity, equidistributed
from tauleap.error.dual import Dual
from tauleap.error.hearing import Hearing
from tauleap.error.kolmogorov import NO_KOLMOGOROV
from tauleap.error.limit import stability_limit
from tauleap.error.mean_field import MeanFieldSolution, known_mean_field, solve_mean_field
from tauleap.error.measures import check_measures, measure_error, refine_weak_error, weak_error
from tauleap.error.moments import GUARD_PATHS, Moments
from tauleap.error.partners import ExactPartner, HalfStepPartner
from tauleap.error.probes import StepProbes, has_few_molecules
from tauleap.error.rarity import leaps_exactly
from tauleap.error.reliability import instability, step_warnings
from tauleap.error.sampling import Columns, LeapSampler, Observer, Sample, extend, grow
from tauleap.error.schedule import clock_steps
from tauleap.error.scores import Scores
from tauleap.error.spectrum import jacobian_of
from tauleap.error.stability import STABILITY_LIMIT, Stiffness, stiffness_along
from tauleap.error.tracing import Tracing

__all__ = [
    "AUDIT_PENDING", "GUARD_PATHS", "NO_KOLMOGOROV", "SAFE_STEP", "STABILITY_LIMIT", "ClosestApproach",
    "Columns", "CourseReader", "Dual", "DualAudit", "ErrorDensity", "ExactPartner", "HalfStepPartner",
    "Hearing", "LeapSampler", "MeanFieldSolution", "Moments", "Observer", "Sample", "Scores", "StepDensity",
    "StepProbes", "Stiffness", "Tracing", "check_measures", "clock_steps", "equidistributed", "extend",
    "grow", "has_few_molecules", "instability", "jacobian_of", "known_mean_field", "leaps_exactly",
    "measure_error", "refine_weak_error", "solve_mean_field", "stability_limit", "step_warnings",
    "stiffness_along", "weak_error",
]  # fmt: skip
