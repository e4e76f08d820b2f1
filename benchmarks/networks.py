"""Large networks beside bngsim: loading, exact paths, the rate equations, and answers to a tolerance."""

from __future__ import annotations

import json
import math
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import bngsim
import numpy as np

import tauleap
from made_networks import AWKWARD
from tauleap.error import Dual, LeapSampler
from tauleap.execution import stream_key
from tauleap.model import Problem
from tauleap.simulation import BridgeLeap, Stepping, select_stepper
from timing import duration, figure, race, table

FOLDER = Path(__file__).parents[2] / "shared" / "outside" / "bionetgen"
PATHS = 16
TIMES = 11
MOST_COMPILED = 300  # reactions; for more, bngsim takes up to minutes to compile its rates, and gains nothing
MOST_SOLVED = 30_000  # reactions, for bngsim's rate equations
STABLE_STEP = 1e-4  # on both of the networks whose leap is timed


def their_path(path: Path, t_end: float, codegen: bool) -> Callable[[], Any]:
    model = bngsim.Model.from_net(str(path))
    simulator = bngsim.Simulator(model, method="ssa", codegen=None if codegen else False)

    def run() -> Any:
        model.reset()
        return simulator.run(t_span=(0, t_end), n_points=2, seed=1)

    return run


def exact_row(name: str, path: Path, t_end: float) -> list[str]:
    """bngsim runs in the faster of its modes, and what it spends on a run without firings is left out."""
    network = tauleap.load(path)
    ours = partial(tauleap.simulate, network, t_end, times=[t_end], seed=1, workers=1)
    modes = (False, True) if len(network.reactions) <= MOST_COMPILED else (False,)
    theirs = [their_path(path, end, mode) for mode in modes for end in (t_end, 1e-12)]
    (many, runs), (one, _), *found = race(partial(ours, paths=PATHS), ours, *theirs, repeats=3)
    peer = min(whole[0] - empty[0] for whole, empty in zip(found[::2], found[1::2], strict=True))
    group = runs[network.reported[0]].values
    if abs(np.asarray(found[0][1].observables)[-1, 0] - group.mean()) > 6 * group.std() + 1:
        raise SystemExit(f"{name}: the answers differ")
    per_firing = [duration(seconds / runs.events) for seconds in (many / PATHS, peer)]
    ratios = [f"{figure(peer / seconds)}×" for seconds in (many / PATHS, one)]
    return [
        name,
        f"{len(network.reactions):,}",
        select_stepper("ssa", network).__name__,
        *per_firing,
        *ratios,
    ]


def loading_row(name: str, path: Path) -> list[str]:
    (ours, _), (reading, _), (ready, _) = race(
        lambda: tauleap.simulate(tauleap.load(path), 1e-12, times=[0], seed=1),
        lambda: bngsim.Model.from_net(str(path)),
        lambda: their_path(path, 1e-12, False)(),
        repeats=3 if path.stat().st_size > 5e5 else 7,
    )
    return [name, duration(ours), *(f"{duration(t)}, {figure(ours / t)}×" for t in (reading, ready))]


def gap_to_bngsim(network: tauleap.Network, path: Path, t_end: float) -> str:
    """The largest difference in any group by the rate equations, over its size or one molecule."""
    if len(network.reactions) > MOST_SOLVED:
        return "not run"
    solver = bngsim.Simulator(bngsim.Model.from_net(str(path)), method="ode", codegen=False, jacobian="fd")
    theirs = np.asarray(solver.run(t_span=(0, t_end), n_points=TIMES, rtol=1e-9, atol=1e-9).observables).T
    solved = tauleap.simulate(network, t_end, method="ode", times=np.linspace(0, t_end, TIMES))
    ours = np.array([solved[name][0] for name in network.reported])
    return f"{(np.abs(ours - theirs).max(axis=1) / np.maximum(theirs.max(axis=1), 1)).max():.0e}"


def timed(task: Callable[[], Any]) -> tuple[str, Any]:
    began = time.perf_counter()
    result = task()
    return duration(time.perf_counter() - began), result


def answer_row(question: dict, path: Path) -> list[str]:
    network, t_end, atol = tauleap.load(path), question["t_end"], question["sd"] / 10
    ask = partial(tauleap.estimate, network, question["observable"], t_end, atol=atol, seed=1, workers=1)
    seconds, found = timed(partial(ask, max_seconds=30))
    doubt = 1.96 * question["standard_error"]
    held = abs(found.mean - question["mean"]) <= math.hypot(found.half_width, doubt)
    return [
        question["name"],
        f"{found.mean:.5g} ± {found.half_width:.2g}",
        f"{question['mean']:.5g} ± {doubt:.2g}",
        f"{found.method}, {seconds}" + ", not converged" * (not found.converged) + ", MISSED" * (not held),
        timed(partial(tauleap.simulate, network, t_end, method="ode"))[0],
        gap_to_bngsim(network, path, t_end),
        timed(partial(tauleap.suggest, network))[0],
    ]


def leap_rows(files: dict[str, Path]) -> Iterator[list[str]]:
    def job(network: tauleap.Network, t_end: float, steps: int, paths: int) -> Callable[[], Any]:
        stepper = BridgeLeap.of(Problem.of(network, network.observable, t_end), Stepping(steps), dual=True)
        return partial(LeapSampler(stepper, stream_key(1), [Dual(density=True)]), 0, paths, tuple)

    networks = {"dimer": tauleap.load("dimer")} | {
        name: tauleap.load(files[name]) for name in ("egfr_net", "BCR")
    }
    jobs = [job(networks["dimer"], 10, 4000, 256)]
    jobs += [job(network, 100 * STABLE_STEP, 100, PATHS) for network in list(networks.values())[1:]]
    costs = [
        seconds / (sample.moments.count * sample.moments.mean("steps") * len(network.reactions))
        for (seconds, sample), network in zip(race(*jobs, repeats=2), networks.values(), strict=True)
    ]
    for name, cost in zip(networks, costs, strict=True):
        yield [name, duration(cost), f"{figure(cost / costs[0])}×"]


def main() -> None:
    if not FOLDER.is_dir():
        return print("Skipped: the BioNetGen networks are not here.")
    questions = json.loads((FOLDER / "questions.json").read_text())
    with tarfile.open(FOLDER / "models.tar.xz") as packed, tempfile.TemporaryDirectory() as folder:
        contents = {Path(m.name).stem: packed.extractfile(m).read() for m in packed if m.isfile()}
        contents |= {name: text.encode() for name, (text, _) in AWKWARD.items()}
        files = {name: Path(folder) / f"{k}.net" for k, name in enumerate(contents)}
        for name, path in files.items():
            path.write_bytes(contents[name])
        ends = {q["name"]: q["t_end"] for q in questions} | {name: end for name, (_, end) in AWKWARD.items()}
        table(
            ("network", "reactions", "stepper", "a firing", "in bngsim", "16 paths", "1 path"),
            (exact_row(name, files[name], t_end) for name, t_end in ends.items()),
        )
        table(
            ("network", "to the first firing", "bngsim, reading", "bngsim, to the first firing"),
            (loading_row(q["name"], files[q["name"]]) for q in questions),
        )
        table(("network", "a leap step with its dual, per reaction", "against dimer"), leap_rows(files))
        table(
            ("network", "estimate", "bngsim's paths", "by", "rate equations", "their gap", "suggest"),
            (answer_row(q, files[q["name"]]) for q in questions),
        )


if __name__ == "__main__":
    main()
