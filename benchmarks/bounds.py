"""Whether the bounds of the routes that sample nothing hold, on random networks whose rate equations can be far off."""

from __future__ import annotations

import sys
import warnings
from collections import Counter
from pathlib import Path

import tauleap
from timing import table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from estimators import far_off

SEEDS, LATTICE_WORK = 50, 4e8
ASKED = [("expansion", 5), ("expansion", 200), ("moments", 200)]  # the tolerance is the deviation over this


def main() -> None:
    warnings.simplefilter("ignore", tauleap.ModelWarning)
    counts: Counter[tuple[str, int, bool, bool]] = Counter()
    missed = []
    for case in (
        far_off.solved(family, seed, LATTICE_WORK) for family in far_off.FAMILIES for seed in range(SEEDS)
    ):
        network = tauleap.parse(case.text)
        for method, share in ASKED:
            atol = max(case.sd, 1e-3) / share
            try:
                answer = tauleap.estimate(network, case.observable, case.t_end, atol=atol, method=method)
            except (tauleap.ModelError, tauleap.BudgetExceeded):
                continue
            counts[method, share, answer.converged, far_off.holds(answer, case)] += 1
            if not far_off.holds(answer, case):
                miss = abs(answer.mean - case.mean)
                missed.append((case.family, method, f"{miss / answer.half_width:.2g}", f"{miss / atol:.2g}"))

    def held(*key: object) -> str:
        return f"{counts[*key, True]} of {counts[*key, True] + counts[*key, False]}"

    rows = ((f"`{m}`", f"sd/{share}", held(m, share, True), held(m, share, False)) for m, share in ASKED)
    table(("method", "tolerance", "held, of those that converged", "held, of the wider ones"), rows)
    table(("missed", "method", "error over the half-width", "error over the tolerance"), missed)


if __name__ == "__main__":
    main()
