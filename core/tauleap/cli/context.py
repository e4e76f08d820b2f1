"""What all commands share: the model, input and output files, the cluster and the progress bar."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import tauleap
from tauleap.exceptions import ModelError, excerpt
from tauleap.execution import Progress, ProgressBar, connect
from tauleap.formats import read_mesh
from tauleap.model import MOST_BYTES, Network
from tauleap.simulation import load, parse


class CommandContext(ExitStack):
    def __init__(self, options: Namespace, notes: list[str]) -> None:
        super().__init__()
        self.options, self.notes = options, notes
        self._suggested_steps: int | None = None
        self.telling_species: tuple[str, ...] = ()  # by -T auto, the most telling first
        if self.option("t_end") == "auto" and self.option("mesh"):
            raise ModelError("-T auto and --mesh both set the final time.", "Leave out one of them.")
        self.mesh = read_mesh(self.read(options.mesh)) if self.option("mesh") else None
        if self.option("output"):
            self._check_output(options.output)

    def option(self, name: str) -> Any:
        return getattr(self.options, name, None)

    def given(self, names: str) -> dict[str, Any]:
        """Those of these options that the user gave, as keywords. The library has the defaults."""
        found = {name: self.mesh if name == "mesh" else self.option(name) for name in names.split()}
        return {name: value for name, value in found.items() if value is not None}

    def network(self) -> Network:
        source, units = self.options.model, self.given("as_counts volume system_size")
        network = parse(self.read(source), **units) if source == "-" else load(source, **units)
        network = network.with_values(**dict(self.options.set or ()))
        self.notes += network.notes
        return network

    def problem(self) -> dict[str, Any]:
        network = self.network()
        defaults = {
            "observable": network.observable,
            "t_end": network.t_end if self.mesh is None else float(self.mesh[-1]),
        }
        given = self.given("observable t_end")
        if given.get("t_end") == "auto":
            del given["t_end"]
            defaults = self._suggest(network)
        return {"network": network, **defaults, **given}

    def _suggest(self, network: Network) -> dict[str, Any]:
        hint = tauleap.suggest(network)
        self._suggested_steps, self.telling_species = hint.steps, tuple(hint.species)
        chosen = f"T = {hint.t_end:.10g}" + (", as the model states" if "t_end" in network.stated else "")
        if "observable" in self.options and self.options.observable is None:
            chosen += f", and the observable {excerpt(hint.observable, 200)}"
        self.notes.append(f"-T auto chose {chosen}.")
        self.notes += hint.notes
        return {"observable": hint.observable, "t_end": hint.t_end}

    def leap(self) -> dict[str, Any]:
        """The options that set the leap's steps. Failing those, the steps that came with `problem`'s -T auto."""
        if (given := self.given("steps mesh epsilon")) or self._suggested_steps is None:
            return given
        self.notes.append(f"-T auto chose {self._suggested_steps:,} steps.")
        return {"steps": self._suggested_steps}

    def running(self, names: str = "seed workers max_seconds") -> dict[str, Any]:
        keywords = self.given(names) | {"progress": self.progress()}
        if self.option("scheduler"):
            keywords["executor"] = self.enter_context(connect(self.options.scheduler))
        return keywords

    def progress(self) -> Progress | None:
        return self.enter_context(closing(ProgressBar())) if sys.stderr.isatty() else None

    def read(self, path: str) -> bytes:
        try:
            if path == "-":
                return sys.stdin.buffer.read(MOST_BYTES + 1)
            with open(path, "rb") as file:
                return file.read(MOST_BYTES + 1)
        except OSError as fault:
            raise ModelError(f"“{path}” cannot be read: {fault.strerror}.") from None

    def _check_output(self, name: str) -> None:
        """Before the run, so that its result is not lost."""
        if name == "-":
            if self.options.json:
                raise ModelError("--json and --output - both write to standard output.", "Name a file.")
            return
        exists = os.path.exists(name)
        folder = os.path.dirname(name) or "."
        if os.path.isdir(name) or not (
            os.path.isdir(folder) and os.access(name if exists else folder, os.W_OK)
        ):
            raise ModelError(f"“{name}” cannot be written.", "Name a file in a folder that you may write to.")
        inputs = [path for path in map(self.option, ("model", "mesh", "experiment", "start")) if path]
        if exists and any(os.path.exists(path) and os.path.samefile(name, path) for path in inputs):
            raise ModelError(f"“{name}” is also an input, and would be lost.", "Choose another output file.")

    def write(self, name: str, pieces: Iterable[str]) -> None:
        """An earlier file stays whole until the new one is."""
        path = Path(name)
        in_place = path.exists() and not path.is_file()  # a pipe or a device
        target = path if in_place else path.resolve()
        draft = target if in_place else target.with_name(f".tauleap-{os.getpid()}.part")
        try:
            with draft.open("w", encoding="utf-8", newline="") as file:
                file.writelines(pieces)
            if not in_place:
                if target.exists():
                    draft.chmod(target.stat().st_mode)
                draft.replace(target)
        except OSError as fault:
            raise ModelError(f"“{name}” cannot be written: {fault.strerror}.") from None
        finally:
            if not in_place:
                draft.unlink(missing_ok=True)
