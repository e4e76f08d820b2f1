"""What a view is given, and what it must do."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from tauleap import Network
from tauleap.experiment import Experiment
from tauleap_dashboard.page.figures import serialised
from tauleap_dashboard.page.markup import Html, button, join, tag
from tauleap_dashboard.serving.jobs import JobContext
from tauleap_dashboard.serving.memory import Memory
from tauleap_dashboard.state import Display, Setup
from tauleap_dashboard.views.look import Look

T = TypeVar("T")
CARDS = 4
Rows = Sequence[Sequence[str | float | None]]  # a table with its header
SPECIES_MENU = tag("div", data_slot="species_menu")
LOG_TIME, LOG_COUNTS = (
    button(label, "toggle", f"Switch the {axis} between linear and logarithmic", name, data_pressed=name)
    for label, axis, name in [("Log time", "time axes", "log_time"), ("Log counts", "counts", "log_counts")]
)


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
    def arguments(self) -> tuple[Network, str, float]:
        """The network, observable and T, as the library's functions take them."""
        return self.setup.network, self.setup.experiment.observable, self.setup.experiment.t_end

    @property
    def is_common(self) -> bool:
        """Whether others may well ask the same. What comes of a visitor's own model is never kept for them."""
        return not self.setup.experiment.model

    def recall(self, key: Any, compute: Callable[[], T]) -> T:
        """For a result that depends on `key` alone, and not on the time that it was given."""
        return self.memory.recall(key, compute, self.is_common)


class View(ABC):
    """A headline and up to four cards. Card n shows figure n and the slots head, key and text n.

    The figures are built empty, once for all visitors. `drawn` fills them: it has new properties for their models,
    by the models' names.
    """

    title: ClassVar[str]
    help: ClassVar[str]
    waiting: ClassVar[str] = "Working on it…"  # what its cards say until the first result

    def __init__(self, look: Look, change: Callable[..., None]) -> None:
        self.look = look
        self.change = change  # changes the experiment's settings
        self.figures = empty_figures(type(self), look)
        self.drawn: dict[str, dict[str, Any]] = {}
        self.slots: dict[str, Html] = {}

    @staticmethod
    def build(look: Look) -> dict[int, Any]:
        """Bokeh figures, by card."""
        return {}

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

    @staticmethod
    def script(request: Request) -> str:
        """Python that gives this view's numbers, to follow the experiment's own script."""
        return ""

    def follow(self, request: Request) -> None:  # noqa: B027
        """Show settings that need no new result. It is also called after each `draw`."""

    def tap(self, x: float, y: float) -> None:  # noqa: B027
        """A click on a figure that reports its clicks."""

    def status(self, result: Any) -> str:
        return ""

    def card(self, index: int, title: str, explanation: str, *buttons: Html, wide: bool = False) -> None:
        heading = tag("h2", title, title=explanation, class_="wide" if wide else "")
        self.slots[f"head{index}"] = join([heading, *buttons])


@functools.cache
def empty_figures(kind: type[View], look: Look) -> str:
    return serialised(kind.build(look))
