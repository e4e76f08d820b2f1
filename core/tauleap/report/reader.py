"""The paper's studies, on a network of the reader's own."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from tauleap.error import weak_error
from tauleap.exceptions import BudgetExceeded, Explanation, ModelError, excerpt, printable
from tauleap.execution import OutOfTime
from tauleap.lattice import exact
from tauleap.model import Network, Problem
from tauleap.plots import figures
from tauleap.report.parts import WORK_ROWS, Effort, Gallery, Listing, Outline, Part, Section, count, works
from tauleap.results import Printable, Table
from tauleap.simulation import simulate
from tauleap.studies import convergence, distribution, scaling, theory, usual_steps

_SECONDS, _FULL_SECONDS = 35, 900  # for each study
T = TypeVar("T")
_LATTICE_WORK = 1e10
_LONGEST_LISTING = 20_000
_LONGEST_TITLE = 120


def outline(problem: Problem) -> Outline:
    lead = (
        f"The studies of Karlsson and Tempone's paper on the tau-leap error, for E[{excerpt(problem.g.text)}] at "
        f"time {problem.t_end:g}. A study that this network does not allow says why."
    )
    return Outline(
        f"The leap's error on {excerpt(problem.network.name, _LONGEST_TITLE)}",
        lead,
        [partial(_sections, problem)],
        5,
    )


def _sections(problem: Problem, effort: Effort) -> Iterator[Section]:
    studies = _Studies(problem.network, problem.g.text, problem.t_end, effort, usual_steps(problem))
    writers: dict[str, Callable[[], Iterator[Part]]] = {
        "The network": studies.paths,
        "The lattice solution": studies.lattice,
        "Convergence and efficiency": studies.refinement,
        "Error density and work": studies.density,
        "Distribution": studies.laws,
        "A priori theory": studies.bounds,
        "Error and work as the system grows": studies.sizes,
    }
    for title, write in writers.items():
        parts: list[Part] = []
        try:
            parts.extend(write())
        except OutOfTime:
            parts.append(
                "Left out: it took too long." + ("" if effort.full else " Full precision allows longer.")
            )
        except (BudgetExceeded, ModelError) as refusal:
            parts.append(f"Left out: {Explanation(refusal).without_options()}")
        yield Section(title, parts)


def _shown(result: Printable) -> Iterator[Part]:
    yield result.table()
    yield Gallery("", figures(result))


@dataclass
class _Studies:
    network: Network
    observable: str
    t_end: float
    effort: Effort
    steps: list[int]
    measures: tuple[str, ...] = ("dual", "half_step")

    def _run(self, function: Callable[..., T], **options: object) -> T:
        problem = (self.t_end,) if function is simulate else (self.observable, self.t_end)
        seconds = _FULL_SECONDS if self.effort.full else _SECONDS
        return self.effort.run(function, self.network, *problem, max_seconds=seconds, **options)

    def paths(self) -> Iterator[Part]:
        yield Listing(printable(self.network.to_antimony()[:_LONGEST_LISTING]))
        yield Gallery("Five exact paths", figures(self._run(simulate, method="ssa", paths=5)))

    def lattice(self) -> Iterator[Part]:
        problem = self.network, self.observable, self.t_end
        solve = partial(exact, *problem, max_work=_LATTICE_WORK, progress=self.effort.series.pulse)
        try:
            yield from _shown(solve())
        except BudgetExceeded:
            yield "There are too many states to follow one by one, so this is on the logarithmic grid."
            yield from _shown(solve(grid=40))

    def refinement(self) -> Iterator[Part]:
        study = self._run(convergence, steps=self.steps, max_paths=2_000_000 if self.effort.full else None)
        self.measures = tuple(study.measures)
        yield from _shown(study)

    def density(self) -> Iterator[Part]:
        steps = self.steps[1]
        paths = min(max((20_000_000 if self.effort.full else 1_000_000) // steps, 64), 100_000)
        error = self._run(weak_error, steps=steps, paths=paths, measures=self.measures)
        yield from _shown(error)
        rows = [(name, count(work)) for name, work in zip(WORK_ROWS, works(error), strict=True) if work]
        yield Table("Work, as in the paper's tables 5.2 and 5.3", ["", "steps per path"], rows)

    def laws(self) -> Iterator[Part]:
        yield f"The leap takes {self.steps[0]:,} steps."
        yield from _shown(self._run(distribution, steps=self.steps[0]))

    def bounds(self) -> Iterator[Part]:
        found = theory(self.network)
        yield from _shown(found)
        yield from _shown(found.growth_bounds(self.observable, self.t_end, progress=self.effort.series.pulse))

    def sizes(self) -> Iterator[Part]:
        yield from _shown(self._run(scaling))
