"""What `suggest` returns."""

from __future__ import annotations

from dataclasses import dataclass

from tauleap.exceptions import listing
from tauleap.results.tables import Printable, Table


@dataclass(frozen=True, repr=False)
class Suggestion(Printable):
    """What `suggest` returns.

    Attributes
    ----------
    t_end : float
        A final time by which something is seen to happen.
    observable : str
        What to ask about.
    species : tuple of str
        The species worth plotting, the most telling first. Variables that a rule defines may be among them.
    steps : int
        A number of equal steps for the leap.
    notes : tuple of str
        Where the suggestion falls short: nothing moves, or the steps are too few to be stable.
    """

    t_end: float
    observable: str
    species: tuple[str, ...]
    steps: int
    notes: tuple[str, ...] = ()

    def table(self) -> Table:
        rows = [
            ("t_end", f"{self.t_end:g}"),
            ("observable", self.observable),
            ("species", listing(self.species)),
            ("steps", f"{self.steps:,}"),
        ]
        return Table("Suggested settings", (), rows, self.notes)
