"""Events at set times, and events that the counts trigger."""

from dataclasses import replace

import numpy as np

from awkward import parts
from awkward.cases import Case, by_master_equation, rounded
from awkward.laws import Law, Truth, binomial, poisson


def _timed(draw, t_end):
    """A trigger and its time, which may be the final time itself, or just before it."""
    at = draw.pick(t_end, rounded(t_end * 0.9999, 8), *[rounded(t_end * draw.between(0.1, 0.9))] * 2)
    brief = f"(time >= {at}) && (time < {rounded(at * 1.0001, 10)})"
    return draw.pick(f"time >= {at}", f"time >= {at}", f"time == {at}", brief), at


def _with_events(draw, count, t_end, events, instants):
    case = count.case(parts.plain_or_bent(draw, count.at(t_end)), t_end)
    return replace(case, events=events, instants=instants)


def timed_dose(draw):
    n, dose, t_end = draw.size(), draw.size(), draw.scale(0.3, 3)
    trigger, at = _timed(draw, t_end)

    def law(p, t):
        old = binomial(n, np.exp(-p["k"] * t))
        return old.plus(binomial(dose, np.exp(-p["k"] * (t - at)))) if t >= at else old

    count = parts.Count("X", ["X => ; k*X"], {"X": n, "k": draw.scale(0.1, 1)}, law)
    return _with_events(draw, count, t_end, [f"at ({trigger}): X = X + {dose}"], [at])


def timed_change_of_rate(draw):
    n, t_end = draw.size(), draw.scale(0.5, 5)
    trigger, at = _timed(draw, t_end)

    def law(p, t):
        since = max(t - at, 0)
        return poisson(-p["b"] * np.expm1(since - t) * np.exp(-since) - p["later"] * np.expm1(-since))

    values = {"X": 0, "b": n, "later": rounded(n * draw.scale(0.01, 10))}
    count = parts.Count("X", ["=> X; b", "X => ; X"], values, law)
    return _with_events(draw, count, t_end, [f"at ({trigger}): b = later"], [at])


def division(draw):
    """Half of an odd count is rounded at random."""
    n, t_end = draw.size(), draw.scale(0.5, 20)
    trigger, at = _timed(draw, t_end)

    def law(p, t):
        if t < at:
            return poisson(p["b"] * t)
        before = poisson(p["b"] * at)
        halves = np.concatenate([np.floor(before.values / 2), np.ceil(before.values / 2)]).astype(int)
        halved = Law(int(halves[0]), np.bincount(halves - halves[0], np.tile(before.weights / 2, 2)))
        return halved.plus(poisson(p["b"] * (t - at)))

    count = parts.Count("X", ["=> X; b"], {"X": 0, "b": rounded(n / t_end)}, law)
    case = _with_events(draw, count, t_end, [f"at ({trigger}): X = X/2"], [at])
    spread = count.case(f"(X - {round(count.at(t_end).moments.mean)})^2", t_end)
    return draw.pick(case, replace(spread, events=case.events, instants=case.instants))


def repeated_doses(draw):
    period, dose = draw.pick(0.1, 0.25, 0.3, 0.7, 1, 24), draw.size(1, 1e5)
    t_end = rounded(period * (draw.whole(2, 5 if draw.small else 60) + 0.37), 8)
    lag = rounded(0.6 * period)
    trigger, first = draw.pick((f"time % {period} == 0", period), (f"time % {period} >= {lag}", lag))
    doses = np.arange(first, t_end, period)

    def oracle(p, t):
        left = np.exp(-p["k"] * (t - doses[doses <= t]))
        return Truth(dose * left.sum(), np.sqrt(dose * left @ (1 - left)))

    values, events = {"X": 0, "k": rounded(draw.scale(0.02, 2) / period)}, [f"at ({trigger}): X = X + {dose}"]
    return Case(["X => ; k*X"], values, "X", t_end, oracle, "k", events, instants=doses)


def stop_at_a_count(draw):
    n, t_end = draw.size(10), draw.scale(0.3, 3)
    free = binomial(n, -np.expm1(-t_end))
    c = max(draw.pick(parts.level(draw, free), round(free.moments.mean * draw.between(0.2, 0.9))), 1)
    trigger = draw.pick(
        f"B >= {c}", f"B == {c}", f"A == {n - c}", f"A - B == {n - 2 * c}", f"B % {c + 1} == {c}"
    )
    observable = draw.pick("B", "B", f"B == {c}", f"(B - {c})^2")

    def oracle(p, t):
        return binomial(n, -np.expm1(-p["k"] * t)).of(observable.replace("B", f"min(X, {c})"))

    return Case(
        ["A => B; k*A"], {"A": n, "B": 0, "k": 1}, observable, t_end, oracle, "k", [f"at ({trigger}): k = 0"]
    )


