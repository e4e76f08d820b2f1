"""Turns a seed into a question: a case, the function that is asked, its arguments, and the true answers."""

from dataclasses import dataclass

import numpy as np

from awkward.cases import Draw, rounded
from awkward.families import FAMILIES

FUNCTIONS = ("estimate", "time_course", "sensitivity", "weak_error")
TURNS = ("estimate", *FUNCTIONS)  # any 45 seeds in a row ask each family these five
ROUTES = ("expansion", "expansion", "moments", "lattice", "leap", "leap", "ssa")
NAMED_SHARE = 0.25  # of the questions, that name a route
ROUNDING = 1e-8  # of an oracle's mean, as a share of it
MAX_SECONDS = 2


@dataclass
class Question:
    seed: int
    family: str
    template: str
    function: str
    model: str
    arguments: tuple  # those after the network
    options: dict
    truths: list[tuple[str, float, float]]  # for each entry: its name, the truth and its uncertainty
    numbers: list[tuple[float, float]]  # see Draw

    def __str__(self):
        words = [*map(repr, self.arguments), *(f"{key}={value!r}" for key, value in self.options.items())]
        return f"tauleap.{self.function}(tauleap.parse({self.model!r}), {', '.join(words)})"


def kind(seed):
    """The family and the function."""
    return list(FAMILIES)[seed % len(FAMILIES)], TURNS[seed // len(FAMILIES) % len(TURNS)]


def _uncertainty(truth):
    return truth.error + ROUNDING * abs(truth.mean) + 1e-13


def derivative(case, name):
    """dE[g]/dθ and its uncertainty, by differences of second order at two steps."""
    value = case.values[name]

    def mean(change):
        return case.oracle(case.values | {name: value + change}, case.t_end).mean

    here = mean(0)
    if name[0].isupper():  # a count moves by whole molecules
        slope = (mean(1) - mean(-1)) / 2 if value else mean(1) - here
        return slope, ROUNDING * abs(slope) + 1e-12 * abs(here)
    if name in case.inward:
        h = 1e-3 * case.inward[name]
        fine, coarse = ((4 * mean(step) - mean(2 * step) - 3 * here) / (2 * step) for step in (h, 2 * h))
    else:
        h = 1e-5 * value
        fine, coarse = ((mean(step) - mean(-step)) / (2 * step) for step in (h, 2 * h))
    return fine, abs(fine - coarse) + 1e-6 * abs(fine) + (1e-12 * abs(here) + 1e-15) / abs(h)


def _varies(truth):
    """Whether the deviation is known, and is large enough to set a tolerance by."""
    return truth.sd > 1e-7 + 1e-4 * abs(truth.mean)


def _tolerance(draw, truth):
    """Mostly one that some ten thousand paths would reach."""
    rtol, share = draw.pick(0.05, 0.02, 0.01, 0.002), draw.pick(0.1, 0.03, 0.01)
    relative, demanding = draw.pick(False, True), draw.pick(True, *[False] * 5)
    if max(abs(truth.mean), np.nan_to_num(truth.sd)) < 1e-7:
        return {"atol": 0.01}
    if not _varies(truth):
        return {"rtol": max(rtol, 0.01)}
    if relative and abs(truth.mean) > 1e-7 and (demanding or rtol * abs(truth.mean) > truth.sd / 100):
        return {"rtol": rtol}
    return {"atol": rounded(share * truth.sd, 1)}


def _route(draw, routes):
    route = draw.pick(*routes)
    return {"method": route} if draw.rng.random() < NAMED_SHARE else {}


def _estimate(draw, case, truth):
    options = _tolerance(draw, truth) | _route(draw, ROUTES)
    return (case.observable, case.t_end), options, [("mean", truth.mean, _uncertainty(truth))]


def _time_course(draw, case, truth):
    # These shares are far from simple fractions, so that no time falls on a repeated dose.
    shares = draw.pick((0.0731, 0.4142), (0.3183, 0.6931), (0.5772, 0.9069))
    times = [*(rounded(share * case.t_end, 6) for share in shares), case.t_end]
    course = [*(case.oracle(case.values, t) for t in times[:-1]), truth]
    widest = max(course, key=lambda one: (np.nan_to_num(one.sd), abs(one.mean)))
    options = _tolerance(draw, widest) | _route(draw, ROUTES)
    truths = [(f"mean at {t}", one.mean, _uncertainty(one)) for t, one in zip(times, course, strict=True)]
    if draw.pick(False, True) and all(np.isfinite(one.sd) for one in course):
        options["sd"] = True
        for t, one in zip(times, course, strict=True):
            # An error in the chances moves the variance by about itself times the range of g.
            slack = (one.error + 1e-14) * (1 + abs(one.mean) + 10 * one.sd)
            truths.append((f"sd at {t}", one.sd, 1e-5 * one.sd + np.sqrt(one.sd**2 + slack) - one.sd))
    return ([case.observable], times), options, truths


def _sensitivity(draw, case, truth):
    name = draw.pick(*case.parameters)
    slope, uncertainty = derivative(case, name)
    rtol = draw.pick(0.2, 0.1, 0.05, 0.02)
    # A derivative that is tiny beside the noise is asked for on the scale of that noise.
    span = abs(case.values[name]) or 1
    noise = (truth.sd if _varies(truth) else max(abs(truth.mean), 1e-3)) / span
    tiny = abs(slope) < (1e-7 if name in case.inward else 0.1 * noise)
    options = {"parameters": [name]} | ({"atol": rounded(rtol * noise, 1)} if tiny else {"rtol": rtol})
    options |= _route(draw, ("expansion", "lattice", "leap", "differences"))
    return (case.observable, case.t_end), options, [(f"d/d{name}", slope, uncertainty)]


def _weak_error(draw, case, truth):
    options = {"steps": draw.whole(1, 200), "paths": draw.pick(200, 1000, 4000)}
    options |= draw.pick({}, {"measures": ["half_step"]}, {"measures": ["dual", "half_step"]})
    return (case.observable, case.t_end), options, [("mean", truth.mean, _uncertainty(truth))]


ASKING = dict(zip(FUNCTIONS, (_estimate, _time_course, _sensitivity, _weak_error), strict=True))


def question(seed, fixed=None):
    """`fixed` replaces some of the numbers that are drawn, by their position in `Question.numbers`."""
    (family, function), draw = kind(seed), Draw(seed, fixed)
    template = draw.pick(*FAMILIES[family])
    case = template(draw)
    arguments, options, truths = ASKING[function](draw, case, case.oracle(case.values, case.t_end))
    options |= {"seed": seed, "workers": 1, "max_seconds": MAX_SECONDS}
    truths = [(name, float(truth), float(uncertainty)) for name, truth, uncertainty in truths]
    return Question(
        seed, family, template.__name__, function, case.text, arguments, options, truths, draw.numbers
    )
