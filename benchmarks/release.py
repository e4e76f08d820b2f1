"""This tree against a release: whether seeded runs on the gallery give the same bits, and how long they take.

    python benchmarks/release.py [COMMIT]

Each tree runs in a process of its own, and the two take turns. A third process runs this tree without the
vector instructions of newer x86 processors, to show whether those change the bits.
"""

from __future__ import annotations

import hashlib
import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import tauleap
from problems import KnownCase, gallery_problems
from timing import duration, table

RELEASE = "619fcda"
ROOT = Path(__file__).parents[1]
_REPEATS = 7
_OLDEST_X86 = {
    "NUMBA_CPU_NAME": "x86-64",
    "NUMBA_CPU_FEATURES": "",
    "NPY_ENABLE_CPU_FEATURES": "X86_V2",
    "OPENBLAS_CORETYPE": "Nehalem",
}
_STEPS = {"dimer": 4000, "dimer-stiff": 8000, "schlogl": 500}  # stable; the others take 128


def simulated(case: KnownCase, method: str, paths: int) -> list[object]:
    steps = _STEPS.get(case.name, 128)
    runs = tauleap.simulate(
        case.network, case.t_end, method=method, steps=steps, paths=paths, seed=1, workers=1
    )
    return [*(runs[name].values for name in runs), runs.attrs]


def error_found(case: KnownCase) -> list[object]:
    leap = {"steps": _STEPS.get(case.name, 128), "measures": ["dual", "half_step"], "paths": 512}
    found = tauleap.weak_error(case.network, case.observable, case.t_end, seed=1, workers=1, **leap)
    estimates = [vars(each) for each in (found.value, found.dual, found.half_step, found.work) if each]
    density = None if found.density is None else found.density.values
    return [estimates, found.warnings, density]  # the proposed mesh is smoothed, which the release's was not


def estimated(case: KnownCase) -> list[object]:
    found = tauleap.estimate(case.network, case.observable, case.t_end, atol=case.sd / 50, seed=1, workers=1)
    return [found.mean, found.bias, found.sampling, found.method, found.mesh, list(map(vars, found.levels))]


def runs() -> Iterator[tuple[str, Callable[[], list[object]]]]:
    cases = gallery_problems()
    for case in {case.name: case for case in cases}.values():
        yield "simulate, exact", partial(simulated, case, "ssa", 16)
        yield "simulate, leap", partial(simulated, case, "leap", 512)
    for case in cases:
        yield "weak_error", partial(error_found, case)
        yield "estimate", partial(estimated, case)


def serve() -> None:
    """For each number on standard input: the digest of that run's result, and its seconds."""
    warnings.simplefilter("ignore", tauleap.ModelWarning)
    every = [run for _, run in runs()]
    print(tauleap.__file__, flush=True)
    for line in sys.stdin:
        start = time.perf_counter()
        parts = every[int(line)]()
        seconds = time.perf_counter() - start
        data = b"".join(p.tobytes() if isinstance(p, np.ndarray) else repr(p).encode() for p in parts)
        print(hashlib.sha256(data).hexdigest(), seconds, flush=True)


def start(tree: Path, **environment: str) -> Callable[[int], tuple[str, float]]:
    child = subprocess.Popen(
        [sys.executable, "-c", "import release; release.serve()"],
        env=os.environ | environment | {"PYTHONPATH": str(tree / "core")},
        cwd=ROOT / "benchmarks",
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    assert child.stdout and child.stdout.readline().startswith(str(tree)), "another tauleap was imported"

    def ask(number: int) -> tuple[str, float]:
        print(number, file=child.stdin, flush=True)
        digest, seconds = child.stdout.readline().split()
        return digest, float(seconds)

    return ask


def main(commit: str = RELEASE) -> None:
    found: dict[str, list[tuple[float, ...]]] = {}
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "core"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        trees = start(Path(folder)), start(ROOT)
        plain = start(ROOT, **_OLDEST_X86 if platform.machine() == "x86_64" else {})
        for number, (kind, _) in enumerate(runs()):
            before, now = zip(*([ask(number) for ask in trees] for _ in range(_REPEATS)), strict=True)
            same = len({digest for digest, _ in before + now}) == 1, plain(number)[0] == now[0][0]
            found.setdefault(kind, []).append((*same, *(min(s for _, s in each) for each in (before, now))))
    rows = []
    for kind, results in found.items():
        *same, before, now = np.array(results).T
        times = duration(before.sum()), duration(now.sum()), f"{now.sum() / before.sum():.2f}"
        counts = [f"{each.sum():.0f} of {len(each)}" for each in same]
        rows.append([kind, *counts, *times, f"{np.median(now / before):.2f}", f"{(now / before).max():.2f}"])
    bits = [f"same bits as {commit}", "same bits without AVX"]
    table(["work", *bits, "time then", "time now", "ratio", "median ratio", "worst ratio"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
