"""The leap's error: its four measures, its density, the work that this predicts, and whether to believe it."""

from tauleap.error.density import SAFE, ErrorDensity, StepDensity, equidistributed
from tauleap.error.measures import measures_of, refine_weak_error, weak_error
from tauleap.error.moments import Moments
from tauleap.error.probes import StepProbes, has_few_molecules
from tauleap.error.quantity import Quantity
from tauleap.error.reliability import DualAudit, instability, step_warnings
from tauleap.error.results import MEASURES, WeakErrorResult, resolution_notes
from tauleap.error.sampling import Columns, LeapSampler, Sample, extend, grow
from tauleap.error.schedule import clock_steps
from tauleap.error.stability import LIMIT, MeanFieldSolution, Stiffness, solve_mean_field, stability_limit

__all__ = [
    "LIMIT", "MEASURES", "SAFE", "Columns", "DualAudit", "ErrorDensity", "LeapSampler", "MeanFieldSolution",
    "Moments", "Quantity", "Sample", "StepDensity", "StepProbes", "Stiffness", "WeakErrorResult",
    "clock_steps", "equidistributed", "extend", "grow", "has_few_molecules", "instability", "measures_of",
    "refine_weak_error", "resolution_notes", "solve_mean_field", "stability_limit", "step_warnings",
    "weak_error",
]  # fmt: skip
