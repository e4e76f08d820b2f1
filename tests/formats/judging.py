"""Judges the rate equations of outside models against their reference amounts. The census benchmark uses it too."""

import csv
import json
import re
import tarfile
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import tauleap

OUTSIDE = Path(__file__).parents[3] / "shared" / "outside"
MOLECULES = 1e13  # so many that rounding plays no part
TOLERANCE, LEAST_SHARE = 2e-3, 1e-4


class Case(NamedTuple):
    name: str
    text: bytes
    times: list
    amounts: dict
    largest: float
    may_miss: int  # output times, since an event that falls on one can be seen on either side


class Verdict(NamedTuple):
    kind: str  # "right", "refused", "differs, with a warning" or "wrong"
    detail: str = ""


def unpacked(path):
    with tarfile.open(OUTSIDE / path) as archive:
        return {Path(m.name).name: archive.extractfile(m).read() for m in archive if m.isfile()}


@cache
def bionetgen_files():
    return {
        name.split("/")[-1].removesuffix(".net"): data
        for name, data in unpacked("bionetgen/models.tar.xz").items()
    }


def biomodels():
    files = unpacked("biomodels/models.tar.xz")
    references = json.loads((OUTSIDE / "biomodels" / "amounts.json").read_text())
    return [
        Case(r["id"], files[r["id"] + ".xml"], r["times"], r["amounts"], r["largest"], 0) for r in references
    ]


@cache
def semantic_cases():
    files, cases = unpacked("sbml-semantic/cases.tar.xz"), []
    for name in sorted(name for name in files if name.endswith(".xml")):
        number = name[:5]
        settings = dict(
            line.split(":", 1)
            for line in files[f"{number}-settings.txt"].decode().splitlines()
            if ":" in line
        )
        header, *rows = filter(None, csv.reader(files[f"{number}-results.csv"].decode().splitlines()))
        times, *columns = np.array(rows, float).T
        species = re.findall(r'<species [^>]*?\bid="(\w+)"', files[name].decode())
        listed = [
            n
            for n in settings["amount"].replace(",", " ").split()
            if n in species or n.split("__")[-1] in species
        ]
        amounts = {
            n.strip(): column for n, column in zip(header[1:], columns, strict=True) if n.strip() in listed
        }
        largest = max((np.abs(column).max() for column in amounts.values()), default=0) or 1.0
        cases.append(Case(number, files[name], list(times), amounts, largest, 1))
    return cases


def judge(case):
    size = MOLECULES / case.largest
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            network = tauleap.parse(case.text, system_size=size)
            runs = tauleap.simulate(
                network, case.times[-1], method="ode", times=case.times, seed=1, max_seconds=120
            )
        except (tauleap.ModelError, tauleap.BudgetExceeded) as error:
            return Verdict("refused", error.cause)
    misses, worst = np.zeros(len(case.times), bool), (0.0, "")
    for name, expected in case.amounts.items():
        found = runs[name if name in runs.data_vars else f"{name}_"].values[0] / size
        allowed = TOLERANCE * max(np.abs(expected).max(), LEAST_SHARE * case.largest)
        excess = np.nan_to_num(np.abs(found - expected) / allowed, nan=np.inf)
        misses |= excess > 1
        worst = max(worst, (excess.max(), name))
    if misses.sum() <= case.may_miss:
        return Verdict("right")
    detail = f"{worst[1]} is off by {worst[0]:.3g} tolerances, and {misses.sum()} times miss"
    told = [str(warning.message) for warning in caught if warning.category is tauleap.ModelWarning]
    return Verdict("differs, with a warning", f"{detail}. {told[-1]}") if told else Verdict("wrong", detail)


def open_with_auto(case):
    """The network, or the error."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return tauleap.parse(case.text, system_size="auto")
        except tauleap.ModelError as error:
            return error
