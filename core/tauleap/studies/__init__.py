"""Many runs in one table: sweeps, convergence, distributions, scaling and the a priori theory."""

from tauleap.studies.a_priori import TheoryResult, theory
from tauleap.studies.growth import QUANTITIES, GrowthBounds
from tauleap.studies.laws import DistributionResult, distribution
from tauleap.studies.refinement import ConvergenceResult, convergence, interval_text, usual_steps
from tauleap.studies.series import RunSeries, problem_of
from tauleap.studies.sizing import ScalingResult, scaling
from tauleap.studies.sweeps import refine_sweep, sweep

__all__ = [
    "QUANTITIES", "ConvergenceResult", "DistributionResult", "GrowthBounds", "RunSeries", "ScalingResult",
    "TheoryResult", "convergence", "distribution", "interval_text", "problem_of", "refine_sweep", "scaling",
    "sweep", "theory", "usual_steps",
]  # fmt: skip
