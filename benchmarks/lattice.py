"""The lattice solver on every reference row: its miss, its stated error and its time."""

from __future__ import annotations

import json
import time
from pathlib import Path

import tauleap

REFERENCE = Path(__file__).parents[1] / "tests" / "cases" / "reference.json"
LARGE = {
    "name": "three stages",
    "model": "A => B; A; B => C; B; C => D; C; A = 100; B = 0; C = 0; D = 0",
    "observable": "C",
    "t_end": 2,
    "mean": 27.06705664732254,  # 200 e⁻²
}


def main() -> None:
    for grid in (None, 16):
        tauleap.exact(tauleap.load("schlogl" if grid is None else "decay-2"), grid=grid)  # loads the kernels
    print("| network | observable | solved on | relative miss | stated error | seconds | refused in |")
    print("|---|---|---|---|---|---|---|")
    for row in [*json.loads(REFERENCE.read_text()), LARGE]:
        problem = tauleap.parse(row["model"]), row["observable"], row["t_end"]
        began, refusal = time.perf_counter(), ""
        try:
            result = tauleap.exact(*problem)
        except tauleap.BudgetExceeded:
            refusal = f"{time.perf_counter() - began:.3f} s"
            began = time.perf_counter()
            result = tauleap.exact(*problem, grid=40)
        seconds = time.perf_counter() - began
        size = f"{result.states:,} {'grid points' if result.grid else 'states'}"
        errors = f"{abs(result.mean / row['mean'] - 1):.0e} | {result.error / row['mean']:.0e}"
        print(f"| {row['name']} | {row['observable']} | {size} | {errors} | {seconds:.3f} | {refusal} |")
    print("\nThe master-equation references have nine digits, so a miss of a few 1e-09 is their rounding.")


if __name__ == "__main__":
    main()
