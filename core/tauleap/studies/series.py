"""What the studies share: a series of runs under one seed, one progress bar and one deadline."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import OutOfTime, Resources, stream_key
from tauleap.formulas import Expr
from tauleap.model import Network, check_network, check_positive, seed_of

_TICKS = 100  # of progress, per stage
_MOST_STAGES = 100


class RunSeries:
    def __init__(self, seed: Any, resources: Resources) -> None:
        self.seed, self.resources = seed_of(seed), resources
        self.count, self.finished = 1, 0
        self.notes: list[str] = []
        self._runs = self._shown = 0

    def report(self, done: int = 0, total: int = 1) -> None:
        self._shown = max(self._shown, self.finished * _TICKS + (_TICKS - 1) * done // max(total, 1))
        self.resources.report(self._shown, self.count * _TICKS)

    def pulse(self, *_: int) -> None:
        """For a side computation, which can be cancelled but does not move the progress."""
        self.report()

    def options(self, **more: Any) -> dict[str, Any]:
        """The arguments for one more run, with a seed of its own."""
        self._runs += 1
        seed = int(stream_key(self.seed, self._runs)[0]) % 2**32
        workers, executor = self.resources.workers, self.resources.executor
        return {"seed": seed, "workers": workers, "executor": executor, "progress": self.report} | more

    @contextmanager
    def within_budget(self, count: int, kind: str) -> Iterator[None]:
        """Run `count` stages. Past the first, running out of budget ends the study with a note."""
        self.count = count
        try:
            yield
        except BudgetExceeded as reason:
            cause = "The time ran out; raise max_seconds." if isinstance(reason, OutOfTime) else str(reason)
            if not self.finished:
                raise type(reason)(f"None of the {kind} was finished. {cause}") from None
            self.notes.append(f"Only {self.finished} of the {count} {kind} were finished. {cause}")
        self.finish()

    def finish(self) -> None:
        if self.resources.progress:
            self.resources.progress(self.count * _TICKS, self.count * _TICKS)


def problem_of(network: Any, observable: str | None, t_end: Any) -> tuple[Network, str, float]:
    """With the network's own observable and final time where none is given."""
    network = check_network(network)
    t_end = check_positive("t_end", network.t_end if t_end is None else t_end)
    return network, network.observable if observable is None else observable, t_end


def list_of(name: str, values: Any) -> list[Any]:
    items = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not 0 < len(items) <= _MOST_STAGES:
        raise ModelError(f"{name} must be a list of 1 to {_MOST_STAGES} entries, not {values!r:.60}.")
    return items


def reporting(network: Network, formula: Expr) -> tuple[Network, str]:
    """A copy in which the formula has a name, for observables and in the result of `simulate`."""
    name = "observed"
    while name in {**network.initial, **network.parameters, **network.derived}:
        name += "_"
    return replace(network, derived={**network.derived, name: formula}, reported=(name,)), name
