"""Reaction networks in molecule counts, how a written model becomes one, and the problems posed on them."""

from tauleap.model.building import build
from tauleap.model.checks import check_choice, check_network, check_positive, check_times, check_whole
from tauleap.model.dimensions import BASE_UNITS, Dimension, product
from tauleap.model.draft import Draft, DraftEvent, DraftReaction, Side, Species, Substance
from tauleap.model.dynamics import Dynamics, dynamics_of, rate_gradients
from tauleap.model.events import alarms, check_triggers, event_map, events_on_state, solve_for_time
from tauleap.model.example_files import GALLERY, GALLERY_FOLDER, gallery
from tauleap.model.extension import HIGHEST_ORDER, bridge_polynomial, extended_factor
from tauleap.model.initial_values import InitialValues, is_whole
from tauleap.model.limits import MOST_BYTES, check_length, check_size
from tauleap.model.network import Network, system_size
from tauleap.model.observables import Observable, parse_observable
from tauleap.model.problem import Problem
from tauleap.model.units import Units

__all__ = [
    "BASE_UNITS", "GALLERY", "GALLERY_FOLDER", "HIGHEST_ORDER", "MOST_BYTES", "Dimension", "Draft",
    "DraftEvent", "DraftReaction", "Dynamics", "InitialValues", "Network", "Observable", "Problem", "Side",
    "Species", "Substance", "Units", "alarms", "bridge_polynomial", "build", "check_choice", "check_length",
    "check_network", "check_positive", "check_size", "check_times", "check_triggers", "check_whole",
    "dynamics_of", "event_map", "events_on_state", "extended_factor", "gallery", "is_whole",
    "parse_observable", "product", "rate_gradients", "solve_for_time", "system_size",
]  # fmt: skip
