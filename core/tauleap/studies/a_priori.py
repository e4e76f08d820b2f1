"""`theory`: what the paper's a priori results say of one network."""

from __future__ import annotations

import math

from tauleap.exceptions import listing
from tauleap.formulas import polynomial_degree
from tauleap.model import Network, bounding_normal, check_network, dynamics_of
from tauleap.results import TheoryResult
from tauleap.studies.growth import growth_bounds
from tauleap.studies.sizes import local_power


def theory(network: Network) -> TheoryResult:
    """Say what Karlsson and Tempone's a priori theorem promises for a network, without running it.

    The theorem gives a step that keeps the relative error bounded however many molecules there are. That is
    a worst case: to learn the error of a real run, use `weak_error`.

    Parameters
    ----------
    network : Network
        From `load` or `parse`.

    Returns
    -------
    TheoryResult
        Whether the counts are bounded, the order of the rates, and the theorem's step.

    Raises
    ------
    ModelError
        If `network` is not a network.

    Examples
    --------
    >>> import tauleap
    >>> found = tauleap.theory(tauleap.parse("2 X => ; 0.001*X*(X-1); X = 100"))
    >>> found.bounded, found.order, found.delta
    (True, 2.0, 2.0)
    """
    dynamics = dynamics_of(check_network(network))
    normal = bounding_normal(dynamics)
    degrees = [polynomial_degree(law, network.species) for law in dynamics.laws]
    orders = tuple(
        degree if degree < math.inf else max(local_power(dynamics, law, 1e12), 0.0)
        for law, degree in zip(dynamics.laws, degrees, strict=True)
    )
    notes = []
    if normal is None:
        notes.append("No weighted sum of all the counts is kept from growing, so the theorem does not apply.")
    if others := [r.name for r, degree in zip(network.reactions, degrees, strict=True) if degree == math.inf]:
        notes.append(
            f"The theorem assumes polynomial rates. For {listing(others)}, the order is the power at "
            "which the rate grows."
        )
    if dynamics.timed or network.events:
        notes.append("The theorem covers neither events nor rates that depend on time.")
    if network.flows or dynamics.drawn:
        notes.append("The theorem covers neither rate rules nor random starts.")
    named = None if normal is None else dict(zip(network.species, map(float, normal), strict=True))
    return TheoryResult(network, named, orders, tuple(notes), growth_bounds)
