"""Large networks as BioNetGen files, built to be hard for the rejection method or to grow to any size."""

from __future__ import annotations

from collections.abc import Sequence

Step = tuple[Sequence[int], Sequence[int], str]  # reactants and products, numbered from 0, and the rate


def net_file(
    counts: Sequence[int], steps: Sequence[Step], constants: dict[str, float], **functions: str
) -> str:
    """The group `Watched` holds the first tenth of the species."""

    def side(species: Sequence[int]) -> str:
        return ",".join(str(i + 1) for i in species) or "0"

    blocks = {
        "parameters": [f"{name} {value}" for name, value in constants.items()],
        "functions": [f"{name}() {formula}" for name, formula in functions.items()],
        "species": [f"S{i}() {count}" for i, count in enumerate(counts)],
        "reactions": [f"{side(left)} {side(right)} {rate}" for left, right, rate in steps],
        "groups": [f"Watched {side(range(max(len(counts) // 10, 1)))}"],
    }
    return "".join(
        f"begin {name}\n" + "".join(f"{k} {line}\n" for k, line in enumerate(lines, 1)) + f"end {name}\n"
        for name, lines in blocks.items()
        if lines
    )


def ring(species: int, count: int) -> str:
    """Sparse: four reactions for each species, which read it and a neighbour."""
    steps: list[Step] = []
    for a in range(species):
        b, c, d = ((a + k) % species for k in (1, 7, 31))
        steps += [([a], [b], "k"), ([a], [d], "k"), ([a, b], [a, c], "c"), ([a, d], [b, c], "c")]
    return net_file([count] * species, steps, {"k": 1, "c": 1 / count})


def shared_enzyme(substrates: int) -> str:
    """Two molecules of an enzyme enter every reaction, so that each firing changes half of all rates."""
    steps: list[Step] = []
    for i in range(substrates):
        free, bound, following = 1 + 2 * i, 2 + 2 * i, 1 + 2 * ((i + 1) % substrates)
        steps += [([0, free], [bound], "on"), ([bound], [0, following], "off")]
    return net_file([2, *[3, 0] * substrates], steps, {"on": 20 / substrates, "off": 50})


def aggregation(largest: int) -> str:
    """Clusters of any two sizes join and split: every species is scarce, and meets every other."""
    steps: list[Step] = []
    for i in range(1, largest):
        for j in range(i, largest - i + 1):
            steps += [([i - 1, j - 1], [i + j - 1], "join"), ([i + j - 1], [i - 1, j - 1], "split")]
    return net_file([1000] + [0] * (largest - 1), steps, {"join": 0.01, "split": 0.1})


def feedback(species: int) -> str:
    """Half of the rates read one Hill function of a sum of many scarce species."""
    steps: list[Step] = []
    for a in range(species):
        steps += [([a], [(a + 1) % species], "k"), ([a], [(7 * a + 3) % species], "slowed")]
    return net_file([2] * species, steps, {"k": 1, "K": species / 5}, slowed="2/(1+(Watched/K)^2.5)")


# Each with a final time at which a path has some 50,000 firings.
AWKWARD = {
    "sparse, 100 of each": (ring(500, 100), 0.25),
    "sparse, 1 of each": (ring(1000, 1), 12.0),
    "two enzymes in every reaction": (shared_enzyme(2000), 450.0),
    "aggregation": (aggregation(60), 500.0),
    "feedback from a group": (feedback(1000), 12.0),
}
