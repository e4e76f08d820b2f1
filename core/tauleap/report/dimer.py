"""The paper's section 5.3: the unstable dimer."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from tauleap.error import weak_error
from tauleap.plots import convergence_figures, density_figure, path_figures, step_figure
from tauleap.report.parts import WORK_ROWS, Effort, Gallery, Section, beside, retitled, works
from tauleap.simulation import load, simulate
from tauleap.studies import convergence

RUNS = 4
_PATHS, _STEPS, _EPSILON = 880, 2628, 0.05  # the paper's
_PRINTED = {"No leap check": (2628, 573, 40480, 529, 42362), "Leap check": (2637, 575, 40501, 531, 42313)}
_GRADING = 5.0  # the last step is e to this power times the first


def sections(effort: Effort) -> Iterator[Section]:
    network = load("dimer-stiff")
    problem = network, network.observable, network.t_end
    mesh = network.t_end * np.expm1(np.linspace(0, _GRADING, _STEPS + 1)) / np.expm1(_GRADING)
    times = network.t_end * np.geomspace(1e-5, 1, 300)
    runs = effort.run(simulate, network, network.t_end, method="ssa", paths=5, times=times)
    paths = retitled("Linear time", path_figures(runs)["Paths"])
    paths |= retitled("Logarithmic time", path_figures(runs, logx=True)["Paths"])

    steps = [_STEPS // 8, _STEPS // 4, _STEPS // 2, _STEPS]
    study = effort.run(
        convergence, *problem, steps=steps, mesh=mesh, max_paths=100_000 if effort.full else 2000
    )
    drawn = convergence_figures(study, study.exact or 1.0)
    del drawn["Variance of half_step"]

    options = {"mesh": mesh, "paths": _PATHS, "measures": ["dual", "kolmogorov"]}
    plain, checked = (effort.run(weak_error, *problem, epsilon=e, **options) for e in (None, _EPSILON))
    densities = retitled("Error density, no leap check", *density_figure(plain).values())
    densities |= retitled(f"Error density, ε = {_EPSILON}", *density_figure(checked).values())
    densities |= step_figure([("", plain), (f", ε = {_EPSILON}", checked)])

    def with_gains(work: Any) -> list[float]:
        return [*work, work[2] / work[1], work[4] / work[3]]

    columns: Any = {
        name: (with_gains(printed), with_gains(works(error)))
        for (name, printed), error in zip(_PRINTED.items(), (plain, checked), strict=True)
    }
    rows = [*WORK_ROWS, "Uniform over optimal", "Uniform over optimal, using the dual"]
    yield Section(
        "§5.3 The unstable dimer",
        [
            "The paper gives the rates and g = X1 + X2 + X3, but not the start, the final time or the mesh. "
            f"We take the gallery's dimer-stiff, with X1 = {network.initial['X1']:,} and T = {network.t_end:g}. "
            "The paper's mesh cannot have been even, since its uniform work is 15 times its current work. Ours "
            f"has as many steps, {_STEPS:,}, and each is a fixed factor longer than the one before.",
            Gallery("Figure 5.9. Five exact paths, which coincide at this scale", paths),
            Gallery(
                "Figure 5.10. Convergence and efficiency. The paper finds first order, and indices near 1",
                drawn,
            ),
            study.table(),
            Gallery(
                "Figure 5.11. The paper finds the error in the transient, whatever the leap check", densities
            ),
            beside(f"Table 5.3. Work, from {_PATHS} realizations", rows, columns),
            "The optimal and uniform work are the steps needed for the current mesh's error, so they depend on "
            "the mesh, and cannot be matched without it. Their ratio does not: it is the gain from adapting, and "
            "depends on the start and the final time alone. The paper's is 70 to 80, and ours is "
            f"{columns['No leap check'][1][-1]:.0f} using the dual. We remove sampling noise from the density "
            "before taking its absolute value, which the paper does not describe. The leap check adds "
            f"{checked.work.current - plain.work.current:.0f} steps here and 9 there: on a mesh so fine it "
            "has little to do.",
        ],
    )
