"""The same mass-action networks in other simulators. A runner gives the final counts of so many paths."""

from __future__ import annotations

import math
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import tauleap
from tauleap.model import Dynamics
from tauleap.model.reaction import Reaction

Runner = Callable[[int], Any]  # (path, species)


def _mass_action(network: tauleap.Network) -> list[tuple[float, dict[str, int], dict[str, int]]]:
    """c, reactants and products, for laws c × falling factorial."""
    dynamics = Dynamics(network)
    rates = dynamics.at(dynamics.rates, np.full(len(network.species), 10.0), 0.0)

    def products(reaction: Reaction) -> dict[str, int]:
        names = {*reaction.needs, *reaction.change}
        return {n: k for n in names if (k := reaction.needs.get(n, 0) + reaction.change.get(n, 0))}

    return [
        (
            rate / math.prod(math.perm(10, n) for n in reaction.needs.values()),
            dict(reaction.needs),
            products(reaction),
        )
        for rate, reaction in zip(rates, network.reactions, strict=True)
    ]


def _rebop_model(network: tauleap.Network) -> Any:
    import rebop

    model = rebop.Gillespie()
    for constant, *sides in _mass_action(network):
        model.add_reaction(
            constant, *([name for name, n in side.items() for _ in range(n)] for side in sides)
        )
    return model


def rebop_whole_call(network: tauleap.Network, t_end: float) -> Callable[[int], Any]:
    """As its users call it: a dataset of 101 times for each path."""
    model, start = _rebop_model(network), dict(network.initial)
    return lambda paths: [model.run(start, t_end, 100, rng=seed) for seed in range(paths)]


def rebop_runner(network: tauleap.Network, t_end: float, sparse: bool) -> Runner:
    """Through its compiled class, which spares the xarray wrapper."""
    model = _rebop_model(network)
    model.gillespie.set_init(dict(network.initial))
    simulate, species = model.gillespie.run, network.species

    def run(paths: int) -> Any:
        results = [simulate(t_end, 1, params={}, seed=seed, sparse=sparse)[1] for seed in range(paths)]
        return np.array([[result[name][-1] for name in species] for result in results])

    return run


def gillespy_runner(network: tauleap.Network, t_end: float, optimised: bool) -> Runner:
    """Its C++ solver, built once. Its build leaves the compiler's optimiser off unless told."""
    import gillespy2

    model = gillespy2.Model()
    model.add_species(
        [gillespy2.Species(name=name, initial_value=count) for name, count in network.initial.items()]
    )
    for j, (constant, reactants, products) in enumerate(_mass_action(network)):
        law = "*".join(
            [repr(float(constant)), *(f"({name}-{k})" for name, n in reactants.items() for k in range(n))]
        )
        model.add_reaction(gillespy2.Reaction(f"r{j}", reactants, products, propensity_function=law))
    model.timespan(np.array([0, t_end]))
    with tempfile.TemporaryDirectory() as site, mock.patch.dict(os.environ):
        flags = ["-O2"] if optimised else []
        setup = f"import SCons.Defaults\nSCons.Defaults.ConstructionEnvironment['CPPFLAGS'] = {flags}"
        Path(site, "site_init.py").write_text(setup)
        os.environ["SCONSFLAGS"] = f"--site-dir={site}"
        os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        solver = gillespy2.SSACSolver(model=model)

    def run(paths: int) -> Any:
        results = solver.run(number_of_trajectories=paths, seed=1)
        return np.array([[result[name][-1] for name in network.species] for result in results])

    return run


def roadrunner_runner(network: tauleap.Network, t_end: float) -> Runner:
    import roadrunner

    model = roadrunner.RoadRunner(network.to_sbml())
    model.setIntegrator("gillespie")
    model.integrator.variable_step_size = False
    model.integrator.seed = 1

    def path() -> Any:
        model.reset()
        return model.simulate(0, t_end, 2, list(network.species))[-1]

    return lambda paths: np.array([path() for _ in range(paths)])


def copasi_runner(network: tauleap.Network, t_end: float) -> Runner:
    """Its adaptive SSA/τ-leap at the default ε, through the task itself."""
    import basico
    import COPASI

    model = basico.load_model_from_string(network.to_sbml())
    model.getModel().setModelType(COPASI.CModel.ModelType_stochastic)
    task = model.getTask("Time-Course")
    task.setMethodType(COPASI.CTaskEnum.Method_adaptiveSA)
    task.getMethod().getParameter("Max Internal Steps").setIntValue(10**9)
    task.getProblem().setDuration(t_end)
    task.getProblem().setStepNumber(1)
    task.initializeRaw(COPASI.CCopasiTask.NO_OUTPUT)
    species = {metabolite.getSBMLId(): metabolite for metabolite in model.getModel().getMetabolites()}

    def path() -> list[float]:
        if not task.processRaw(True):
            raise SystemExit(COPASI.CCopasiMessage.getAllMessageText())
        task.getMathContainer().pushAllTransientValues()
        return [species[name].getValue() for name in network.species]

    return lambda paths: np.array([path() for _ in range(paths)])
