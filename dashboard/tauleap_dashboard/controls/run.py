"""The controls of the leap and of the question asked."""

from __future__ import annotations

import math
from collections.abc import Callable

from tauleap.experiment import Experiment
from tauleap_dashboard.controls.widgets import Dial, Form, Scale, column, row
from tauleap_dashboard.page.markup import Html, join, tag
from tauleap_dashboard.wording import RULE_TITLES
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
        self._steps = form.box("Steps", "The number of cells, T/τ.", number("steps"), "inline boxed")
        self._epsilon = Dial(
            form,
            "Leap tolerance ε",
            "The leap rule shortens a step so that the rates change by about this share at most. "
            "At the far right it is off.",
            EPSILON,
            lambda epsilon: state.change(epsilon=epsilon),
            lambda text: state.change(epsilon=read_number(text or "off")),
        )
        self._rule = form.select(
            "Leap rule", "How ε shortens a step.", RULE_TITLES, lambda rule: state.change(rule=rule)
        )
        self._observable = form.box(
            "Observable",
            "The quantity whose mean at time T is wanted: any formula of the species, such as X^2 or X > 250.",
            lambda text: state.change(observable=text),
            "inline",
        )
        self._numbers = {
            "t_end": form.box("T", "The final time.", number("t_end"), "inline"),
            "paths": form.box(
                "Paths", "More paths shrink the sampling error, never the leap's.", number("paths"), "inline"
            ),
            "seed": form.box("Seed", "The same seed gives the same numbers.", number("seed"), "inline"),
        }
        self.roots = {
            "step": column(row(self._tau.box, self._steps, shares=(1.3, 1)), self._tau.slider),
            "leap_rule": column(column(self._epsilon.box, self._epsilon.slider), self._rule, spacing=4),
            "question": column(
                self._observable, row(*self._numbers.values(), shares=(0.8, 1.3, 1)), spacing=6
            ),
        }

    def show(self) -> None:
        experiment = self._state.setup.experiment
        tau = f"{experiment.t_end / experiment.steps:.3g}" if experiment.mesh is None else "varies"
        self._tau.show(experiment.steps, tau)
        self._epsilon.show(experiment.epsilon, typed(experiment.epsilon))
        self._rule.value = experiment.rule
        texts = {box: typed(getattr(experiment, name)) for name, box in self._numbers.items()}
        texts |= {self._steps: typed(experiment.steps), self._observable: experiment.observable}
        for box, text in texts.items():
            if box.title not in self._state.problems:  # a typo stays until it is mended
                box.value = text

    def _enter_tau(self, text: str) -> None:
        steps = self._state.setup.experiment.t_end / read_positive(text)
        self._state.change(steps=max(1, round(min(steps, 1e18))))


def ruler(limit: float | None, experiment: Experiment) -> Html:
    """The mark under the τ slider: hatched where a uniform step is unstable."""
    t_end = experiment.t_end
    if experiment.mesh:
        return tag("span", "On a given mesh. A drag makes it uniform.")
    if limit is None:
        return Html()
    if limit >= t_end:
        return tag("span", "Every step size is stable")
    share = max(0.0, 1 - math.log10(limit / t_end) / STEPS.start)
    return join(
        [
            tag("div", class_="unstable", style=f"left:{share:.1%}"),
            tag(
                "span",
                f"stability limit τ = {short(limit, 2)}",
                class_="limit",
                style=f"left:{share:.1%};transform:translateX(-{share:.1%})",
                title="Beyond this step the leap overshoots, and the error estimate cannot be trusted.",
            ),
        ]
    )
