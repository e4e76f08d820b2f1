"""What `advise` returns."""

from __future__ import annotations

from dataclasses import dataclass

from tauleap.results.estimate import EstimateResult
from tauleap.results.intervals import Interval
from tauleap.results.tables import Printable, Table


@dataclass(frozen=True)
class AdvisedSetting:
    """A step or an ε, and what a run at that setting showed.

    Attributes
    ----------
    value : float
        The step τ, or ε.
    steps : float
        The steps that one path took.
    bias : Interval
        Exact minus approximate.
    verified : bool
        Whether the run was stable, and the whole interval of its bias lay within the tolerance.
    stable : bool
        Whether its steps were under the stability limit.
    """

    value: float
    steps: float
    bias: Interval
    verified: bool
    stable: bool


@dataclass(frozen=True, repr=False)
class AdviceResult(Printable):
    """What `advise` returns.

    Attributes
    ----------
    atol : float
        The bias to stay under.
    reference : EstimateResult
        The mean that the runs were compared with. It holds the seed.
    uniform, epsilon : AdvisedSetting or None
        The even step, and the ε with no mesh. None if the budget allowed no run at all.
    """

    atol: float
    reference: EstimateResult
    uniform: AdvisedSetting | None
    epsilon: AdvisedSetting | None

    def table(self) -> Table:
        rows = [
            (
                f"{name} = {s.value:.3g}",
                f"{s.steps:,.0f}",
                repr(s.bias),
                "yes" if s.verified else "not shown within the budget",
            )
            for name, s in [("uniform τ", self.uniform), ("ε", self.epsilon)]
            if s
        ]
        header = ("setting", "steps per path", "measured bias", "within the tolerance")
        return Table(f"A bias under {self.atol:g} in E[{self.reference.observable}]", header, rows)
