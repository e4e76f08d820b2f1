"""Gradients, observables of a whole path and time courses: time to an answer, cost of many entries, coverage.

python benchmarks/questions.py [times] [courses] [parameters] [coverage]
"""

from __future__ import annotations

import json
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import tauleap
from tauleap.execution import Stream, stream_key
from tauleap.kernels import LANES, by_path
from tauleap.model import Problem
from tauleap.simulation import BridgeLeap, LeapRun, Stepping
from timing import best, duration, figure, race, table

CASES = json.loads((Path(__file__).parents[1] / "tests/cases/questions.json").read_text())
SEEDS = 100
ROUNDING = 5e-5  # relative: the gradients' references have five digits, and the others' eight
# Beside "auto", which mostly samples nothing: each route that samples, at a tolerance that it affords.
SAMPLED = [
    ("gene", "leap", 0.02),
    ("dimer", "leap", 0.02),
    ("toggle", "leap", 0.5),
    ("ten molecules", "leap", 0.05),
    ("extinction", "ssa", 0.005),
    ("extinction", "leap", 0.05),
    ("half-life of a million", "leap", 0.001),
    ("exposure", "ssa", 0.001),
    ("exposure", "leap", 0.0001),
    ("dimer course", "leap", 2),
]
FAST_PROMOTER = "G + P => B; 2000*G*P\nB => G + P; 20000*B\nG => G + P; 30*G\nP => ; P\nG = 1; B = 0; P = 0"


def label(case: dict[str, Any]) -> str:
    return case["name"] + (" course" if case["kind"] == "course" else "")


def ask(
    case: dict[str, Any], seed: int, method: str = "auto", tolerance: float = 0
) -> tuple[Any, np.ndarray]:
    """The result, on a new network so that nothing is remembered, and whether each interval holds."""
    network, options = (
        tauleap.parse(case["model"]),
        {"seed": seed, "workers": 1, "method": method, "max_seconds": 20},
    )
    result: Any
    if case["kind"] == "gradient":
        true, rounding = list(case["gradient"].values()), ROUNDING
        result = tauleap.sensitivity(
            network,
            case["observable"],
            case["t_end"],
            parameters=case["gradient"],
            rtol=tolerance or 0.02,
            **options,
        )
    elif case["kind"] == "path":
        true, rounding = case["mean"], ROUNDING / 1000
        result = tauleap.estimate(
            network, case["observable"], case["t_end"], rtol=tolerance or case["rtol"], **options
        )
    else:
        true, rounding = list(case["means"].values()), ROUNDING / 1000
        result = tauleap.time_course(network, case["means"], case["times"], atol=tolerance or 0.5, **options)
    return result, np.ravel(
        np.abs(np.array(result.mean) - true) <= np.array(result.half_width) + rounding * np.abs(true)
    )


def routes(result: Any) -> str:
    return "/".join(name for name in np.unique(np.array(result.method)) if name != "constant")


def times() -> None:
    def rows() -> Iterator[tuple[str, ...]]:
        for case in CASES:
            runs = [best(partial(ask, case, seed), repeats=1) for seed in range(3)]
            results = [result for _, (result, _) in runs]
            converged = all(np.all(result.converged) for result in results)
            yield (
                label(case),
                case["kind"],
                routes(results[0]),
                "yes" if converged else "no",
                duration(max(t for t, _ in runs)),
            )

    table(("case", "kind", "route", "converged", "slowest of 3 seeds"), rows())


def courses() -> None:
    """Against the dearest of 12 single entries."""
    asked = [
        ("`dimer`", partial(tauleap.load, "dimer"), ["X1", "X2", "X3"], 10, 0.5, "auto"),
        ("`dimer-stiff`", partial(tauleap.load, "dimer-stiff"), None, None, 0.05, "auto"),
        (
            "a linear chain",
            partial(tauleap.parse, "A => B; A\nB => C; B/2\nA = 1000; B = 0; C = 0"),
            None,
            5,
            0.01,
            "auto",
        ),
        ("`sir`", partial(tauleap.load, "sir"), None, 10, 0.1, "auto"),
        ("`sir`", partial(tauleap.load, "sir"), None, 10, 0.2, "ssa"),
        ("`dimer`", partial(tauleap.load, "dimer"), None, 10, 0.5, "leap"),
        ("a fast promoter", partial(tauleap.parse, FAST_PROMOTER), None, 5, 0.05, "slowed"),
    ]

    def rows() -> Iterator[tuple[str, ...]]:
        for name, new, species, t_end, atol, method in asked:
            species, t_end = species or new().species[:3], t_end or new().t_end

            def run(function: Callable[..., Any], *question: Any, new=new, atol=atol, method=method) -> Any:
                return function(new(), *question, atol=atol, method=method, seed=1, workers=1)

            singles = [
                partial(run, tauleap.estimate, g, share * t_end)
                for g in species
                for share in (0.1, 0.3, 0.6, 1)
            ]
            together = partial(run, tauleap.time_course, species, np.linspace(0, t_end, 101)[1:])
            (whole, course), *alone = race(together, *singles, repeats=2)
            dearest = max(seconds for seconds, _ in alone)
            converged = f"{int(course.converged.sum())} of {course.converged.size}"
            yield (
                name,
                f"{atol}",
                f"`{method}`",
                routes(course),
                converged,
                duration(whole),
                duration(dearest),
                figure(whole / dearest),
            )

    table(
        ("network", "±", "asked", "route", "converged", "100 times of 3 species", "dearest single", "ratio"),
        rows(),
    )


