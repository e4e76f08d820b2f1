"""The paper's numerical studies, for any network."""

from tauleap.error.studies.laws import Distribution, distribution
from tauleap.error.studies.refinement import Convergence, convergence
from tauleap.error.studies.sizing import Scaling, scaling

__all__ = ["Convergence", "Distribution", "Scaling", "convergence", "distribution", "scaling"]
