"""Runs the named benchmarks, or all but `intervals`, which takes an hour. Each prints Markdown tables."""

import subprocess
import sys
from pathlib import Path

USUAL = (
    "release",
    "speed",
    "growth",
    "implicit",
    "stopping",
    "answers",
    "stiff",
    "bounds",
    "questions",
    "question_bounds",
    "awkward",
    "budgets",
    "reliability",
    "lattice",
    "loading",
    "census",
    "agreement",
    "suggestions",
    "networks",
    "large",
    "exactness",
    "dashboard",
    "classroom",
    "dropped",
)

if unknown := set(sys.argv[1:]) - {*USUAL, "intervals"}:
    sys.exit(f"No benchmark is called {', '.join(unknown)}. There are: {', '.join(USUAL)}, intervals.")
for name in sys.argv[1:] or USUAL:
    print(f"\n## {name}", flush=True)
    if status := subprocess.call([sys.executable, Path(__file__).with_name(f"{name}.py")]):
        sys.exit(status)
