"""COMBINE archives: a model and its SED-ML in a zip file."""
