"""What the implicit leap saves on a stiff network, and how its cost grows with the network."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from functools import partial

import tauleap
from tauleap.error import stability_limit
from timing import duration, figure, race, table

# After Rathinam, Petzold, Cao and Gillespie 2003. The mean is from the moment equations, closed at order 3.
FAST_DIMER = (
    "S1 => ; S1; 2 S1 => S2; 5*S1*(S1-1); S2 => 2 S1; 1000*S2; S2 => S3; 0.1*S2; S1 = 400; S2 = 798; S3 = 0"
)
T_END, MEAN = 10, 195.908
PATHS = 2048


def against_explicit() -> Iterator[tuple[str, ...]]:
    network = tauleap.parse(FAST_DIMER)
    stable = math.ceil(T_END / stability_limit(network, T_END))
    run = partial(tauleap.simulate, network, T_END, paths=PATHS, times=[T_END], seed=1, workers=1)
    leaps = [("leap", stable), ("implicit", 50), ("implicit", 100), ("implicit", 1000)]
    found = race(*(partial(run, method=method, steps=steps) for method, steps in leaps), repeats=2)
    for (method, steps), (seconds, runs) in zip(leaps, found, strict=True):
        ends = runs["S3"].values
        error = f"{MEAN - ends.mean():.1f} ± {1.96 * ends.std() / math.sqrt(PATHS):.1f}"
        yield f"`{method}`", f"{steps:,}", duration(seconds), f"{figure(found[0][0] / seconds)}×", error


def chain(species: int, count: int) -> tauleap.Network:
    links = "".join(
        f"X{i} => X{i + 1}; 1e4*X{i}\nX{i + 1} => X{i}; 1e4*X{i + 1}\n" for i in range(species - 1)
    )
    return tauleap.parse(links + "".join(f"X{i} = {count}\n" for i in range(species)))


def growth() -> Iterator[tuple[str, ...]]:
    run = partial(
        tauleap.simulate, t_end=10, method="implicit", steps=100, paths=64, times=[10], seed=1, workers=1
    )
    for count in (1000, 1):
        (short, _), (long, _) = race(*(partial(run, chain(n, count)) for n in (200, 2000)), repeats=2)
        yield f"{count:,}", duration(short), duration(long), f"{figure(long / short)}×"


if __name__ == "__main__":
    warnings.simplefilter("ignore", tauleap.ModelWarning)
    table(["method", "steps", "time", "speed", "error in the mean of S3"], against_explicit())
    table(["molecules of each species", "200 species", "2,000 species", "ratio"], growth())
