"""How often our reader of Antimony agrees with libAntimony, on published models and on generated text."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from formats.antimony_grammar import random_text
from formats.libantimony import judge, sbml_files, sbml_of, text_of
from formats.support import OUTSIDE

GENERATED = 1500
ARCHIVES = {"BioModels": "biomodels/models.tar.xz", "SBML Test Suite": "sbml-semantic/cases.tar.xz"}


def row(source: str, texts: Iterable[tuple[str, str]], faults: list[str]) -> None:
    kinds: Counter[str] = Counter()
    for name, text in texts:
        verdict = judge(text, text and sbml_of(text))
        kinds[verdict.kind] += 1
        if verdict.kind in ("refused", "both refuse", "different"):
            faults.append(f"- {name}, {verdict.kind}: {' '.join(verdict.detail.split())}")
    refused = kinds["refused"] + kinds["both refuse"]
    counts = (kinds.total(), kinds["no oracle"], kinds["same"], refused, kinds["different"])
    print(f"| {source} | {' | '.join(f'{count:,}' for count in counts)} |", flush=True)


def main() -> None:
    faults: list[str] = []
    print("| text | tried | libAntimony gives no model | same meaning | refused | different |")
    print("|---|--:|--:|--:|--:|--:|")
    for source, archive in ARCHIVES.items():
        if (OUTSIDE / archive).exists():
            written = ((name, text_of(sbml)) for name, sbml in sbml_files(OUTSIDE / archive))
            row(f"written by libAntimony from {source}", written, faults)
        else:
            faults.append(f"- {source}: not run, since the files are not here.")
    row("generated", ((f"seed {seed}", random_text(seed)) for seed in range(GENERATED)), faults)
    print("", *faults, sep="\n")


if __name__ == "__main__":
    main()
