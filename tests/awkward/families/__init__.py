"""The families of awkward questions. A template is a function from a `Draw` to a `Case`."""

from awkward.families import (
    bistability,
    branching,
    edges,
    events,
    pulses,
    rare,
    switches,
    thresholds,
    whole_numbers,
)

FAMILIES = {
    module.__name__.rpartition(".")[2]: module.TEMPLATES
    for module in (thresholds, switches, branching, bistability, pulses, events, rare, edges, whole_numbers)
}
