"""The controls of the leap and of the question asked."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable
from urllib.parse import urlencode

from tauleap.experiment import Experiment
from tauleap_dashboard.controls.widgets import Dial, Form, Scale, row
from tauleap_dashboard.outline import NetworkOutline
from tauleap_dashboard.page.markup import Html, button, join, tag
from tauleap_dashboard.state import Setup
from tauleap_dashboard.wording import METHOD_TITLES, RULE_TITLES
from tauleap_dashboard.words import read_number, read_positive, rounded, short, typed

# The position is log₁₀(τ/T), so a larger step lies to the right.
STEPS = Scale(-5, 0, 0.05, lambda at: round(rounded(10**-at, 2)), lambda steps: -math.log10(steps))
# A large ε restrains nothing, so "off" lies past the largest.
EPSILON = Scale(
    -3.5,
    0.1,
    0.1,
    lambda at: None if at > 0.05 else rounded(10**at, 2),
    lambda epsilon: 0.1 if epsilon is None else min(math.log10(epsilon), 0),
)
_LIMITS = {
    "leap": ("stability limit", "overshoots"),
    "implicit": ("oscillations fade past", "damps an oscillation away"),
}


class RunControls:
    def __init__(self, form: Form) -> None:
        self._state = state = form.state

        def number(name: str) -> Callable[[str], None]:
            return lambda text: state.change(**{name: read_number(text)})

        self._tau = Dial(
            form,
            "Step size τ",
            "The length of each cell of a uniform mesh. A larger step is cheaper and less accurate.",
            STEPS,
            lambda steps: state.change(steps=steps),
            self._enter_tau,
        )
        self._steps = form.box("Steps", "The number of cells, T/τ.", number("steps"), class_="number")
        self._epsilon = Dial(
            form,
            "Leap tolerance ε",
            "The leap rule shortens a step so that the rates change by about this share at most. "
            "At the far right it is off.",
            EPSILON,
            lambda epsilon: state.change(epsilon=epsilon),
            lambda text: state.change(epsilon=read_number(text or "off")),
        )
        self._method = form.select(
            "Leap",
            "The explicit leap holds the rates still through a step. The implicit one has no stability limit, "
            "and in return damps fast noise.",
            METHOD_TITLES,
            lambda method: state.change(method=method),
        )
        self._rule = form.select(
            "Leap rule", "How ε shortens a step.", RULE_TITLES, lambda rule: state.change(rule=rule)
        )
        self._observable = form.box(
            "Observable",
            "The quantity whose mean at time T is wanted: any formula of the species, such as X^2 or X > 250.",
            lambda text: state.change(observable=text),
        )
        self._numbers = {
            name: form.box(label, explanation, number(name), class_="number")
            for name, label, explanation in [
                ("t_end", "T", "The final time."),
                ("paths", "Paths", "More paths shrink the sampling error, never the leap's."),
                ("seed", "Seed", "The same seed gives the same numbers."),
            ]
        }
        self.slots = {
            "step": join([row(self._tau.box.html, self._steps.html), self._tau.slider.html]),
            "method": self._method.html,
            "leap_rule": join([self._epsilon.box.html, self._epsilon.slider.html, self._rule.html]),
            "observable": self._observable.html,
            "question": row(*(box.html for box in self._numbers.values())),
        }

    def show(self) -> None:
        experiment = self._state.setup.experiment
        tau = f"{experiment.t_end / experiment.steps:.3g}" if experiment.mesh is None else "varies"
        self._tau.show(experiment.steps, tau)
        self._epsilon.show(experiment.epsilon, typed(experiment.epsilon))
        self._rule.value, self._method.value = experiment.rule, experiment.method
        texts = [(box, typed(getattr(experiment, name))) for name, box in self._numbers.items()]
        texts += [(self._steps, typed(experiment.steps)), (self._observable, experiment.observable)]
        for box, text in texts:
            if box.label not in self._state.problems:  # a typo stays until it is mended
                box.value = text

    def _enter_tau(self, text: str) -> None:
        steps = self._state.setup.experiment.t_end / read_positive(text)
        self._state.change(steps=max(1, round(min(steps, 1e18))))


def ruler(outline: NetworkOutline | None, experiment: Experiment) -> Html:
    """The mark under the τ slider: hatched where a uniform step is unstable."""
    t_end = experiment.t_end
    if experiment.mesh:
        return tag("span", "On a given mesh. A drag makes it uniform.")
    if outline is None or math.isnan(limit := outline.limits[experiment.method]):
        return Html()
    name, fault = _LIMITS[experiment.method]
    if limit >= t_end:
        return tag("span", "Every step size is stable")
    share = max(0.0, 1 - math.log10(limit / t_end) / STEPS.start)
    return join(
        [
            tag("div", class_="unstable", style=f"left:{share:.1%}"),
            tag(
                "span",
                f"{name} τ = {short(limit, 2)}",
                class_="limit",
                style=f"left:{share:.1%};transform:translateX(-{share:.1%})",
                title=f"Beyond this step the leap {fault}, and the error estimate cannot be trusted.",
            ),
        ]
    )


def examples(outline: NetworkOutline | None, setup: Setup) -> Html:
    """Observables of the species in question, with thresholds that its paths come to."""
    network = setup.network
    named = [name for name in re.findall(r"\w+", setup.experiment.observable) if name in network.initial]
    if outline is None or not network.species:
        return Html()
    name = (named or network.species)[0]
    start, (low, high) = network.initial[name], (network.unit_size * end for end in outline.ranges[name])
    sign, farthest = (">=", high) if high - start > start - low else ("<=", low)
    near, halfway = (typed(round(rounded(count, 2))) for count in (farthest, (start + farthest) / 2))
    return _offers(name, sign, near, halfway)


@functools.lru_cache(maxsize=64)
def _offers(name: str, sign: str, near: str, halfway: str) -> Html:
    offers = {
        "at T": (name, "The count at the final time"),
        "ever(…)": (f"ever({name} {sign} {near})", "The chance that a path gets there"),
        "first_time(…)": (f"first_time({name} {sign} {halfway})", "When a path first gets there"),
        "integral(…)": (f"integral({name})", "The area under a path"),
    }
    return join(
        button(label, "apply", f"{meaning}: {formula}", urlencode({"observable": formula}))
        for label, (formula, meaning) in offers.items()
    )
