"""The server's options, and the resources that they open."""

from __future__ import annotations

import argparse
import functools
from dataclasses import dataclass, field
from pathlib import Path

from tauleap.execution import Executor, connect, usable_cores
from tauleap_dashboard.serving.cores import Cores
from tauleap_dashboard.serving.memory import COMMON_SIZE, Memory
from tauleap_dashboard.serving.tabs import MOST_TABS, Tabs


@dataclass(frozen=True)
class Host:
    cores: Cores
    budget: float = 60.0  # seconds of computing for one run of one visitor
    executor: Executor | None = None  # a Dask client, or None for this machine
    lessons: Path | None = None  # a folder of lessons beside the built-in ones
    tabs: Tabs = field(default_factory=Tabs)
    memory: Memory = field(default_factory=lambda: Memory(size=COMMON_SIZE))  # of results on the gallery


def _positive(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise ValueError(text)
    return float(text)


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)


def _folder(text: str) -> Path:
    if not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"{text!r} is not a folder")
    return Path(text)


def host_options() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    add = parser.add_argument
    add("--scheduler", metavar="ADDRESS", help="sample on the Dask cluster with this scheduler")
    add("--lessons", metavar="FOLDER", type=_folder, help="also offer the Markdown lessons in this folder")
    add(
        "--budget",
        metavar="SECONDS",
        type=_positive,
        default=Host.budget,
        help="computing time for one run of one visitor (default: %(default)g)",
    )
    add(
        "--max-tabs",
        metavar="NUMBER",
        type=_count,
        default=MOST_TABS,
        help="the most tabs that may be open at once; later visitors are asked to wait (default: %(default)d)",
    )
    return parser


@functools.cache
def open_host(arguments: tuple[str, ...]) -> Host:
    """The one Host of a server that was started with these arguments."""
    options, _ = host_options().parse_known_args(arguments)
    executor = connect(options.scheduler) if options.scheduler else None
    return Host(Cores(usable_cores()), options.budget, executor, options.lessons, Tabs(options.max_tabs))
