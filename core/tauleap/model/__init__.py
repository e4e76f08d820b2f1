"""Reaction networks in molecule counts, how a written model becomes one, and the problems posed on them."""

from tauleap.model.building import amounts_at_start, build, values_at_start
from tauleap.model.checks import check_choice, check_network, check_positive, check_times, check_whole
from tauleap.model.collector import collector_paused
from tauleap.model.conditions import (
    Condition,
    narrow_conditions,
    narrow_integrands,
    rounding_of,
    speed_of,
    trigger_conditions,
    triggers_in_reals,
)
from tauleap.model.dimensions import BASE_UNITS, Dimension, product
from tauleap.model.draft import ONE_MOLECULE, Draft, DraftEvent, DraftReaction, Side, Species, Substance
from tauleap.model.dynamics import NEXT_DUE, SERIAL, Dynamics, dynamics_of, rate_gradients
from tauleap.model.events import (
    Approached,
    approaching_triggers,
    event_map,
    events_on_state,
    events_that_may_repeat,
    random_names,
    random_rounding,
)
from tauleap.model.example_files import GALLERY, GALLERY_FOLDER, gallery
from tauleap.model.extension import HIGHEST_ORDER, bridge_polynomial, extended_factor
from tauleap.model.hyperplane import bounding_normal
from tauleap.model.influence import influence_on
from tauleap.model.initial_values import InitialValues, is_whole
from tauleap.model.limits import (
    MOST_BYTES,
    MOST_PLAIN_BYTES,
    MOST_REACTIONS,
    MOST_SPECIES,
    check_length,
    check_size,
)
from tauleap.model.moments import alarms, gathered, solve_for_time, unsolved_switches, watch
from tauleap.model.monitors import (
    HALTED,
    STOP_TIME,
    Monitor,
    frozen_when_halted,
    integrating_by_events,
    stopping,
)
from tauleap.model.network import Event, Network, system_size
from tauleap.model.observables import Observable
from tauleap.model.other_programs import refuse_other_programs
from tauleap.model.parameter_slopes import RateDerivatives, channel_slopes, parameter_slopes, slopes_of_g
from tauleap.model.placeholders import says_nothing
from tauleap.model.problem import Problem
from tauleap.model.pruning import pruned
from tauleap.model.pulses import Pulses, placed_moments, pulse_alarms
from tauleap.model.randomness import KEY, fraction, path_uniform, rounded, stays_whole
from tauleap.model.rate_table import finite_slopes, rate_table
from tauleap.model.reaction import Reaction
from tauleap.model.reading import parse_observable
from tauleap.model.signs import signs_and_sizes
from tauleap.model.units import AUTO_SIZE, Units, molecules

__all__ = [
    "AUTO_SIZE", "BASE_UNITS", "GALLERY", "GALLERY_FOLDER", "HALTED", "HIGHEST_ORDER", "KEY", "MOST_BYTES",
    "MOST_PLAIN_BYTES", "MOST_REACTIONS", "MOST_SPECIES", "NEXT_DUE", "ONE_MOLECULE", "SERIAL", "STOP_TIME",
    "Approached", "Condition", "Dimension", "Draft", "DraftEvent", "DraftReaction", "Dynamics", "Event",
    "InitialValues", "Monitor", "Network", "Observable", "Problem", "Pulses", "RateDerivatives", "Reaction",
    "Side", "Species", "Substance", "Units", "alarms", "amounts_at_start", "approaching_triggers",
    "bounding_normal", "bridge_polynomial", "build", "channel_slopes", "check_choice", "check_length",
    "check_network", "check_positive", "check_size", "check_times", "check_whole", "collector_paused",
    "dynamics_of", "event_map", "events_on_state", "events_that_may_repeat", "extended_factor",
    "finite_slopes", "fraction", "frozen_when_halted", "gallery", "gathered", "influence_on",
    "integrating_by_events", "is_whole", "molecules", "narrow_conditions", "narrow_integrands",
    "parameter_slopes", "parse_observable", "path_uniform", "placed_moments", "product", "pruned",
    "pulse_alarms", "random_names", "random_rounding", "rate_gradients", "rate_table",
    "refuse_other_programs", "rounded", "rounding_of", "says_nothing", "signs_and_sizes", "slopes_of_g",
    "solve_for_time", "speed_of", "stays_whole", "stopping", "system_size", "trigger_conditions",
    "triggers_in_reals", "unsolved_switches", "values_at_start", "watch",
]  # fmt: skip
