"""Runs each kind of call once, so that no visitor waits for a compiler or an import."""

from __future__ import annotations

import ctypes
import gc
import platform
import sys
from functools import partial

import tauleap
from tauleap_dashboard.presets import gallery_name, gallery_setup
from tauleap_dashboard.serving.cores import Cores
from tauleap_dashboard.serving.host import Host
from tauleap_dashboard.serving.jobs import run_here
from tauleap_dashboard.state import Display
from tauleap_dashboard.views import VIEWS
from tauleap_dashboard.views.base import Memory, Request

# The event loop gives up the interpreter at every socket write, and by default waits 5 ms to have it back.
SWITCH_SECONDS = 0.0005
_M_ARENA_MAX = -8


def _tune_for_many_threads() -> None:
    sys.setswitchinterval(SWITCH_SECONDS)
    if platform.libc_ver()[0] == "glibc":  # which would keep freed memory in eight heaps for each core
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 2)


def warm_up() -> None:
    _tune_for_many_threads()
    gallery_name("")  # reads the whole gallery
    small = gallery_setup("decay-3").changed(steps=4, paths=32)
    host = Host(Cores(1))
    for view, setup in [
        ("live", small),
        ("live", small.changed(observable="X > 1", epsilon=0.1)),
        ("live", gallery_setup("dimer").changed(paths=32)),
        ("distribution", small),
        ("tolerance", small),
    ]:
        run_here(partial(VIEWS[view].compute, Request(setup, Display(view), None, Memory())), host)
    # Exact paths of a network that is larger than any in the gallery have a kernel of their own.
    tauleap.simulate(
        tauleap.parse("".join(f"X{i} => X{i + 1}; X{i}; X{i} = 1\n" for i in range(30)) + "X30 = 0"), 1
    )
    gc.freeze()  # the collector need not walk the libraries each time a visitor comes or goes