def tally(draw):
    n, t_end = draw.size(10), draw.scale(0.5, 20)
    m = max(round(n / draw.scale(1.5, 100)), 2)
    event, observable, formula = draw.pick(
        (f"at (X % {m} == 0): N = N + 1", "N", f"floor(X/{m})"),
        (f"at (X % {m} == 1): N = N + 1", "N", f"floor((X + {m - 1})/{m})"),
        (f"at (X >= {m}): X = 0, N = N + 1", "N", f"floor(X/{m})"),
        (f"at (X == {m}): X = 0", "X", f"X % {m}"),
    )
    values = {"X": 0, "N": 0, "b": rounded(n / t_end)}
    return Case(
        ["=> X; b"], values, observable, t_end, lambda p, t: poisson(p["b"] * t).of(formula), "b", [event]
    )


def alarm_starts_a_reaction(draw):
    """The arrival of molecule c has a gamma law, and Y is made from then on."""
    n, t_end = draw.size(10), draw.scale(0.5, 20)
    c = max(draw.pick(parts.level(draw, poisson(n)), round(n * draw.between(0.2, 0.9))), 1)
    values = {"X": 0, "Y": 0, "b": rounded(n / t_end, 7), "k": 0, "later": rounded(draw.size() / t_end)}

    def oracle(p, t):
        return Truth(p["later"] / p["b"] * poisson(p["b"] * t).of(f"max(X - {c}, 0)").mean)

    events = [f"at (X {draw.pick('>=', '==')} {c}): k = later"]
    return Case(["=> X; b", "=> Y; k"], values, "Y", t_end, oracle, ["b", "later"], events)


def harvest(draw):
    n = draw.size(10, 200)
    c = round(n + draw.deviations() * n**0.5 * 0.7)
    c, observable = max(c, 4), draw.pick("X", f"X < {c // 2 + 1}", "integral(X)")
    events = [f"at (X {draw.pick('>=', '==')} {c}): X = {draw.pick(0, c // 2)}"]
    t_end = draw.scale(2, 4 if draw.small else 30)
    return by_master_equation(
        ["=> X; b", "X => ; X"], {"X": 0, "b": n}, observable, t_end, {"X": c}, "b", events
    )


def wavering_count_trips_a_switch(draw):
    n = draw.size(10, 70)
    c = round(n + abs(draw.deviations()) * n**0.5)
    reactions, events = ["=> X; b*G", "X => ; X"], [f"at (X {draw.pick('>=', '==')} {c}): G = 0"]
    caps, t_end = {"X": c, "G": 1}, draw.scale(3, 5 if draw.small else 50)
    return by_master_equation(
        reactions, {"X": 0, "G": 1, "b": n}, draw.pick("X", "G"), t_end, caps, "b", events
    )


def time_of_the_alarm(draw):
    """The time at which a decay is down to c has the law of an order statistic."""
    n, t_end = draw.size(10), draw.scale(0.5, 3)
    c = min(parts.level(draw, binomial(n, np.exp(-t_end * draw.pick(0.5, 1)))), n - 1)

    def oracle(p, t):
        # The wait at each count lasts 1/(k × count), and counts only as far as it is over by t.
        counts = np.arange(c + 1, n + 1)
        reached = binomial(n, np.exp(-p["k"] * t))
        left = np.interp(counts - 1, reached.values, np.cumsum(reached.weights), left=0)
        return Truth(np.sum(left / counts) / p["k"])

    events = [f"at (X {draw.pick('<=', '==')} {c}): G = 0"]
    return Case(["X => ; k*X"], {"X": n, "G": 1, "k": 1}, "integral(G)", t_end, oracle, "k", events)


TEMPLATES = (
    timed_dose,
    timed_change_of_rate,
    division,
    repeated_doses,
    stop_at_a_count,
    tally,
    alarm_starts_a_reaction,
    harvest,
    wavering_count_trips_a_switch,
    time_of_the_alarm,
)
