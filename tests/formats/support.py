"""Small SBML documents, and a network's behaviour as plain numbers."""

import warnings
from pathlib import Path

import libsbml
import numpy as np
import pytest

from tauleap import parse
from tauleap.formulas import symbol
from tauleap.model import Dynamics

CHECKOUT = Path(__file__).parents[2]
OUTSIDE = CHECKOUT.parent / "shared" / "outside"
needs_outside = pytest.mark.skipif(not OUTSIDE.is_dir(), reason="the outside test models are not here")
NAMESPACES = {
    (2, 1): "http://www.sbml.org/sbml/level2",
    **{(2, v): f"http://www.sbml.org/sbml/level2/version{v}" for v in (2, 3, 4, 5)},
    **{(3, v): f"http://www.sbml.org/sbml/level3/version{v}/core" for v in (1, 2)},
}


def quiet(text, **units):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return parse(text, **units)


def mathml(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).split("?>")[1]


def species(name, start='initialAmount="100"', more='hasOnlySubstanceUnits="true"', compartment="c"):
    return f'<species id="{name}" compartment="{compartment}" {start} {more}/>'


def reaction(name, reactants, products, law, more='reversible="false"', local=""):
    def side(tag, entries):
        written = [
            e if e.startswith("<") else f'<speciesReference species="{e}" stoichiometry="1"/>'
            for e in entries
        ]
        return f"<{tag}>{''.join(written)}</{tag}>" if entries else ""

    math = law if law.lstrip().startswith("<") else mathml(law)
    return (
        f'<reaction id="{name}" {more}>{side("listOfReactants", reactants)}{side("listOfProducts", products)}'
        f"<kineticLaw>{math}{local}</kineticLaw></reaction>"
    )


def sbml(version=(3, 2), model="", root="", head="", tail="", **lists):
    """A document of the given listOf… contents. What is not given is that of a decay."""
    order = "FunctionDefinitions UnitDefinitions Compartments Species Parameters InitialAssignments Rules"
    contents = {
        "Compartments": '<compartment id="c" size="1"/>',
        "Species": species("X"),
        "Parameters": '<parameter id="k" value="0.5"/>',
        "Reactions": reaction("R", ["X"], [], "k*X"),
    } | lists
    names = [*order.split(), "Constraints", "Reactions", "Events"]
    body = "\n".join(f"<listOf{n}>{contents[n]}</listOf{n}>" for n in names if contents.get(n))
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<sbml xmlns="{NAMESPACES[version]}" level="{version[0]}" '
        f'version="{version[1]}" {root}>\n<model id="m" {model}>{head}\n{body}\n</model>{tail}\n</sbml>\n'
    )


def rates(network, time=0.0, **counts):
    dynamics = Dynamics(network)
    state = dynamics.start.copy()
    for name, count in counts.items():
        state[dynamics.index[name]] = count
    return dynamics.at(dynamics.rates, state, time)


def behaviour(network):
    """Counts, jumps, and the values of rates, rules and events at three states, in the order of species."""
    dynamics = Dynamics(network)
    shift = np.array([name in network.initial for name in dynamics.variables]) * np.arange(
        2, len(dynamics.start) + 2
    )
    formulas = [network.derived.get(name) or symbol(name) for name in network.reported]
    formulas += [f for event in network.events for f in (event.trigger, *event.assignments.values())]
    states = dynamics.start + np.outer([0, 1, 7], shift)
    values = dynamics.at([*dynamics.rates, *dynamics.bind(formulas)], states, np.array([0.0, 1.5, 4000.0]))
    jumps = dynamics.jumps.toarray()[:, : len(network.initial)]
    flags = [
        flag for event in network.events for flag in (event.true_before_start, event.values_from_trigger)
    ]
    return np.concatenate([list(network.initial.values()), jumps.ravel(), values.ravel(), flags])


def assert_same(network, other):
    np.testing.assert_allclose(behaviour(network), behaviour(other), rtol=1e-12)
