"""Says where a stepper cannot honour a narrow condition as exact paths would."""

from __future__ import annotations

import warnings

from tauleap.exceptions import Explanation, ModelWarning, Remedy, listing
from tauleap.formulas import TIME, gradient, names
from tauleap.model import Condition, Dynamics, narrow_conditions
from tauleap.simulation.nearing import effects_on

_WHOLE_COUNTS = Remedy("For whole counts, use {}.", "method", "leap")


def on_unseen_visits(dynamics: Dynamics) -> list[str]:
    """For a stepper that finds a boundary only if a step ends beyond it."""
    wavering = [each.name for each in _narrow(dynamics) if _moves_both_ways(each, dynamics)]
    return _aloud(
        wavering,
        "can come and go within one step of the implicit leap, which then does not see it.",
        Remedy("Use {}, which shortens its steps near it.", "method", "leap"),
    )


def on_real_noise(dynamics: Dynamics) -> list[str]:
    """Real counts pass through every value, and their noise crosses a boundary back and forth."""
    narrow = {each.name for each in _narrow(dynamics)}
    repeating = [
        event.name
        for event in dynamics.events
        if event.name in narrow
        and names(event.trigger).isdisjoint(event.assignments)
        and (dynamics.why_queued or not names(*event.assignments.values()).isdisjoint(event.assignments))
    ]
    skipped = [each.name for each in _narrow(dynamics) if _may_be_skipped(each, dynamics)]
    timed = [
        each.name
        for each in _narrow(dynamics)
        if any(is_point and TIME.name in names(margin) for margin, _, is_point in each.boundaries)
    ]
    return [
        *_aloud(
            timed, "compares a count with the time, and noise can take a real count past it.", _WHOLE_COUNTS
        ),
        *_aloud(
            repeating,
            "turns true many times at each visit, as the Langevin equation's noise crosses it back and forth.",
            _WHOLE_COUNTS,
        ),
        *_aloud(
            skipped,
            "holds whenever real counts pass through it, though a firing can take whole counts over it.",
            _WHOLE_COUNTS,
        ),
    ]


def on_real_equalities(dynamics: Dynamics) -> list[str]:
    equalities = [c.name for c in _narrow(dynamics) if any(each.is_point for each in c.boundaries)]
    note = (
        f"The rate equations have real counts, so the equality in {listing(equalities)} holds where the solution "
        "passes through it. It does not hold where the solution only approaches it, as a count does 0."
    )
    return [note] if equalities else []


def _narrow(dynamics: Dynamics) -> list[Condition]:
    return narrow_conditions(dynamics, dynamics.network.initial)


def _moves_both_ways(condition: Condition, dynamics: Dynamics) -> bool:
    for margin, *_ in condition.boundaries:
        effects = effects_on(margin, dynamics).values()
        sizes = [effect.value for effect in effects if effect.op == "number"]
        varies = len(sizes) < len(effects)
        if len(effects) > 1 and (varies or min(sizes) < 0 < max(sizes)):
            return True
    return False


def _may_be_skipped(condition: Condition, dynamics: Dynamics) -> bool:
    """Whether some firing moves the margin of an equality further than one molecule does."""
    for margin in [each.margin for each in condition.boundaries if each.is_point]:
        slopes = gradient(margin, dynamics.network.initial).values()
        effects = effects_on(margin, dynamics).values()
        least = min((abs(slope.value) for slope in slopes if slope.op == "number"), default=0)
        if any(effect.op == "number" and abs(effect.value) > least > 0 for effect in effects):
            return True
    return False


def _aloud(events: list[str], trouble: str, remedy: Remedy) -> list[str]:
    if not events:
        return []
    caution = Explanation(f"The condition of {listing(events)} {trouble}", remedy)
    warnings.warn(caution, ModelWarning, stacklevel=5)
    return [caution.without_options()]
