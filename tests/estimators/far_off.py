"""Random small networks whose rate equations can be far off, with the lattice's answer. A benchmark uses them too."""

from typing import NamedTuple

import numpy as np

import tauleap


class Solved(NamedTuple):
    family: str
    text: str
    observable: str
    t_end: float
    mean: float
    sd: float
    error: float


class Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def __call__(self, low, high):
        """Uniform in the logarithm, to three digits."""
        return float(f"{np.exp(self.rng.uniform(np.log(low), np.log(high))):.3g}")

    def count(self, low, high):
        return round(self(low, high))

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]


def logistic(dice):
    text = (
        f"X => 2 X; X\nX => ; {dice(0.05, 0.8)}*X\n2 X => X; X*(X-1)/{dice(8, 1500)}\nX = {dice.count(1, 40)}"
    )
    return text, "X", dice(2, 60)


def epidemic(dice):
    n = dice.count(30, 500)
    text = f"S + I => 2 I; {dice(1.2, 6)}/{n}*S*I\nI => ; I\nS = {n}; I = {dice.count(1, 60)}"
    return text, dice.one_of("S", "I"), dice(1, 30)


def endemic(dice):
    n = dice.count(8, 1500)
    text = f"X => 2 X; {dice(1.1, 4)}*X*({n} - X)/{n}\nX => ; X\nX = {dice.count(1, n)}"
    return text, dice.one_of("X", f"(X - {n // 2})^2"), dice(1, 300)


def hill_switch(dice):
    n, h = dice.count(8, 1500), dice.one_of(2, 4, 8)
    law = f"{n}*({dice(0.005, 0.2)} + X^{h}/(({n}*{dice(0.1, 0.7)})^{h} + X^{h}))"
    return f"=> X; {law}\nX => ; X\nX = {dice.one_of(0, dice.count(1, n), n)}", "X", dice(2, 300)


def schlogl(dice):
    s = dice(0.3, 6)
    text = f"2 X => 3 X; 0.015/{s}*X*(X-1)\n3 X => 2 X; 1e-4/6/{s}^2*X*(X-1)*(X-2)\n=> X; 200*{s}\nX => ; 3.5*X\n"
    return f"{text}X = {round(s * dice(50, 600))}", "X", dice(1, 100)


def toggle(dice):
    n = dice.count(8, 120)
    half = n * dice(0.15, 0.7)
    text = f"=> A; {n}/(1 + (B/{half})^3)\n=> B; {n}/(1 + (A/{half})^3)\nA => ; A\nB => ; B\n"
    return f"{text}A = {dice.count(1, n)}; B = {dice.count(1, n)}", "A", dice(1, 30)


def promoter(dice):
    n, off = dice.count(5, 300), dice(0.1, 30)
    made = dice.one_of(f"G => G + P; {n}*G", f"H => H + P; {n}*H\n=> P; {n}*{dice(0.01, 0.3)}")
    text = f"G + P => H; {off}*{dice(0.3, 10)}/{n}*G*P\nH => G + P; {off}*H\n{made}\nP => ; P\n"
    return f"{text}G = {dice.count(1, 4)}; H = 0; P = 0", dice.one_of("P", "G"), dice(1, 30)


def predation(dice):
    n = dice.count(20, 150)
    text = f"X => 2 X; X\n2 X => X; X*(X-1)/{4 * n}\nX + Y => 2 Y; X*Y/{n}\nY => ; {dice(0.3, 1)}*Y\n"
    return (
        f"{text}X = {dice.count(n / 4, 2 * n)}; Y = {dice.count(3, n)}",
        dice.one_of("X", "Y"),
        dice(0.5, 8),
    )


def saturation(dice):
    n = dice.count(8, 1500)
    text = f"=> S; {n}*{dice(0.2, 1.1)}\nS => ; {n}*S/({dice(0.1, 100)} + S)\nS = {dice.count(1, 500)}"
    return text, "S", dice(0.02, 2)


