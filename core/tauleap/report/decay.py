"""The paper's section 5.2: reactive decay."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from tauleap.plots import Figures, convergence_figures, path_figures
from tauleap.report.parts import WORK_ROWS, Details, Effort, Gallery, Part, Section, beside, retitled, works
from tauleap.results import ConvergenceResult, Table, interval_text
from tauleap.simulation import load, simulate
from tauleap.studies import convergence


class Example(NamedTuple):
    steps: tuple[int, ...]  # the last is the paper's finest mesh
    printed: tuple[float, ...]  # its table 5.2: realizations, then the works


EXAMPLES = {
    1: Example((2, 4, 8, 16), (7.5e4, 17, 16, 16, 16, 16)),
    2: Example((16, 64, 256, 1024, 4096), (40, 4097, 4096, 4096, 4096, 4096)),
    3: Example((8, 16, 32, 64, 128, 512), (1.3e5, 513, 512, 512, 512, 512)),
    4: Example((176, 704, 2816, 11264), (360, 11265, 10866, 10868, 10867, 10869)),
}
MOMENTS = ("X", "X^2", "X^3")
RUNS = len(EXAMPLES) * (1 + len(MOMENTS))


def study(effort: Effort, example: int, observable: str) -> ConvergenceResult:
    steps = EXAMPLES[example].steps
    if not effort.full and example == 3 and observable != "X":
        steps = steps[:-1]
    most = 4_000_000 if effort.full else 150_000
    return effort.run(convergence, load(f"decay-{example}"), observable, 1.0, steps=steps, max_paths=most)


def sections(effort: Effort) -> Iterator[Section]:
    networks = {k: load(f"decay-{k}") for k in EXAMPLES}
    paths: Figures = {}
    for k, network in networks.items():
        times = "jumps" if network.initial["X"] < 100 else None
        runs = effort.run(simulate, network, 1.0, method="ssa", paths=5, times=times)
        paths |= retitled(f"Example {k}", path_figures(runs, show_legend=False)["Paths"])
    settings = [
        ("X₀", *(f"{network.initial['X']:,}" for network in networks.values())),
        ("c", *(f"{network.parameters['c']:g}" for network in networks.values())),
    ]
    yield Section(
        "§5.2 Reactive decay",
        [
            "X → ∅ at rate cX, up to time 1. The gallery has these as decay-1 to decay-4.",
            Table(
                "Table 5.1. The four examples, as in the paper", ["example", *map(str, EXAMPLES)], settings
            ),
            Gallery("Figure 5.2. Five exact paths of each", paths),
        ],
    )
    studies = {(k, g): study(effort, k, g) for g in MOMENTS for k in EXAMPLES}
    drawn = {key: convergence_figures(found, found.exact or 1.0) for key, found in studies.items()}

    def galleries(kind: str, first_number: int, caption: str) -> Iterator[Gallery]:
        for number, g in enumerate(MOMENTS, first_number):
            panels = [retitled(f"Example {k}", drawn[k, g][kind]) for k in EXAMPLES]
            yield Gallery(
                f"Figure 5.{number}. {caption} g = {g}", {t: f for p in panels for t, f in p.items()}
            )

    yield Section(
        "§5.2 Decay: convergence",
        [
            "The paper finds first order in every case. As there, errors are divided by u(x₀, 0), and paths are "
            "added until 1.96 standard errors are within a tenth of the mean. That rule leaves out the true "
            "error, which the paper does not draw: its noise does not shrink with the step. A ▽ is an upper bound.",
            _slopes(studies),
            *galleries("Error against step", 3, "Convergence for"),
            Details("The numbers", [_named(f"Example {k}", found) for (k, _), found in studies.items()]),
        ],
    )
    yield Section(
        "§5.2 Decay: efficiency", [*_efficiency(studies), *galleries("Efficiency index", 6, "Indices for")]
    )
    variances = [retitled(f"Example {k}", drawn[k, "X"]["Variance of half_step"]) for k in EXAMPLES]
    yield Section(
        "§5.2 Decay: work",
        [
            work_table({k: studies[k, "X"] for k in EXAMPLES}),
            "The paper's current work seems to count mesh points, N + 1; ours counts the steps taken. Its "
            "formulas for the optimal and uniform work omit a division by the error level, which its table "
            "has, and we too. Realizations depend on how many are added at a time: ours come in blocks, at "
            "least 32. In example 4 its other works are 4% under its current work, which an even mesh "
            "cannot give, since the uniform work is then N. So its mesh was probably uneven; ours is even. "
            "The conclusion stands: adapting the mesh gains nothing on decay.",
            Gallery(
                "§5.1 says that the variance of half_step is of order τ. For g = X, over u(x₀, 0)²:",
                {title: figure for panel in variances for title, figure in panel.items()},
            ),
        ],
    )


def work_table(studies: dict[int, ConvergenceResult]) -> Table:
    finest = {k: found.levels[-1].error for k, found in studies.items()}
    columns = {str(k): (EXAMPLES[k].printed, [error.paths, *works(error)]) for k, error in finest.items()}
    return beside(
        "Table 5.2. Work at the finest step, for g = X, by example", ["Realizations", *WORK_ROWS], columns
    )


def _named(name: str, found: ConvergenceResult) -> Table:
    table = found.table()
    return table._replace(title=f"{name}. {table.title}")


def _slopes(studies: dict[tuple[int, str], ConvergenceResult]) -> Table:
    measures = ("half_step", "kolmogorov", "dual")
    rows = [
        (f"example {k}, {g}", "1", *(str(found.slopes[name] or "") for name in measures))
        for (k, g), found in studies.items()
    ]
    note = (
        "The slopes are fitted over all the reliable steps, so second-order terms at the longest move them."
    )
    return Table("Order of convergence", ["", "paper", *measures], rows, [note])


def _efficiency(studies: dict[tuple[int, str], ConvergenceResult]) -> list[Part]:
    finest = {key: found.levels[-1] for key, found in studies.items()}
    indices = list(finest[1, "X"].efficiency)
    rows = [
        (f"example {k}, {g}", "near 1", *(interval_text(*level.efficiency[i]) for i in indices))
        for (k, g), level in finest.items()
    ]
    parts: list[Part] = [
        Table(
            "Efficiency indices at the finest step, from 200 bootstrap resamples",
            ["", "paper", *indices],
            rows,
        ),
        "With a million molecules every index tends to 1, as the paper says. With ten molecules and a "
        "nonlinear g the dual keeps an error that no step removes: it differentiates where the process jumps "
        "by whole molecules. That is the theorem's remainder ε_d, and kolmogorov/dual shows its size.",
    ]
    if (index := finest[3, "X"].efficiency["kolmogorov/dual"][0]) < 0.98:
        parts.append(
            f"In example 3 that index is {index:.2f} even for g = X. There many paths die out, and the dual "
            "counts the last molecule's decay as if another could follow. The bridge never makes a jump "
            "below 0, so kolmogorov gives it no weight."
        )
    return parts
