"""How far each function overruns `max_seconds` when it is asked for far too much, and what timed events cost."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

import tauleap
from timing import best, duration, figure, table

SECONDS = 1.0
NETWORKS = ("sir", "gene", "schlogl", "dimer", "dimer-stiff")


def calls(network: tauleap.Network) -> dict[str, Callable[..., object]]:
    asked, species = (network, network.observable, network.t_end), list(network.species)

    def course(times: int, **options: object) -> Callable[..., object]:
        moments = np.linspace(0, network.t_end, times)
        return partial(tauleap.time_course, network, species, moments, rtol=1e-7, **options)

    return {
        "`estimate`": partial(tauleap.estimate, *asked, rtol=1e-7, method="leap"),
        "`time_course`, 200 times": course(200),
        "`time_course`, 200 times, with `sd`": course(200, sd=True),
        "`time_course`, 2,000 times, by the leap": course(2000, method="leap"),
        "`sensitivity`": partial(tauleap.sensitivity, *asked, rtol=1e-7),
        "`simulate`": partial(tauleap.simulate, network, network.t_end, steps=10_000, paths=100_000, dt=1),
        "`weak_error`": partial(tauleap.weak_error, *asked, steps=10_000, paths=100_000),
        "`adapt`": partial(tauleap.adapt, *asked, steps=10_000_000),
        "`advise`": partial(tauleap.advise, *asked, atol=1e-3),
        "`sweep`": partial(tauleap.sweep, *asked, steps=[1000, 10_000], paths=100_000),
        "`distribution`": partial(tauleap.distribution, *asked, steps=10_000, paths=100_000),
        "`scaling`": partial(tauleap.scaling, *asked, paths=1_000_000),
        "`convergence`": partial(tauleap.convergence, *asked, steps=[1000, 10_000], precision=1e-3),
    }


def seconds_taken(call: Callable[..., object]) -> float:
    start = time.perf_counter()
    with suppress(tauleap.BudgetExceeded):
        call(seed=1, workers=1, max_seconds=SECONDS)
    return time.perf_counter() - start


def overruns() -> Iterator[tuple[str, ...]]:
    of_each = [calls(tauleap.load(name)) for name in NETWORKS]
    for name in of_each[0]:
        seconds_taken(of_each[0][name])  # so that nothing is left to load
        taken = [seconds_taken(own[name]) for own in of_each]
        yield name, f"{max(taken) / SECONDS:.2f}", f"`{NETWORKS[int(np.argmax(taken))]}`"


def with_doses(doses: int) -> float:
    events = "".join(f"at (time >= {10 * (k + 0.5) / doses}): A = A + 1000;" for k in range(doses))
    text = f"A => B; A; 2 B => ; 1e-6*B*(B - 1); A = 100000; B = 0; {events}"
    return best(lambda: tauleap.estimate(tauleap.parse(text), "B", 10, rtol=1e-3, method="expansion"))[0]


def main() -> None:
    warnings.simplefilter("ignore", tauleap.ModelWarning)
    table(("function", "time taken, over `max_seconds`", "the worst network"), overruns())
    few, many = with_doses(30), with_doses(300)
    row = "the expansion, parsing included", duration(few), duration(many), f"{figure(many / few)}×"
    table(("timed events", "30", "300", "ratio"), [row])


if __name__ == "__main__":
    main()
