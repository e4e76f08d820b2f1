"""What a view is given, and what it must do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from tauleap import Network
from tauleap.experiment import Experiment
from tauleap.model import Problem
from tauleap_dashboard.page.markup import Html, button, join, tag
from tauleap_dashboard.serving.jobs import JobContext
from tauleap_dashboard.state import Display, Setup
from tauleap_dashboard.views.look import Look

T = TypeVar("T")
CARDS = 4
Rows = Sequence[Sequence[str | float | None]]  # a table with its header


class Memory:
    """One visitor's few latest results, so that a drag recomputes only what it changes."""

    SIZE = 10

    def __init__(self) -> None:
        self._entries: list[tuple[Any, Any]] = []  # keys hold mappings, so they are compared, not hashed

    def peek(self, key: Any) -> Any:
        return next((value for known, value in self._entries if known == key), None)

    def put(self, key: Any, value: T) -> T:
        others = [entry for entry in self._entries if entry[0] != key]
        self._entries = [*others[1 - self.SIZE :], (key, value)]
        return value

    def recall(self, key: Any, compute: Callable[[], T]) -> T:
        known = self.peek(key)
        return self.put(key, compute() if known is None else known)


@dataclass(frozen=True)
class Request:
    """The state at one moment, safe to read on another thread."""

    setup: Setup
    display: Display
    pinned: Experiment | None
    memory: Memory

    @property
    def system(self) -> tuple[Any, ...]:
        """What decides the exact process up to T."""
        experiment = self.setup.experiment
        return experiment.network, experiment.model, experiment.units, experiment.values, experiment.t_end

    @property
    def question(self) -> tuple[Any, ...]:
        return *self.system, self.setup.experiment.observable

    @property
    def problem(self) -> Problem:
        return Problem.of(*self.arguments)

    @property
    def arguments(self) -> tuple[Network, str, float]:
        """The network, observable and T, as the library's functions take them."""
        return self.setup.network, self.setup.experiment.observable, self.setup.experiment.t_end


class View(ABC):
    """A headline and up to four cards. Card n shows `figures[n]` and the slots head, key and text n."""

    title: ClassVar[str]
    help: ClassVar[str]

    def __init__(self, look: Look, change: Callable[..., None]) -> None:
        self.look = look
        self.change = change  # changes the experiment's settings
        self.figures: dict[int, Any] = {}
        self.slots: dict[str, Html] = {}

    @staticmethod
    @abstractmethod
    def inputs(request: Request) -> Any:
        """The job runs again when these change."""

    @staticmethod
    @abstractmethod
    def compute(request: Request, context: JobContext) -> Iterator[Any]:
        """Yield ever better results. Runs on the visitor's thread, and touches nothing on the page."""

    @abstractmethod
    def draw(self, result: Any) -> None: ...

    @staticmethod
    @abstractmethod
    def rows(result: Any, /) -> Rows:
        """The result's numbers, for export."""

    def follow(self, request: Request) -> None:  # noqa: B027
        """Show settings that need no new result."""

    def status(self, result: Any) -> str:
        return ""

    def card(self, index: int, title: str, explanation: str, *buttons: Html, wide: bool = False) -> None:
        heading = tag("h2", title, title=explanation, class_="wide" if wide else "")
        self.slots[f"head{index}"] = join([heading, *buttons])

    def time_switch(self) -> Html:
        return button(
            "Log time",
            "toggle",
            "Switch the time axes between linear and logarithmic",
            "log_time",
            data_pressed="log_time",
        )
