"""Problems with known answers: the gallery's, and others chosen to be awkward."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import NamedTuple

from scipy import stats

import tauleap

_CASCADE = "".join(f"S{k} => S{k + 1}; 20*S{k}\nS{k + 1} = 0\n" for k in range(20)) + "S0 = 50000"

# name, model, observable, final time. Lattice problems are solved there; in linear ones the rate equations
# give the exact mean.
_ON_THE_LATTICE = [
    ("toggle", "=> A; 40/(1+(B/12)^3)\n=> B; 40/(1+(A/12)^3)\nA => ; A\nB => ; B\nA = 14; B = 10", "A", 6),
    (
        "toggle",
        "=> A; 40/(1+(B/12)^3)\n=> B; 40/(1+(A/12)^3)\nA => ; A\nB => ; B\nA = 14; B = 10",
        "A > B",
        6,
    ),
    ("stationary", "=> X; 200\nX => ; 4*X\nX = 50", "(X-50)^2", 3),
    (
        "self-repression",
        "G + P => H; 0.2*G*P\nH => G + P; H\nG => G + P; 30*G\nP => ; P\nG = 1; H = 0; P = 0",
        "P",
        4,
    ),
    (
        "predator-prey",
        "X => 2 X; X*max(0, 1-X/150)\nX + Y => 2 Y; 0.025*X*Y\nY => ; 0.8*Y\nX = 40; Y = 25",
        "X",
        3,
    ),
    ("fade-out", "S + I => 2 I; 2.5/400*S*I\nI => ; I\nS = 400; I = 6", "S", 25),
    ("rare epidemic", "S + I => 2 I; 0.005*S*I\nI => R; 0.3*I\nS = 197; I = 3; R = 0", "R > 165", 10),
    ("saturation", "S => P; 500*S/(40+S)\nS = 600; P = 0", "S", 1.3),
    ("steep switch", "=> X; 6\nX => ; X\n=> Y; 20*X^6/(6^6+X^6)\nX = 0; Y = 0", "Y", 3),
    ("last molecules", "X => ; 3*X\nX = 8", "X^4", 1),
    ("growth", "X => 2 X; X\nX = 3", "X^2", 2),
    ("refill", "A => ; 0.5*A\nA = 40\nat (A < 20): A = 40", "A", 3),
]
_LINEAR = [
    ("forced", "=> X; 20000*(1 + sin(30*time))\nX => ; 3*X\nX = 0", "X", 2),
    ("pulse", "=> X; 1e6*exp(-((time-0.618)/0.002)^2)\nX => ; X\nX = 100", "X", 1),
    ("doses", "A => B; k*A\nB => ; B\nA = 1e5; B = 0; k = 2\nat (time >= 0.7): A = A + 5e4, k = 5", "B", 2),
    ("fast pair", "A => B; 300*A\nB => A; 200*B\nB => C; 0.5*B\nA = 1e6; B = 0; C = 0", "C", 2),
    ("cascade", _CASCADE, "S20", 1),
]


class KnownCase(NamedTuple):
    name: str
    network: tauleap.Network
    observable: str
    t_end: float
    mean: float
    sd: float
    uncertainty: float = 0.0

    @property
    def label(self) -> str:
        return f"`{self.name}`, `{self.observable}`"


def gallery_problems() -> list[KnownCase]:
    rows = json.loads((Path(__file__).parents[1] / "tests/cases/reference.json").read_text())
    fields = ("observable", "t_end", "mean", "sd", "uncertainty")
    return [
        KnownCase(row["name"], tauleap.load(row["name"]), *(row[field] for field in fields)) for row in rows
    ]


def awkward_problems() -> list[KnownCase]:
    problems = []
    for name, text, observable, t_end in _ON_THE_LATTICE:
        network = tauleap.parse(text)
        solution = tauleap.exact(network, observable, t_end, max_work=2e10)
        problems.append(
            KnownCase(name, network, observable, t_end, solution.mean, solution.sd, solution.error)
        )
    for name, text, species, t_end in _LINEAR:
        network = tauleap.parse(text)
        mean = tauleap.simulate(network, t_end, method="ode", times=[t_end])[species].item()
        ends = tauleap.simulate(network, t_end, steps=2000, paths=4000, times=[t_end], seed=0)[species]
        problems.append(KnownCase(name, network, species, t_end, mean, float(ends.std()), 1e-7 * mean))
    # One path in 500 switches on, at a nearly uniform time.
    switch = tauleap.parse("G => H; 0.002*G\nH => H + P; 5000*H\nG = 1; H = 0; P = 0")
    mean = 5000 * (1 + math.expm1(-0.002) / 0.002)
    problems.append(KnownCase("rare switch", switch, "P", 1, mean, 5000 * math.sqrt(0.002 / 3)))
    # A coarse leap ends ten deviations below this threshold, and so does a leap at half its step.
    chance = stats.binom.sf(900, 10**6, math.exp(-7))
    spread = math.sqrt(chance * (1 - chance))
    return [*problems, KnownCase("far threshold", tauleap.load("decay-4"), "X > 900", 1, chance, spread)]
