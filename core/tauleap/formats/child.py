"""Runs libSBML and libAntimony in child processes, where a crash or a hang harms nobody."""

from __future__ import annotations

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from tauleap.exceptions import ModelError

_MOST_AT_ONCE = 3
_MOST_JOBS = 200  # the libraries leak
_LARGE = 2**20  # a child that has read this much holds on to the memory
_SECONDS = 15.0
_SECONDS_PER_MEGABYTE = 10.0

# Empty stand-ins for the fronts keep the child from importing numpy and numba.
_START = """
import sys, types
sys.path[:] = sys.argv[2:]
for name in ("", ".formats", ".formulas", ".model"):
    package = sys.modules["tauleap" + name] = types.ModuleType("tauleap" + name)
    package.__path__ = [sys.argv[1] + name.replace(".", "/")]
from tauleap.formats.jobs import serve
serve()
"""


class _Child:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-I", "-c", _START, str(Path(__file__).parents[1]), *filter(None, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is the parent's to handle
        )
        self.jobs = 0

    def ask(self, request: bytes) -> Any:
        assert self.process.stdin and self.process.stdout
        self.jobs += 1 if len(request) < _LARGE else _MOST_JOBS
        self.process.stdin.write(request)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)

    def stop(self) -> None:
        self.process.kill()
        with contextlib.suppress(OSError):
            self.process.__exit__(None, None, None)
        self.process.wait()


class _Children:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.idle: list[_Child] = []
        self.turns = threading.BoundedSemaphore(_MOST_AT_ONCE)

    def take(self) -> _Child:
        with contextlib.suppress(IndexError):
            while (child := self.idle.pop()).process.poll() is not None:
                child.stop()
            return child
        return _Child()

    def give_back(self, child: _Child) -> None:
        if self.idle or child.jobs >= _MOST_JOBS:
            child.stop()
        else:
            self.idle.append(child)

    def close(self) -> None:
        while self.idle:
            self.idle.pop().stop()


_pool = _Children()
atexit.register(_pool.close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.reset)


def call(job: str, *arguments: object) -> Any:
    """The result of one of `jobs.JOBS`."""
    payload = pickle.dumps(arguments)
    seconds = _SECONDS + _SECONDS_PER_MEGABYTE * len(payload) / 2**20
    with _pool.turns:
        child = _pool.take()
        try:
            result = child.ask(pickle.dumps((job, seconds, payload)))
        except BaseException as fault:
            child.stop()
            if not isinstance(fault, EOFError | OSError | pickle.UnpicklingError):
                raise
            library = "libAntimony" if job == "flatten_antimony" else "libSBML"
            raise ModelError(
                f"{library} crashed on this model, or needed more than {seconds:.0f} seconds or 2 GB.",
                "Save it as one flat model, without submodels, and try that.",
            ) from None
        _pool.give_back(child)
    if isinstance(result, Exception):
        raise result
    return result
