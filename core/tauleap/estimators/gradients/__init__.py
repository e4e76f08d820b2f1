"""The routes to the derivatives of a mean by parameters and initial counts."""
