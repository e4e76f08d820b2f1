"""Reaction networks in molecule counts, how a written model becomes one, and the problems posed on them."""

from tauleap.model.building import build
from tauleap.model.checks import (
    MAX_STEPS,
    check_choice,
    check_network,
    check_positive,
    check_times,
    check_whole,
    max_steps_of,
    seed_of,
)
from tauleap.model.dimensions import BASE_UNITS, Dimension, product
from tauleap.model.draft import Draft, DraftEvent, DraftReaction, Side, Species, Substance
from tauleap.model.dynamics import Dynamics, rate_gradients
from tauleap.model.events import alarms, check_triggers, event_map, events_on_state, solve_for_time
from tauleap.model.example_files import GALLERY, GALLERY_FOLDER, gallery
from tauleap.model.extension import HIGHEST_ORDER, bridge_polynomial, extended_factor
from tauleap.model.initial_values import InitialValues, is_whole
from tauleap.model.limits import MOST_BYTES, check_length, check_size
from tauleap.model.network import Network
from tauleap.model.observables import parse_observable
from tauleap.model.units import Units

__all__ = [
    "BASE_UNITS", "GALLERY", "GALLERY_FOLDER", "HIGHEST_ORDER", "MAX_STEPS", "MOST_BYTES", "Dimension",
    "Draft", "DraftEvent", "DraftReaction", "Dynamics", "InitialValues", "Network", "Side", "Species",
    "Substance", "Units", "alarms", "bridge_polynomial", "build", "check_choice", "check_length",
    "check_network", "check_positive", "check_size", "check_times", "check_triggers", "check_whole",
    "event_map", "events_on_state", "extended_factor", "gallery", "is_whole", "max_steps_of",
    "parse_observable", "product", "rate_gradients", "seed_of", "solve_for_time",
]  # fmt: skip
