"""What `estimate` returns."""

from __future__ import annotations

from dataclasses import dataclass, field

from tauleap.kernels import Floats
from tauleap.results.intervals import Interval
from tauleap.results.tables import Printable, Table


@dataclass(frozen=True)
class EstimateLevel:
    """One term of the sum that gives an estimate: plain paths, or a correction from coupled pairs.

    Attributes
    ----------
    name : str
        What was sampled.
    steps : int or None
        Of the finer leap; None for exact paths.
    paths : int
        How many paths or pairs.
    mean, standard_error : float
        Of this term.
    work : float
        Counted from steps and events, in about seconds of one core.
    """

    name: str
    steps: int | None
    paths: int
    mean: float
    standard_error: float
    work: float


def _figure_of(level: EstimateLevel) -> str:
    """To the second digit of its standard error."""
    return repr(Interval(level.mean, level.standard_error)).split()[0]


@dataclass(frozen=True, eq=False, repr=False)
class EstimateResult(Printable):
    """What `estimate` returns. The true mean lies within `mean` ± `half_width` at least 95 times in 100.

    Attributes
    ----------
    observable : str
        The formula g.
    mean : float
        The answer. It is NaN only if no path was finished and the rate equations could not be solved either.
    bias, sampling : float
        The two parts of `half_width`: a bound on the bias that is left, and the sampling error.
    converged : bool
        Whether the half-width met the tolerance.
    method : str
        The one that gave the mean. It is "ode" where that is only the rate equations' value.
    mesh : numpy.ndarray or None
        Of the first level, where the method is the leap.
    levels : tuple of EstimateLevel
        The terms whose sum is the mean. A method that samples nothing has none.
    warnings : list of str
        What the interval may not cover, and why the run stopped short if it did.
    seed : int
        Pass it again to repeat the run.
    """

    observable: str
    mean: float
    bias: float
    sampling: float
    converged: bool
    method: str
    seed: int
    mesh: Floats | None = None
    levels: tuple[EstimateLevel, ...] = ()
    warnings: list[str] = field(default_factory=list)

    @property
    def half_width(self) -> float:
        """Of an interval that holds the true mean at least 95 times in 100."""
        return self.bias + self.sampling

    @property
    def paths(self) -> int:
        return sum(level.paths for level in self.levels)

    def table(self) -> Table:
        work = sum(level.work for level in self.levels)
        rows = [
            (
                level.name,
                "" if level.steps is None else f"{level.steps:,}",
                f"{level.paths:,}",
                _figure_of(level) if level is self.levels[0] else f"{level.mean:+.2g}",
                f"{level.standard_error:.2g}",
                f"{level.work / work:.0%}",
            )
            for level in self.levels
        ]
        header = ("level", "steps", "paths", "mean", "standard error", "work") if rows else ()
        title = f"E[{self.observable}] = {Interval(self.mean, self.half_width)} by {self.method}, seed {self.seed}"
        split = (
            f"Of the half-width, {self.bias:.2g} bounds the bias and {self.sampling:.2g} is sampling error."
        )
        return Table(title, header, rows, [split, *self.warnings])
