"""Does `reliable` turn False wherever the dual is off by over 1.5 times, and stay True where it is right?"""

from __future__ import annotations

import warnings
from collections import Counter

import numpy as np

import tauleap
from problems import KnownCase, awkward_problems, gallery_problems
from tauleap.error import Columns, Dual, LeapSampler, extend
from tauleap.execution import RunOptions, stream_key
from tauleap.kernels import LANES
from tauleap.model import Problem
from tauleap.results import Interval, WeakErrorResult
from tauleap.simulation import BridgeLeap, Stepping

STEPS = (2, 4, 8, 16, 32, 64, 256, 1024, 4096)
RULES = [(1, 0.1), (10, 0.05), (10, 0.01)]
_TRUTH_WORK = 1.5e8


def _columns(columns: Columns) -> Columns:
    return {"plain": columns["value"], "quiet": columns["value"] - columns["control"]}


def true_error(problem: KnownCase, error: WeakErrorResult, epsilon: float | None) -> Interval:
    """The known mean less the leap's, from paths of their own and with the control variate where it helps."""
    asked = Problem.of(problem.network, problem.observable, problem.t_end)
    stepper = BridgeLeap.of(asked, Stepping(mesh=error.mesh, epsilon=epsilon), dual=True)
    job = LeapSampler(stepper, stream_key(99), [Dual(control=True)], _columns)
    sample = None
    while not sample or sample.work < _TRUTH_WORK:
        sample = extend(sample, job, sample.moments.count if sample else 16 * LANES, RunOptions())
        mean = min(map(sample.moments.estimate, ("plain", "quiet")), key=lambda found: found.half_width)
        if mean.half_width < 0.05 * abs(problem.mean - mean.mean):
            break
    return Interval(problem.mean - mean.mean, mean.half_width + problem.uncertainty)


def verdict(true: Interval, dual: float, level: float) -> str:
    """ "off" or "right" only where the whole interval of the true error says so."""
    ends = true.mean - 1.5 * true.half_width, true.mean + 1.5 * true.half_width
    low, high = min(dual / 1.5, dual * 1.5, dual - level / 4), max(dual / 1.5, dual * 1.5, dual + level / 4)
    if ends[1] < low or ends[0] > high:
        return "off"
    return "right" if all(abs(end - dual) < 0.2 * abs(dual) for end in ends) else "between"


def level_of(error: tauleap.WeakErrorResult) -> float:
    """η, from the steps of a uniform mesh, which are T Σ ρ h/η."""
    return (
        float(error.mesh[-1] * error.density.sum("reaction").values @ np.diff(error.mesh))
        / error.work.uniform
    )


def main() -> None:
    warnings.simplefilter("ignore", tauleap.ModelWarning)
    tally: Counter[tuple[str, bool]] = Counter()
    wrong, held = [], []
    for problem in gallery_problems() + awkward_problems():
        for steps, epsilon in [*((steps, None) for steps in STEPS), *RULES]:
            try:
                run = {"steps": steps, "epsilon": epsilon, "paths": 256, "seed": 1, "max_steps": 20_000}
                error = tauleap.weak_error(problem.network, problem.observable, problem.t_end, **run)
                if error.dual is None:
                    break
                true = true_error(problem, error, epsilon)
            except tauleap.BudgetExceeded:
                continue
            found = verdict(true, error.dual.mean, level_of(error))
            if found == "off" and abs(true.mean - error.dual.mean) < error.dual.half_width + true.half_width:
                found = "between"
            tally[found, error.reliable] += 1
            if error.bias.half_width < np.inf:
                held.append(abs(error.bias.mean - true.mean) <= error.bias.half_width + true.half_width)
            if (found, error.reliable) in [("off", True), ("right", False)]:
                said = error.warnings[0][:40] if error.warnings else "reliable"
                wrong.append(f"| {problem.label} | {steps} | {epsilon} | {true} | {error.dual} | {said} |")
    print("| the dual is | runs | marked unreliable |\n|---|---|---|")
    names = {"off": "off by over 1.5 times", "right": "within 20%", "between": "between, or unresolved"}
    for found, name in names.items():
        print(f"| {name} | {tally[found, True] + tally[found, False]} | {tally[found, False]} |")
    print(
        f"\nThe interval of `bias` meets that of the true error in {sum(held)} of the {len(held)} runs that bound it."
    )
    print("\n| misjudged | steps | ε | true | dual | said |\n|---|---|---|---|---|---|", *wrong, sep="\n")


if __name__ == "__main__":
    main()