def queue(dice):
    n = dice.count(8, 1500)
    text = f"=> X; {n}*{dice(0.5, 1.5)}\nX => ; {n}\nX => ; {dice(0.1, 10)}*X\nX = {dice.count(1, 300)}"
    return text, "X", dice(0.05, 3)


def annihilation(dice):
    n = dice.count(3, 200)
    text = f"=> A; {n}\n=> B; {n}*{dice(0.7, 1.3)}\nA + B => ; {dice(0.01, 30)}*A*B\nA => ; A\nB => ; B\nA = 0; B = 0"
    return text, dice.one_of("A", "A*B", "A^2"), dice(0.5, 10)


def dimerisation(dice):
    n = dice.count(8, 300)
    text = f"2 A => B; {dice(0.1, 30)}/{n}*A*(A-1)\nB => 2 A; B\nA => ; {dice(0.01, 1)}*A\nA = {n}; B = 0"
    return text, dice.one_of("A", "B"), dice(0.3, 20)


def curved_law(dice):
    m = dice(0.1, 40)
    law = dice.one_of(
        f"X^2/(({m}*{dice(0.3, 3)})^2 + X^2)", f"piecewise(1, X > {int(m * dice(0.7, 2.5))}, 0)"
    )
    text = (
        f"=> X; {m}\nX => ; X\n=> Y; {dice(5, 100)}*{law}\n2 Y => ; {dice(0.001, 0.3)}*Y*(Y-1)\nX = 0; Y = 0"
    )
    return text, "Y", dice(0.5, 5)


def curved_observable(dice):
    m = dice(0.05, 100)
    edge = m * dice(0.8, 3)
    formulas = (
        f"X^4/({edge}^4 + X^4)",
        "sqrt(X)",
        f"X > {int(edge) + 1}",
        f"max(X - {edge}, 0)",
        f"abs(X - {m})",
    )
    return f"=> X; {m}\nX => ; X\nX = {int(m)}", dice.one_of(*formulas), dice(0.5, 10)


FAMILIES = [
    logistic, epidemic, endemic, hill_switch, schlogl, toggle, promoter, predation, saturation, queue, annihilation,
    dimerisation, curved_law, curved_observable,
]  # fmt: skip


def solved(family, seed, max_work):
    """The first of the family, by this seed, that the lattice can solve with so much work."""
    dice = Dice([seed, FAMILIES.index(family)])
    while True:
        text, observable, t_end = family(dice)
        try:
            found = tauleap.exact(tauleap.parse(text), observable, t_end, max_work=max_work)
        except tauleap.BudgetExceeded:
            continue
        return Solved(family.__name__, text, observable, t_end, found.mean, found.sd, found.error)


def holds(answer, case):
    """The lattice's own error is only estimated, so it is allowed a millionth."""
    return abs(answer.mean - case.mean) <= answer.half_width + case.error + 1e-6 * abs(case.mean)


def with_parameters(text):
    """The same network, with each rate multiplied by a parameter of its own, which is 1."""
    lines = [line.split("; ", 1) for line in text.split("\n")]
    reactions = [f"{arrow}; k{j}*({law})" for j, (arrow, law) in enumerate(x for x in lines if "=>" in x[0])]
    values = [f"k{j} = 1" for j in range(len(reactions))]
    return tauleap.parse("\n".join([*reactions, *values, text.split("\n")[-1]]))


def exact_slope(network, observable, t_end, name, share=1e-4):
    """By central differences of the master equation, with a bound on its own error."""
    value = {**network.parameters, **network.initial}[name]
    step = 1 if name in network.initial else share * value
    ends = max(value - step, 0) if name in network.initial else value - step, value + step
    low, high = (tauleap.exact(network.with_values(**{name: end}), observable, t_end) for end in ends)
    slope = (high.mean - low.mean) / (ends[1] - ends[0])
    return slope, (low.error + high.error) / step + share**2 * (
        1000 * abs(slope) + abs(high.mean) / value if value else 0
    )
