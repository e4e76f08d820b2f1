"""HoloViews figures of results: `plot(result)` draws them all, and `figures(result)` gives them by title.

Those two functions are public. The other names here serve the report and the dashboard, and may change.
"""

# ruff: noqa: F401
from tauleap.plots.choice import Drawable, figures, plot
from tauleap.plots.lattice import extension_figure
from tauleap.plots.marks import Figures
from tauleap.plots.palette import INK, colour
from tauleap.plots.runs import density_figure, path_figures, step_figure
from tauleap.plots.studies import convergence_figures

__all__ = ["figures", "plot"]