def cascade(molecules: int) -> tauleap.Network:
    """25 species, each of which activates the next and decays: 50 parameters."""
    lines = [f"=> X0; a0*{molecules}"] + [
        f"=> X{i}; a{i}*X{i - 1}*{molecules}/({molecules}/4 + X{i - 1}/4)/4" for i in range(1, 25)
    ]
    lines += [f"X{i} => ; b{i}*X{i}; X{i} = {molecules}; a{i} = {2 if i else 1}; b{i} = 1" for i in range(25)]
    return tauleap.parse("\n".join(lines))


def chain(molecules: int) -> tauleap.Network:
    """25 species in a row, each turned into the next or lost: 50 parameters."""
    lines = [f"X{i} => {f'X{i + 1}' if i < 24 else ''}; a{i}*X{i}\nX{i} => ; b{i}*X{i}" for i in range(25)]
    lines += [f"X{i} = {0 if i else molecules}; a{i} = {5 + i % 3}; b{i} = 0.1" for i in range(25)]
    return tauleap.parse("\n".join(lines))


def coupled_differences(
    network: tauleap.Network, name: str, targets: float, steps: int = 400, paths: int = 1024
) -> float:
    """The seconds that one parameter needs, by two leaps at ±1% that read the same Poisson processes.

    They are extrapolated from these paths to the half-width. Neither the step's bias nor that of the 1% is bounded.
    """
    value, start = network.parameters[name], time.perf_counter()
    low, high = (
        BridgeLeap.of(
            Problem.of(network.with_values(**{name: value * factor}), "X24", 5), Stepping(steps=steps)
        )
        for factor in (0.99, 1.01)
    )
    key, slopes = stream_key(1, Stream.PATHS), []
    first = LeapRun(low, key, range(paths // LANES), tuple)
    for group, record in first.groups(tuple, recorded=True):
        second = LeapRun(high, key[::-1].copy(), first.packs[group], tuple, record=record)
        list(second.stretches())
        slopes += list(
            (high.problem.g(by_path(second.state.finals)) - low.problem.g(by_path(first.state.finals[group])))
            / (0.02 * value)
        )
    return (time.perf_counter() - start) / paths * max(np.var(slopes) * (1.96 / targets) ** 2, LANES)


def parameters() -> None:
    asked: list[tuple[str, Callable[[], tauleap.Network], str, float]] = [
        ("linear chain, 1,000 molecules", partial(chain, 1000), "auto", 0),
        ("cascade, 10,000 molecules", partial(cascade, 10_000), "auto", 0),
        ("cascade, 1,000 molecules", partial(cascade, 1000), "auto", 0),
        ("cascade, 100 molecules", partial(cascade, 100), "leap", 2),
    ]

    def rows() -> Iterator[tuple[str, ...]]:
        for name, new, method, atol in asked:
            options = {"method": method, "seed": 1, "workers": 1} | (
                {"atol": atol} if atol else {"rtol": 0.02}
            )

            def run(chosen: list[str] | None, new=new, options=options) -> tauleap.SensitivityResult:
                return tauleap.sensitivity(new(), "X24", 5, parameters=chosen, **options)

            (every, found), (one, _) = race(partial(run, None), partial(run, ["a24"]), repeats=2)
            sizes = np.abs(found.mean * found.mean["value"])
            targets = (
                0 * sizes + atol
                if atol
                else 0.02 * np.maximum(sizes, sizes.max() / 100) / found.mean["value"]
            )
            some = list(new().parameters)[::7]
            theirs = 50 * statistics.mean(
                coupled_differences(new(), n, float(targets.sel(parameter=n))) for n in some
            )
            converged = f"{int(found.converged.sum())} of 50"
            yield (
                name,
                routes(found),
                converged,
                duration(one),
                duration(every),
                figure(every / one),
                duration(theirs),
            )

    table(
        ("network", "route", "converged", "one", "all 50", "ratio", "coupled differences, extrapolated"),
        rows(),
    )


def _covered(job: tuple[dict[str, Any], str, float]) -> tuple[int, int, str]:
    case, method, tolerance = job
    start, held, converged = time.process_time(), [], 0
    for seed in range(SEEDS):
        result, holds = ask(case, seed, method, tolerance)
        held, converged = held + list(holds), converged + bool(np.all(result.converged))
    seconds = (time.process_time() - start) / SEEDS
    return (
        sum(held),
        len(held),
        f"{routes(result)} | {converged} | {sum(held):,} of {len(held):,} | {duration(seconds)}",
    )


def coverage() -> None:
    named = {label(case): case for case in CASES}
    for title, jobs in [
        ("auto", [(case, "auto", 0) for case in CASES]),
        ("forced", [(named[n], *rest) for n, *rest in SAMPLED]),
    ]:
        with ProcessPoolExecutor(2) as pool:
            outcomes = list(pool.map(_covered, jobs))
        rows = (
            (label(case), f"{tolerance or 'its own'}", text)
            for (case, _, tolerance), (*_, text) in zip(jobs, outcomes, strict=True)
        )
        table(("case", "tolerance", "route", f"converged, of {SEEDS}", "intervals that hold", "a run"), rows)
        held, runs = (sum(outcome[k] for outcome in outcomes) for k in range(2))
        print(f"\nPooled, {title}: {held:,} of {runs:,}, or {held / runs:.1%}.")


PARTS = {part.__name__: part for part in (times, courses, parameters, coverage)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
