"""Asks tauleap a question, and holds its answer against the truth."""

import time
import traceback
import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

import tauleap

GROSS = 3  # half-widths
# What docs/method.md allows a reliable estimate of the error: this factor, or this share of η.
FACTOR, SHARE_OF_ETA = 1.35, 0.1
NOISE = 1.5  # half-widths of sampling error, which make three standard errors


class Entry(NamedTuple):
    name: str
    route: str
    mean: float
    half_width: float
    converged: bool
    truth: float
    uncertainty: float

    @property
    def miss(self):
        """The error in half-widths, so that the interval holds up to 1."""
        if self.half_width == np.inf:
            return 0.0
        if np.isnan(self.mean + self.half_width):
            return np.inf
        return max(abs(self.mean - self.truth) - self.uncertainty, 0) / max(self.half_width, 1e-300)


@dataclass
class Verdict:
    seed: int
    family: str
    template: str
    function: str
    call: str
    outcome: str = "answered"  # or "refused" or "crashed", with a message
    message: str = ""
    seconds: float = 0.0
    entries: list[Entry] = field(default_factory=list)

    @property
    def miss(self):
        return max((entry.miss for entry in self.entries), default=0.0)

    def share(self, test):
        """Of the entries. So a time course weighs as much as any other question."""
        return sum(map(test, self.entries)) / max(len(self.entries), 1)

    def __str__(self):
        what = f"{self.outcome}: {self.message}"
        if self.entries:
            e = max(self.entries, key=lambda entry: entry.miss)
            what = f"{e.name} by {e.route} is {e.mean:.8g} ± {e.half_width:.3g} for {e.truth:.8g}, "
            what += f"off by {e.miss:.3g} half-widths, {'' if e.converged else 'not '}converged"
        return f"seed {self.seed} ({self.family}, {self.template}): {what}\n    {self.call}"


def _intervals(result, question):
    means, widths = np.ravel(result.mean), np.ravel(result.half_width)
    if question.options.get("sd"):
        means, widths = np.append(means, result.sd), np.append(widths, result.sd_half_width)
    routes, converged = (
        np.resize(np.asarray(part), len(means)) for part in (result.method, result.converged)
    )
    for (name, *truth), *found in zip(question.truths, routes, means, widths, converged, strict=True):
        yield Entry(name, str(found[0]), float(found[1]), float(found[2]), bool(found[3]), *truth)


def _errors(result, question):
    """Each measure, with what it is allowed as its half-width. One that is not reliable claims nothing."""
    ((_, truth, uncertainty),) = question.truths
    true = truth - result.value.mean
    eta = 0.0
    if result.density is not None:
        eta = float(np.abs(result.density.values).sum(axis=1) @ np.diff(result.mesh) ** 2)
    measures = {name: getattr(result, name) for name in ("dual", "half_step") if getattr(result, name)}
    if not (result.reliable and measures):
        yield Entry("error", "none", np.nan, np.inf, False, true, uncertainty)
        return
    for name, error in measures.items():
        allowed = max((FACTOR - 1) * min(abs(error.mean), abs(true)), SHARE_OF_ETA * eta)
        allowed += NOISE * (error.half_width + result.value.half_width)
        yield Entry("error", name, float(error.mean), float(allowed), True, true, uncertainty)


def judge(question):
    verdict = Verdict(question.seed, question.family, question.template, question.function, str(question))
    start = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", tauleap.ModelWarning)
            network = tauleap.parse(question.model)
            result = getattr(tauleap, question.function)(network, *question.arguments, **question.options)
    except (tauleap.ModelError, tauleap.BudgetExceeded) as error:
        verdict.outcome, verdict.message = "refused", str(error)
    except Exception:
        verdict.outcome, verdict.message = "crashed", traceback.format_exc(limit=-2)
    else:
        verdict.entries = list(
            (_errors if question.function == "weak_error" else _intervals)(result, question)
        )
    verdict.seconds = time.perf_counter() - start
    return verdict
