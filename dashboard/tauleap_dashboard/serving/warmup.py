"""Runs each kind of call once, so that no visitor waits for a compiler or an import."""

from __future__ import annotations

import gc
import sys
from functools import partial

import tauleap
from tauleap.experiment import Experiment
from tauleap_dashboard.controller import computed
from tauleap_dashboard.presets import OPENING, gallery_name, gallery_setup
from tauleap_dashboard.serving.cores import Cores
from tauleap_dashboard.serving.heap import limit_heaps
from tauleap_dashboard.serving.host import Host
from tauleap_dashboard.serving.jobs import run_here
from tauleap_dashboard.serving.memory import Memory
from tauleap_dashboard.state import Display, Setup
from tauleap_dashboard.story import story_of, units_for
from tauleap_dashboard.views import VIEWS
from tauleap_dashboard.views.base import Request, empty_figures
from tauleap_dashboard.views.look import Look

# The event loop gives up the interpreter at every socket write, and by default waits 5 ms to have it back.
SWITCH_SECONDS = 0.0005
# Each takes kernels that the gallery does not: for a rate rule, for an event, and for many reactions.
_OTHER_KINDS = (
    "A => ; V*A; A = 50; V = 1; V' = -V",
    "=> A; 50; A => ; A*time; A = 0; at (time > 0.5): A = 0",
    "=> A; 50; A = 0; at (A > 20): A = 0",
    "".join(f"X{i} => X{i + 1}; X{i}; X{i} = 1\n" for i in range(60)) + "X60 = 0",
)


def _setup(text: str) -> Setup:
    written = tauleap.parse(text)
    return Setup(Experiment(written.observable, 1.0, model=text, steps=8, paths=32), written, written)


def warm_up(host: Host) -> None:
    """The run on which every visit opens is left in the host's memory."""
    sys.setswitchinterval(SWITCH_SECONDS)
    limit_heaps()
    gallery_name("")  # reads the whole gallery
    small = gallery_setup("decay-3").changed(steps=4, paths=32)
    others = [_setup(text) for text in _OTHER_KINDS]

    def run(view: str, setup: Setup, memory: Memory) -> None:
        run_here(partial(computed, Request(setup, Display(view), None, memory)), Host(Cores(1)))

    for setup in (small, small.changed(observable="X > 1"), *others):
        run("live", setup, Memory())
        run("live", setup.changed(method="implicit"), Memory())
    run("live", small.changed(observable="ever(X < 5)", epsilon=0.1), Memory())
    for view in ("distribution", "tolerance", "course", "sensitivity"):
        run(view, small, Memory())
    run("live", gallery_setup(OPENING), Memory(host.memory))
    sbml = small.network.to_sbml()
    written = tauleap.parse(sbml, **units_for(sbml))  # starts the process that reads SBML
    run_here(lambda context: iter([story_of(written, {}, {}, context)]), Host(Cores(1)))
    for look in (Look(), Look(log_time=True), Look(log_counts=True)):
        empty_figures(VIEWS["live"], look)
    gc.freeze()  # the collector need not walk the libraries each time a visitor comes or goes
