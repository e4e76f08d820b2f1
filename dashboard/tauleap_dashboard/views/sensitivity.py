"""The Sensitivity view: the parameters, ranked by how much they move the mean. A click brings up a slider."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import tauleap
from tauleap import SensitivityResult
from tauleap_dashboard.names import title_of
from tauleap_dashboard.page.markup import (
    Html,
    button,
    join,
    key,
    placeholder,
    table,
    tag,
    tile,
    verdict,
    with_interval,
)
from tauleap_dashboard.serving.jobs import JobContext
from tauleap_dashboard.state import Setup
from tauleap_dashboard.views.base import Request, Rows, View
from tauleap_dashboard.views.live_text import mean_of
from tauleap_dashboard.views.look import Look
from tauleap_dashboard.views.routes import how_found
from tauleap_dashboard.wording import causes
from tauleap_dashboard.words import short

ACCURACY = 0.05  # relative: enough to rank by
MOST_ROWS = 60  # the exported table has all
_SECONDS = (3.0, 20.0)  # for a first look, and for a second if that falls short
_NOISY = "A pale bar cannot be told from 0. More molecules or a shorter time make the ranking clearer."
_RAISES, _LOWERS = 0, 1  # places in the palette


@dataclass(frozen=True)
class Ranking:
    setup: Setup
    slopes: SensitivityResult
    is_final: bool


class SensitivityView(View):
    title = "Sensitivity"
    help = "Which parameters move the mean most. Click one to bring up its slider."

    @staticmethod
    def inputs(request: Request) -> Any:
        return request.question, request.setup.experiment.seed

    @staticmethod
    def compute(request: Request, context: JobContext) -> Iterator[Ranking]:
        network, seed = request.setup.network, request.setup.experiment.seed
        asked = None if network.parameters else network.species  # all that there is to vary then
        for seconds in _SECONDS:
            slopes = tauleap.sensitivity(
                *request.arguments,
                parameters=asked,
                rtol=ACCURACY,
                seed=seed,
                **context.keywords_within(seconds),
            )
            is_final = seconds == _SECONDS[-1] or bool(slopes.converged.all())
            yield Ranking(request.setup, slopes, is_final)
            if is_final:
                return

    @staticmethod
    def script(request: Request) -> str:
        (network, observable, t_end), seed = request.arguments, request.setup.experiment.seed
        asked = "" if network.parameters else "parameters=network.species, "
        return f"print(tauleap.sensitivity(network, {observable!r}, {t_end!r}, {asked}rtol={ACCURACY}, seed={seed}))\n"

    def __init__(self, look: Look, change: Callable[..., None]) -> None:
        super().__init__(look, change)
        explanation = (
            "An elasticity is the per cent by which the mean moves when the parameter grows by one per cent."
        )
        self.card(0, "The parameters, by their effect on the mean", explanation, wide=True)

    def status(self, ranking: Ranking) -> str:
        return f"{int(ranking.slopes.converged.sum()):,} of {ranking.slopes.converged.size:,} within {ACCURACY:.0%}"

    def draw(self, ranking: Ranking) -> None:
        look = self.look
        self.slots["headline"] = _headline(ranking)
        self.slots["key0"] = join(
            [
                key("raises the mean", look.colour(_RAISES)),
                key("lowers it", look.colour(_LOWERS)),
                key("95% interval", look.ink),
                tag("span", "Click a name to bring up its slider."),
            ]
        )
        nothing = placeholder("No parameter of this model has a derivative to show.")
        self.slots["text0"] = self._table(ranking) if ranking.slopes.mean.size else nothing

    def _table(self, ranking: Ranking) -> Html:
        slopes = ranking.slopes
        names, values = slopes.mean["parameter"].values.tolist(), slopes.mean["value"].values
        # The bars are θ dE[g]/dθ, which is known even where the mean cannot be told from 0.
        effects, widths = values * slopes.mean.values, np.abs(values) * slopes.half_width.values
        reach = 1.15 * np.nan_to_num(np.abs(effects), posinf=0).max() or 1.0
        rows = [
            [
                button(
                    title_of(ranking.setup.network, names[k]),
                    "dial",
                    "Bring up its slider",
                    names[k],
                    class_="name",
                ),
                short(values[k], 4),
                self._bar(effects[k] / reach, widths[k] / reach),
                with_interval(slopes.elasticity.values[k], slopes.elasticity_half_width.values[k]),
                with_interval(slopes.mean.values[k], slopes.half_width.values[k]),
                "" if slopes.converged.values[k] else tag("span", "⚠", title=f"Not within {ACCURACY:.0%}"),
            ]
            for k in slopes.ranked()[:MOST_ROWS]
        ]
        header = ["parameter", "value", "", "elasticity", "derivative", ""]
        rest = f"These are the first {MOST_ROWS} of {len(names):,}. Export has the whole table."
        return tag(
            "div", table(header, rows), tag("p", rest) if len(names) > MOST_ROWS else "", class_="ranking"
        )

    def _bar(self, effect: float, width: float) -> Html:
        """On a scale from −1 to 1."""

        def stretch(start: float, end: float, colour: str, kind: str) -> Html:
            left, right = (np.clip(sorted((start, end)), -1, 1) + 1) / 2
            return tag("div", class_=kind, style=f"left:{left:.2%};width:{right - left:.2%};color:{colour}")

        if not np.isfinite(effect):
            return Html()
        width = width if np.isfinite(width) else 2.0
        bar = stretch(
            0,
            effect,
            self.look.colour(_RAISES if effect > 0 else _LOWERS),
            "" if abs(effect) > width else "pale",
        )
        return tag(
            "div", bar, stretch(effect - width, effect + width, self.look.ink, "whisker"), class_="gauge"
        )

    @staticmethod
    def rows(ranking: Ranking) -> Rows:
        slopes = ranking.slopes
        fields = ("mean", "half_width", "elasticity", "elasticity_half_width", "converged", "method")
        columns = [
            slopes.mean["parameter"],
            slopes.mean["value"],
            *(getattr(slopes, field) for field in fields),
        ]
        rows = list(zip(*(column.values.tolist() for column in columns), strict=True))
        return [["parameter", "value", "derivative", *fields[1:]], *(rows[k] for k in slopes.ranked())]


def _headline(ranking: Ranking) -> Html:
    slopes = ranking.slopes
    mean = with_interval(slopes.value.mean, slopes.value.half_width)
    routes = how_found(method for methods in slopes.method.values.tolist() for method in methods.split(", "))
    if not ranking.is_final:
        outcome = verdict("plain", "Closing in", routes, curable=False)
    elif missed := int((~slopes.converged).sum()):
        title = f"{missed:,} of {slopes.converged.size:,} derivatives are not within {ACCURACY:.0%}"
        outcome = verdict("warn", title, _NOISY, routes, *causes(slopes.warnings))
    else:
        outcome = verdict(
            "good",
            f"Every derivative is within {ACCURACY:.0%}",
            routes,
            *causes(slopes.warnings),
            curable=False,
        )
    return join([tile(mean_of(ranking.setup), mean, "± bias and sampling error", "at 95%."), outcome])
