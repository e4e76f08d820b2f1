"""Time and memory at a tenth of the limits on a network's size, and at them. Each task has a process of its own."""

from __future__ import annotations

import resource
import tarfile
import tempfile
import time
from pathlib import Path

import tauleap
from made_networks import ring
from tauleap.model import MOST_SPECIES
from timing import duration, figure, in_new_process, table

PUBLISHED = Path(__file__).parents[2] / "shared" / "outside" / "bionetgen" / "models.tar.xz"
TASKS = {
    "Read the .net file, and take 16 exact paths": "tauleap.simulate(read(net), 0.001, paths=16, times=[0.001])",
    "Read it, and solve the rate equations": "tauleap.simulate(read(net), 1, method='ode', times=[1])",
    "Read it, and write it as SBML": "Path(net + '.xml').write_text(read(net).to_sbml())",
    "Read that SBML": "read(net + '.xml')",
}
FCERI = {
    "100 exact paths": "tauleap.simulate(read(net), 10, paths=100)",
    "`weak_error` over 100 steps": "tauleap.weak_error(read(net), 'RecPbeta', 0.1, steps=100, paths=16)",
}


def measure(task: str, net: str) -> None:
    """Prints the seconds, and the peak megabytes beyond those of a process that has run a small network."""
    small = tauleap.parse(ring(400, 100))
    tauleap.simulate(small, 1e-3), tauleap.simulate(small, 1e-3, method="ode")
    before, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    exec(task, {"tauleap": tauleap, "read": tauleap.load, "net": net, "Path": Path})
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(time.perf_counter() - began, peak / 1024, (peak - before) / 1024)


def measured(task: str, net: Path) -> list[float]:
    return [
        float(word)
        for word in in_new_process(f"import large; large.measure({task!r}, {str(net)!r})")[1].split()
    ]


def growth_row(name: str, task: str, nets: list[Path]) -> list[str]:
    small, large = (measured(task, net) for net in nets)
    sizes = [f"{duration(seconds)}, {added:,.0f} MB" for seconds, _, added in (small, large)]
    return [name, *sizes, f"{figure(large[0] / small[0])}×, {figure(large[2] / small[2])}×"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        nets = [Path(folder) / f"{share}.net" for share in (10, 1)]
        for net in nets:
            net.write_text(ring(MOST_SPECIES // int(net.stem), 100))
        header = "task", "20,000 reactions", "200,000 reactions", "ratios"
        table(header, (growth_row(name, task, nets) for name, task in TASKS.items()))
        if PUBLISHED.exists():
            with tarfile.open(PUBLISHED) as packed:
                nets[0].write_bytes(packed.extractfile(next(m for m in packed if "fceri" in m.name)).read())
            found = {name: measured(task, nets[0]) for name, task in FCERI.items()}
            rows = (
                [name, duration(seconds), f"{peak:,.0f} MB"] for name, (seconds, peak, _) in found.items()
            )
            table(("`fceri_gamma2`", "time", "peak of the whole process"), rows)


if __name__ == "__main__":
    main()
