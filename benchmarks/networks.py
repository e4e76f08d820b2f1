"""Published BioNetGen networks: how long each takes to read, and whether it runs as it does in bngsim."""

from __future__ import annotations

import json
import math
import tarfile
import tempfile
import time
from pathlib import Path

import bngsim
import numpy as np
from timing import duration, table

import tauleap

FOLDER = Path(__file__).parents[2] / "shared" / "outside" / "bionetgen"
EVENTS = 5e7  # in all the exact paths of one network
TIMES = 11


def gap_to_bngsim(network: tauleap.Network, content: bytes, t_end: float) -> float:
    """The largest difference in any group by the rate equations, over its size or one molecule."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "model.net").write_bytes(content)
        solver = bngsim.Simulator(bngsim.Model.from_net(str(path)), method="ode")
    theirs = np.asarray(solver.run(t_span=(0, t_end), n_points=TIMES).observables).T
    solved = tauleap.simulate(network, t_end, method="ode", times=np.linspace(0, t_end, TIMES))
    ours = np.array([solved[name][0] for name in network.reported])
    return float((np.abs(ours - theirs).max(axis=1) / np.maximum(theirs.max(axis=1), 1)).max())


def row(question: dict, content: bytes) -> list[str]:
    name, t_end, began = question["name"], question["t_end"], time.process_time()
    try:
        network = tauleap.parse(content)
    except tauleap.ModelError as fault:
        return [name, fault.cause, duration(time.process_time() - began), "", "", ""]
    reading, paths = time.process_time() - began, int(EVENTS / question["events_per_path"])
    ends = tauleap.simulate(network, t_end, paths=paths, times=[t_end], seed=1)[question["observable"]].values
    return [
        name,
        f"{len(network.reactions):,}",
        duration(reading),
        f"{gap_to_bngsim(network, content, t_end):.0e}",
        f"{ends.mean():.5g} ± {ends.std(ddof=1) / math.sqrt(paths):.2g}",
        f"{question['mean']:.5g} ± {question['standard_error']:.2g}",
    ]


def main() -> None:
    if not FOLDER.is_dir():
        return print("Skipped: the BioNetGen networks are not here.")
    with tarfile.open(FOLDER / "models.tar.xz") as packed:
        files = {Path(m.name).stem: packed.extractfile(m).read() for m in packed if m.isfile()}
    questions = json.loads((FOLDER / "questions.json").read_text())
    table(
        ("network", "reactions", "reading", "rate equations, gap", "exact paths ± s.e.", "bngsim's ± s.e."),
        (row(question, files[question["name"]]) for question in questions),
    )


if __name__ == "__main__":
    main()
