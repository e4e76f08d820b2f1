"""Whether something is seen to happen at the settings that `suggest` gives, as libRoadRunner solves the model."""

from __future__ import annotations

import json
import sys
import tarfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import roadrunner
from scipy.signal import find_peaks

import tauleap
from timing import duration, table

FOLDER = Path(__file__).parents[2] / "shared" / "outside" / "biomodels"
MOLECULES = 1e5  # of the most plentiful species, where no question gives a size
POINTS = 5001
PATHS = 16


class Verdict(NamedTuple):
    model: str
    seconds: float
    fault: str  # empty if the window is good
    leap: str


def reference(xml: str, name: str, t_end: float) -> np.ndarray:
    """The amount of a species, or the value of anything else."""
    runner = roadrunner.RoadRunner(xml)
    runner.integrator.relative_tolerance, runner.integrator.maximum_num_steps = 1e-8, 10**6
    amounts = np.abs(runner.model.getFloatingSpeciesAmounts())
    runner.integrator.absolute_tolerance = 1e-12 * min(amounts.max(initial=0) or 1, 1)
    return np.asarray(runner.simulate(0, t_end, POINTS, [name]))[:, 0]


def fault_of(curve: np.ndarray) -> str:
    size = np.abs(curve).max()
    if not np.ptp(curve) >= 0.1 * size > 0:
        return "moves by under a tenth"
    if np.ptp(curve[POINTS // 50 :]) < 0.1 * size:
        return "moves only in the first fiftieth"
    return "over 30 periods" if len(find_peaks(curve, prominence=0.01 * np.ptp(curve))[0]) > 30 else ""


def judge_leap(network: tauleap.Network, hint: tauleap.Suggestion) -> str:
    """A leap with half the step should draw the same mean curve, within a tenth of its size and the noise."""
    if any("stiff" in note for note in hint.notes):
        return "said to be too stiff"
    try:
        coarse, fine = (
            tauleap.simulate(network, hint.t_end, steps=n, paths=PATHS, seed=1, workers=1, max_seconds=20)
            for n in (hint.steps, 2 * hint.steps)
        )
    except (tauleap.ModelError, tauleap.BudgetExceeded):
        return "stops"
    a, b = coarse[hint.observable], fine[hint.observable]
    noise = 4 * np.sqrt((a.var("path") + b.var("path")) / PATHS)
    gap = abs(a.mean("path") - b.mean("path")) - noise
    return "agrees" if gap.max() <= 0.1 * abs(b).max() else "differs"


def judge(model: str, xml: str, size: float, with_leap: bool) -> Verdict | None:
    try:
        network = tauleap.parse(xml, system_size=size)
    except tauleap.ModelError:
        return None
    began = time.process_time()
    hint = tauleap.suggest(network)
    seconds = time.process_time() - began
    try:
        fault = fault_of(reference(xml, hint.observable, hint.t_end))
    except RuntimeError:
        fault = "libRoadRunner cannot solve it so far"
    verdict = Verdict(model, seconds, fault, judge_leap(network, hint) if with_leap else "")
    print(*verdict, hint.t_end, hint.observable, hint.steps, *hint.notes, file=sys.stderr)
    return verdict


def summary(title: str, group: list[Verdict]) -> list[str]:
    times, good = [v.seconds for v in group], sum(not v.fault for v in group)
    return [title, str(len(group)), str(good), duration(np.median(times)), duration(max(times))]


def main() -> None:
    if not FOLDER.is_dir():
        return print("Skipped: the BioModels are not here.")
    warnings.simplefilter("ignore", tauleap.ModelWarning)
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    with tarfile.open(FOLDER / "models.tar.xz") as packed:
        files = {Path(m.name).stem: packed.extractfile(m).read().decode() for m in packed if m.isfile()}
    asked = {q["id"]: q["system_size"] for q in json.loads((FOLDER / "questions.json").read_text())}
    amounts = json.loads((FOLDER / "amounts.json").read_text())
    others = {row["id"]: MOLECULES / row["largest"] for row in amounts if row["id"] not in asked}
    tauleap.suggest(tauleap.load("sir"))  # loads the kernels and SciPy
    groups = {
        title: [v for name, size in sizes.items() if (v := judge(name, files[name], size, sizes is asked))]
        for title, sizes in (("with a question", asked), ("the others", others))
    }
    table(
        ("BioModels", "opened", "good windows", "median time", "longest"),
        (summary(title, group) for title, group in groups.items()),
    )
    every = [verdict for group in groups.values() for verdict in group]
    table(("model", "fault"), ((v.model, v.fault) for v in every if v.fault))
    leaps = [v.leap for v in every if v.leap]
    table(
        ("the leap, against half its step", "models"), ((k, str(leaps.count(k))) for k in sorted(set(leaps)))
    )


if __name__ == "__main__":
    main()
