"""Many runs in one table: sweeps, convergence, distributions, scaling and the a priori theory."""

from tauleap.studies.a_priori import theory
from tauleap.studies.laws import distribution
from tauleap.studies.refinement import convergence, usual_steps
from tauleap.studies.series import RunSeries
from tauleap.studies.sizing import scaling
from tauleap.studies.suggestion import suggest
from tauleap.studies.sweeps import Grid, refine_sweep, sweep

__all__ = [
    "Grid", "RunSeries", "convergence", "distribution", "refine_sweep", "scaling", "suggest", "sweep",
    "theory", "usual_steps",
]  # fmt: skip
