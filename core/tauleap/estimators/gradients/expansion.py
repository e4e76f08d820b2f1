"""A gradient by the system-size expansion. It wins where counts are large or the network is linear."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from tauleap.estimators.base import EstimationContext, Tolerance
from tauleap.estimators.equations.adjoint import Adjoint, SlopeTerms
from tauleap.estimators.equations.allowance import Unaffordable
from tauleap.estimators.equations.linear_noise import LinearNoise
from tauleap.estimators.gradients.base import Contradicted, GradientTable
from tauleap.estimators.gradients.inputs import Role
from tauleap.estimators.sharpness import sharp_variables
from tauleap.estimators.tuning import Tuning
from tauleap.estimators.witness import Forecast
from tauleap.exceptions import ModelError
from tauleap.execution import RunOptions
from tauleap.kernels import Floats
from tauleap.model import parameter_slopes


@dataclass(frozen=True)
class ExpandedGradientTuning(Tuning):
    time_share: float = 0.5  # of max_seconds, the most that it may take before other routes have a turn
    first_accuracy: float = 3e-3  # relative, of the mean: it shows a tiny seed that the solver has blurred
    strongest_noise: float = 0.25  # the mean's first order over g's span, past which the series fails
    quickening: float = 10  # a gradient's orders are taken to shrink so much more slowly than the mean's...
    least_share: float = 0.15  # ...and the rest to be no less than this share of the first
    steepness: float = 2  # θ d/dθ of what a parabola does not show, over its size, through the variances
    per_deviation: float = 6  # the same of a threshold's chance, for each deviation that a count moves
    uneven_share: float = 0.5  # of that, for what a cloud shows of a wrong slope
    branch_steepness: float = 50  # the same of a branch's chance e⁻ᴵ, where I counts up to about 20
    solver_slack: float = 100  # times the accuracy of the rate equations, for what they pass on to their dual
    spare_safety: float = 10  # a mesh that is not yet fine at a fast start can seem ten times too good
    fluke_share: float = 1 / 8  # of the change from the mesh before, in case the last is small by chance


class ExpandedGradient:
    tuning = ExpandedGradientTuning()

    def __init__(self, table: GradientTable, options: RunOptions) -> None:
        self._table, self._tolerance = table, Tolerance(0.0, self.tuning.first_accuracy)
        self._context = EstimationContext(table.inputs.problem, lambda _: self._tolerance, options)

    def run(self) -> None:
        context = self._context
        context.allowance.left = context.affordable(self.tuning.time_share)
        context.allowance.pulse = context.options_for(0).report
        with self._table.unless_it_fails(), np.errstate(all="ignore"):
            if reason := context.series.why_not:
                raise ModelError(f"The expansion does not apply to this model: {reason}.")
            if self._choose_inputs():
                self._refine()

    def _choose_inputs(self) -> bool:
        inputs, channels = self._table.inputs, self._context.series.channels
        rates = inputs.in_role(Role.RATE)
        counts = [name for name in inputs.in_role(Role.COUNT) if name in channels.variables]
        self._names, self._counts = (
            [*rates, *counts],
            np.array([channels.variables.index(n) for n in counts], int),
        )
        flows, reactions = list(channels.dynamics.flows), len(inputs.problem.network.reactions)
        numbers = [*channels.reactions, *(reactions + flows.index(name) for name in channels.flowing)]
        slopes = parameter_slopes(inputs.problem.g, rates)
        acting = np.flatnonzero(np.isin(slopes.channels, numbers))
        self._slopes = slopes._replace(parameters=slopes.parameters[acting])
        self._channels = np.searchsorted(numbers, slopes.channels[acting])
        self._of_rates, self._of_g = (
            channels.smooth([slopes.formulas[k] for k in acting]),
            channels.smooth(slopes.of_g),
        )
        return bool(self._names and channels.variables)

    def _terms(self, noise: LinearNoise) -> SlopeTerms:
        self._context.allowance.spend(
            len(noise.times) * self._context.series.cell_work(len(noise.channels.variables))
        )
        if any(max(reset.new_values.degrees, default=0) > 1 for reset in noise.resets.values()):
            raise ModelError("An event's assignment is not linear in the counts.")
        adjoint = Adjoint(noise, self._context.allowance.pulse)
        parts = (
            adjoint.of_rates(self._of_rates, self._channels),
            adjoint.of_observable(self._of_g),
            adjoint.of_counts(self._counts),
        )
        return SlopeTerms(
            *(
                np.append(self._slopes.by_parameter(rates) + g, counts)
                for rates, g, counts in zip(*parts, strict=True)
            )
        )

    def _refine(self) -> None:
        """On ever finer meshes, while it is their error that stands in the way."""
        table, series, tuning = self._table, self._context.series, self.tuning
        noise, scales = series.noise, table.inputs.scales(self._names)
        share = 0.0 if self._is_exact(noise) else 1.0  # of the first order, which bounds those that follow
        is_weak = not share or noise.size[0] < tuning.strongest_noise * series.span[0]
        risk: float | None = None
        values: list[Floats] = []
        for finer in series.refined_noises():
            terms = self._terms(finer)
            values.append(terms.leading + terms.shift)
            if len(values) == 1:
                continue
            changes = np.abs(np.diff(values[-3:], axis=0))
            of_mesh = np.maximum(changes[-1], tuning.fluke_share * changes[0])
            slopes = values[-1] + (values[-1] - values[-2]) / 3  # the error goes as the square of a cell
            if not is_weak:
                table.keep(self._names, terms.leading, np.full(len(slopes), np.inf), "ode")
                table.keep_mean(float(series.trajectory.values[0]), math.inf)
                return
            table.keep(self._names, slopes, np.full(len(slopes), np.inf), "expansion")
            targets = table.targets(self._names, surely=False)
            if risk is None:
                if share and (terms.size > targets / 2).any():
                    share = self._share_after_first_order(noise)
                self._tolerance = Tolerance(float((targets * scales).min()) / tuning.branch_steepness)
                risk = series.risk(0, math.inf, with_tails=True)
            rest = (
                share * terms.size
                + terms.beyond
                + tuning.solver_slack * series.trajectory.accuracy * terms.leading_size
            )
            unseen = tuning.steepness * noise.beyond[0] + tuning.branch_steepness * risk
            at_thresholds = series.crossing[0] + tuning.uneven_share * noise.uneven[0]
            rest += (unseen + self._steepness_at_thresholds(noise) * at_thresholds) / scales
            mean = float(series.trajectory.values[0] + finer.shift[0])
            numerical = series.solver_error[0] + series.mesh_error[0]
            bound = float(share * finer.size[0] + finer.beyond[0] + numerical + risk)
            if objection := self._context.witness.objection(Forecast(mean, bound, *series.spread(0))):
                raise Contradicted(f"The expansion does not apply to this model: {objection}.")
            table.notes += [self._context.witness.excuse] if objection is None else []
            # The bound is no theorem, so it is widened as far as the tolerance has room.
            spare = np.minimum(tuning.spare_safety * (rest + of_mesh), targets / 2)
            if sharp_variables(self._context.g):
                spare = np.maximum(spare, tuning.least_if_sharp * targets)
            widths = table.tolerance.claimed(slopes, np.fmax(rest + of_mesh, spare))
            table.keep(self._names, slopes, widths, "expansion", is_sound=len(values) > 2)
            table.keep_mean(mean, bound)
            if len(values) > 2 and not (of_mesh > np.where(rest < targets, targets - rest, rest)).any():
                return

    def _steepness_at_thresholds(self, noise: LinearNoise) -> float:
        """θ d/dθ of the chance of crossing one, over that chance. A parameter can move a count by all of itself."""
        means, variances = (
            noise.output_states[0, noise.channels.columns],
            np.diag(noise.output_covariances[0]),
        )
        return self.tuning.per_deviation * float((np.abs(means) / np.sqrt(variances + 1)).max())

    def _is_exact(self, noise: LinearNoise) -> bool:
        """With linear rates the series ends at the variance."""
        channels = noise.channels
        is_linear = max([*channels.rates.degrees, *self._of_rates.degrees], default=0) <= 1
        return is_linear and max([*channels.observables.degrees, *self._of_g.degrees]) <= (
            1 if noise.resets else 2
        )

    def _share_after_first_order(self, noise: LinearNoise) -> float:
        """Less than all of it, where the mean's own series is seen to shrink fast."""
        tuning = self.tuning
        with suppress(Unaffordable):
            if noise.beyond[0] < noise.size[0] and not noise.size_at_resets[0]:
                shrinking = float(self._context.series.second_order.size[0] / noise.size[0])
                return min(
                    tuning.least_share + tuning.quickening * shrinking, 1 + tuning.quickening * shrinking / 2
                )
        return 1.0
