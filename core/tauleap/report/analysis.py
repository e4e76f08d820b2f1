"""The paper's sections 3 to 5.1: the bridge, the a priori theory, and the logarithmic grid."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from tauleap.lattice import exact
from tauleap.model import bridge_polynomial
from tauleap.plots import extension_figure, figures
from tauleap.report.parts import Details, Effort, Gallery, Part, Section
from tauleap.results import ScalingResult, Table
from tauleap.simulation import load, parse
from tauleap.studies import distribution, scaling, theory

RUNS = 5
_PRINTED_QUINTICS = {1: "6, -8, 3", 2: "9, -11, 4"}
# The order p: the range of γ, and h.
_LADDERS = {1: (100, 1e6, 1 / 16), 2: (20, 300, 1.0), 3: (5, 20, 1.0)}


def sections(effort: Effort) -> Iterator[Section]:
    yield _bridge(effort)
    yield _value_function(effort)
    yield _work(effort)
    yield _grid(effort)


def _bridge(effort: Effort) -> Section:
    methods = ["leap", "naive-negative", "naive-clip", "naive-redraw", "ssa"]
    network = parse("X => ; 10*X; => X; 10; X = 1")
    study = effort.run(distribution, network, "X", 1.0, steps=10, methods=methods, paths=50_000)
    return Section(
        "§3 The Poisson bridge",
        [
            "The paper has no figure here. This one takes a species that is made at rate 10 and lost at rate "
            "10 X, with steps so long that a plain leap often goes below 0. The bridge halves such a step and "
            "keeps every firing that it drew. The naive leaps go negative, clip at 0, or draw again. "
            "All of them, the bridge too, have the error of a long step; each remedy adds its own.",
            Gallery("The law of X(1) after 10 steps", figures(study)),
            study.table(),
            "Algorithm 3.1 as printed draws before it takes the least step, and leaves the other reactions "
            "unbridged. We follow its prose. Its normal approximation to large binomials is not needed.",
        ],
    )


def _value_function(effort: Effort) -> Section:
    rows = [
        (f"order {order}", printed, ", ".join(f"{c:.6g}" for c in bridge_polynomial(order).coef[3:]))
        for order, printed in _PRINTED_QUINTICS.items()
    ]
    bounds = theory(load("pair-decay")).growth_bounds("X^3", progress=effort.series.pulse)
    return Section(
        "§4.1 Smooth rates and the growth of u",
        [
            Gallery("Figure 4.1. Rates extended to real counts", extension_figure(1) | extension_figure(2)),
            Table(
                "The joining quintic's coefficients of y³, y⁴ and y⁵, solved from the six C² conditions",
                ["rate", "paper", "ours"],
                rows,
            ),
            "The growth lemma bounds u and its first two derivatives by powers of z·n, where z = x/γ, with "
            "constants that do not depend on γ. Below are the largest differences of the lattice solution for "
            "pair-decay and g = z³ at time 0. The paper gives no constants, so C is the least that serves "
            "at every time.",
            Gallery("The growth bounds against the lattice solution", figures(bounds)),
            bounds.table(),
        ],
    )


def _work(effort: Effort) -> Section:
    studies: dict[str, ScalingResult] = {}
    for order, (least, most, h) in _LADDERS.items():
        network = parse(f"X => ; X^{order}; X = {least}")
        sizes = np.geomspace(least, most, 5)
        studies[f"p = {order}"] = effort.run(scaling, network, "X", 1.0, sizes=sizes, h=h)
    studies["p = 2, constant density"] = effort.run(scaling, load("pair-decay"), constant_density=True)
    rows = []
    for name, study in studies.items():
        measured = {key: f"{slope.mean:z.2f}" if slope else "" for key, slope in study.slopes.items()}
        ratio = f"{study.predicted['work_ratio']:g}", f"{1 - study.delta:g}", measured["work_ratio"]
        rows.append((name, f"{study.delta:g}", "at most 0", measured["error"], *ratio))
    header = [
        "rate",
        "δ",
        "error: paper",
        "error: ours",
        "exact/leap: paper",
        "with γ events",
        "exact/leap: ours",
    ]
    parts: list[Part] = [
        "The decay X → ∅ at rate Xᵖ, from γ molecules to time 1, with the theorem's step τ = hγ^−δ.",
        Table("Powers of the system size γ", header, rows),
        "The paper's ratio of exact work to leap work, γ^(2−p), keeps the first event rate γᵖ up for the whole "
        "run. A decay has only γ molecules to lose, so over a fixed time the ratio goes as γ^(3−2p). For p > 1 "
        "the error falls with γ, since the theorem's step is a worst case. The far longer step that is enough "
        "is drawn beside it; at the larger sizes, stability limits it before accuracy does.",
    ]
    parts += [Gallery(f"Scaling for {name}", figures(study)) for name, study in studies.items()]
    parts.append(Details("The numbers", [study.table() for study in studies.values()]))
    return Section("§4.2 Error and work as the system grows", parts)


def _grid(effort: Effort) -> Section:
    rows = []
    for name in ("decay-2", "decay-4", "dimer"):
        network = load(name)
        solved = exact(network, grid=56 if effort.full else 40, progress=effort.series.pulse)
        rate = network.parameters.get("c")
        known = f"{network.initial['X'] * math.exp(-rate * network.t_end):.10g}" if rate else ""
        rows.append((name, f"{solved.states:,}", f"{solved.mean:.10g}", f"{solved.error:.1g}", known))
    return Section(
        "§5.1 The logarithmic grid",
        [
            Gallery("Figure 5.1. The counts at which u is solved for the dimer", figures(solved)),
            Table(
                "u(x₀, 0) on the grid", ["network", "points", "u", "error by refinement", "closed form"], rows
            ),
            "The paper names neither its points nor its interpolation. Ours is of degree 5, and is spaced "
            "evenly in the logarithm of the count plus a quarter of the lowest level to which it falls. No rate "
            "reads X3 and g is linear in it, so it needs no axis.",
        ],
    )
