"""The kernels beside their peers: one core, one run, compilation left out, answers compared first."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import peers
import tauleap
from problems import gallery_problems
from timing import agree, best, duration, figure, in_new_process, race, table

Row = tuple[str, str, str, str, str]
HEADER = ("work", "against", "ours", "theirs", "ratio")
DIMER = tauleap.load("dimer")
TOTAL = "X1+X2+X3"
EXACT = {
    "dimer": (64, 8),
    "decay-2": (64, 8),
    "gene": (1600, 200),
    "decay-3": (100_000, 100_000),
}  # paths


def ring(species: int) -> tauleap.Network:
    """Sparse: two reactions for each species, which read it and a neighbour."""
    lines = []
    for i in range(species):
        a, b, c = (f"X{k % species}" for k in (i, i + 1, i + 7))
        lines += [f"{a} => {b}; {a}", f"{a} + {b} => {a} + {c}; 0.01*{a}*{b}", f"{a} = 100"]
    return tauleap.parse("\n".join(lines))


def finals(network: tauleap.Network, t_end: float, paths: int, **options: Any) -> Any:
    runs = tauleap.simulate(network, t_end, paths=paths, times=[t_end], seed=1, **{"workers": 1} | options)
    # runs[name] would look at every species, each time
    return np.stack([runs.variables[name].values[:, 0] for name in network.species], axis=1)


def compared(work: str, against: str, ours: float, theirs: float) -> Row:
    return work, against, duration(ours), duration(theirs), f"{figure(theirs / ours)}× as fast"


def against_rebop(work: str, network: tauleap.Network, t_end: float, ours: int, theirs: int) -> Row:
    modes = (True,) if len(network.reactions) > 100 else (False, True)  # its dense mode takes minutes there
    runs = [partial(peers.rebop_runner(network, t_end, sparse), theirs) for sparse in modes]
    (own_time, own), *found = race(partial(finals, network, t_end, ours), *runs)
    peer_time, peer = min(found, key=lambda timed: timed[0])
    agree(work, own[:, -1], peer[:, -1])
    return compared(work, "rebop", own_time / ours, peer_time / theirs)


def exact_paths() -> Iterator[Row]:
    for name, (ours, theirs) in EXACT.items():
        network = tauleap.load(name)
        yield against_rebop(f"An exact path of `{name}`", network, network.t_end, ours, theirs)
    yield against_rebop("An exact path, 1,000 sparse reactions", ring(500), 0.1, 16, 4)
    for paths in (1, 4):
        yield against_rebop(f"An exact path of `dimer`, {paths} asked for", DIMER, 10, paths, 4)


def one_short_path() -> Iterator[Row]:
    gene, calls = tauleap.load("gene"), 200
    (ours, _), (compiled, _), (whole, _) = race(
        lambda: [tauleap.simulate(gene, 1, seed=seed) for seed in range(calls)],
        partial(peers.rebop_runner(gene, 1, sparse=False), calls),
        partial(peers.rebop_whole_call(gene, 1), calls),
    )
    work = "One path of `gene`, the whole call"
    yield compared(work, "rebop's whole call", ours / calls, whole / calls)
    yield compared(work, "rebop's compiled class, with no dataset", ours / calls, compiled / calls)


def leap_step() -> Iterator[Row]:
    paths, steps = 512, 4000
    x1, x2, _ = (
        column.values[0] for column in tauleap.simulate(DIMER, 10, steps=steps, dt=10 / steps).values()
    )
    means = np.stack([x1, 0.001 * x1 * (x1 - 1), 0.5 * x2, 0.04 * x2], axis=1)[:-1, :, None] * 10 / steps
    rng = np.random.default_rng(1)
    (ours, _), (theirs, _) = race(
        partial(finals, DIMER, 10, paths, steps=steps), partial(rng.poisson, means, (steps, 4, paths))
    )
    per_step = paths * steps
    yield compared(
        "A whole leap step of `dimer`", "NumPy's four Poisson draws", ours / per_step, theirs / per_step
    )


def costs(work: str, against: str, ours: float, theirs: float) -> Row:
    return work, against, duration(ours), duration(theirs), f"{figure(ours / theirs)}× the time"


def our_own() -> Iterator[Row]:
    paths = 2048
    (alone, _), (dual, _) = race(
        partial(finals, DIMER, 10, paths, steps=4000),
        partial(tauleap.weak_error, DIMER, TOTAL, 10, steps=4000, paths=paths, seed=1, workers=1),
    )
    yield costs("A leap path with its dual, density and audit", "our leap alone", dual / paths, alone / paths)

    # At X = Y = 1,000 every law gives the rate 10,000, so the networks fire alike.
    laws = {"mass action": "10*X", "Michaelis–Menten": "2e4*X/(1e3+X)"}
    laws |= {f"Hill, n = {n}": f"2e4*X^{n}/(1e3^{n}+X^{n})" for n in (4, 2.7)}
    networks = [
        tauleap.parse(f"=> X; 1e4\nX => Y; {law}\nY => ; {law.replace('X', 'Y')}\nX = 1000; Y = 1000")
        for law in laws.values()
    ]
    for method, options in {"exact": {"paths": 256}, "leap": {"paths": 2048, "steps": 1000}}.items():
        found = race(*(partial(finals, network, 1, **options) for network in networks))
        plain, *times = (seconds / options["paths"] for seconds, _ in found)
        for name, seconds in zip(list(laws)[1:], times, strict=True):
            yield costs(f"{name}: {method} path", "our mass action", seconds, plain)

    for method, options in {"Exact": {"paths": 640}, "Leap": {"paths": 6400, "steps": 4000}}.items():
        (one, _), (two, _) = race(*(partial(finals, DIMER, 10, workers=w, **options) for w in (1, 2)))
        yield compared(f"{method} paths of `dimer`, two threads", "one thread", two, one)


def other_peers() -> Iterator[Row]:
    own_time, own = best(lambda: finals(DIMER, 10, 128))
    runners = {
        "GillesPy2, as installed": peers.gillespy_runner(DIMER, 10, optimised=False),
        "GillesPy2, built with -O2": peers.gillespy_runner(DIMER, 10, optimised=True),
        "libRoadRunner": peers.roadrunner_runner(DIMER, 10),
    }
    for name, run in runners.items():
        peer_time, peer = best(lambda run=run: run(12), 1)
        agree(name, own.sum(axis=1), peer.sum(axis=1))
        yield compared("An exact path of `dimer`", name, own_time / 128, peer_time / 12)

    reference = next(problem.mean for problem in gallery_problems() if problem.name == "dimer")

    def bias(counts: Any) -> tuple[float, float]:
        return reference - counts.sum(axis=1).mean(), 1.96 * counts.sum(axis=1).std() / np.sqrt(len(counts))

    run = peers.copasi_runner(DIMER, 10)
    peer_time, peer = best(lambda: run(1000), 1)
    peer_bias, doubt = bias(peer)
    atol = max(abs(peer_bias) - doubt, 1.0)
    mesh = tauleap.adapt(DIMER, TOTAL, 10, atol=atol, seed=1, workers=1)
    own_time, own = best(lambda: finals(DIMER, 10, 50_000, mesh=mesh), 1)
    work = "A `dimer` path on {} adapted steps, bias {:.1f} ± {:.1f}".format(len(mesh) - 1, *bias(own))
    against = f"COPASI's adaptive SSA/τ-leap, bias {peer_bias:.1f} ± {doubt:.1f}"
    yield compared(work, against, own_time / 50_000, peer_time / 1000)


def vector_rows() -> None:
    table(HEADER, (row for rows in (exact_paths, leap_step) for row in rows()))


def main() -> None:
    table(
        HEADER,
        (row for rows in (exact_paths, one_short_path, leap_step, our_own, other_peers) for row in rows()),
    )
    print("\nWith AVX2 alone:")
    narrow = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2"}
    print(in_new_process("import speed; speed.vector_rows()", dict(os.environ) | narrow)[1])


if __name__ == "__main__":
    main()
