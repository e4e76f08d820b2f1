"""Published models, as their authors saved them, against libRoadRunner."""

import libsbml
import numpy as np
import pytest
import roadrunner

import tauleap
from formats.support import OUTSIDE, assert_same, needs_outside

antimony = pytest.importorskip("antimony", reason="libAntimony has no build for this platform")

pytestmark = [needs_outside, pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")]
FOLDER = OUTSIDE / "models"
IN_COUNTS = {  # the end time
    "smfsb_sir.xml": 1.0,
    "smfsb_lotka_volterra.xml": 1.0,
    "vilar_BIOMD035.xml": 1.0,
    "vilar_BIOMD035.ant": 1.0,
    "repressilator_BIOMD012.xml": 5.0,
    "schlogl_BIOMD485.xml": 2.0,
    "p53_proctor_BIOMD188.xml": 4000.0,
}
IN_MOLES = {  # the end time, and molecules in a unit of amount so many that rounding is no matter
    "smfsb_dimer_det.xml": (5.0, 1e33),
    "mapk_markevich_BIOMD028.xml": (20.0, 1e6),
    "oregonator_BIOMD040.xml": (5.0, 1e17),
}
# libRoadRunner's exact method fires a timed event late, so its runs of p53 are cut at the events instead.
IRRADIATION = [(0, 3600, {"IR": 0}), (3600, 3660, {"IR": 25}), (3660, 4000, {"IR": 0})]


def runner_of(name):
    text = (FOLDER / name).read_text(encoding="utf-8")
    if name.endswith(".ant"):
        antimony.clearPreviousLoads()
        antimony.loadAntimonyString(text)
        text = antimony.getSBMLString()
    document = libsbml.readSBMLFromString(text)
    document.getModel().getListOfEvents().clear()
    for compartment in document.getModel().getListOfCompartments():
        if not compartment.isSetSize():
            compartment.setSize(1)
    return roadrunner.RoadRunner(libsbml.writeSBMLToString(document))


def test_no_file_is_left_out():
    assert {path.name for path in FOLDER.iterdir()} == {*IN_COUNTS, *IN_MOLES, "SOURCES.tsv"}


@pytest.mark.parametrize("name", IN_COUNTS)
def test_exact_means_agree(name):
    network, t_end, runner = tauleap.load(FOLDER / name), IN_COUNTS[name], runner_of(name)
    names = [n for n in network.species + network.reported if n != "ES"]  # their placeholder goes negative
    runner.setIntegrator("gillespie")
    runner.integrator.seed, runner.integrator.variable_step_size, runner.integrator.nonnegative = (
        1,
        False,
        False,
    )
    paths = 100 if network.events else 400
    theirs = []
    for _ in range(paths):
        runner.resetAll()
        for start, end, values in IRRADIATION if network.events else [(0, t_end, {})]:
            for parameter, value in values.items():
                runner[parameter] = value
            last = np.array(runner.simulate(start, end, 2, names))[-1]
        theirs.append(last)
    runs = tauleap.simulate(network, t_end, paths=4 * paths, times=[t_end], seed=1)
    ours = np.array([runs[n].values[:, 0] for n in names]).T
    error = ours.std(0) * np.sqrt(1.25 / paths)
    assert (abs(ours.mean(0) - np.mean(theirs, 0)) <= 4 * error + 2 / paths).all()


@pytest.mark.parametrize("name", IN_MOLES)
def test_a_model_in_moles_has_their_rate_equations(name):
    """They would fire a mole at a time, or a net rate, so their exact paths are no yardstick."""
    t_end, size = IN_MOLES[name]
    network, runner = tauleap.load(FOLDER / name, system_size=size), runner_of(name)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-18
    theirs = np.array(runner.simulate(0, t_end, 2, list(network.species)))[-1] * size
    ours = tauleap.simulate(network, t_end, method="ode", times=[t_end])
    np.testing.assert_allclose([ours[n].item() for n in network.species], theirs, rtol=1e-3)


@pytest.mark.parametrize("name", IN_MOLES)
def test_a_model_in_moles_runs_or_each_remedy_offered_works(name):
    try:
        networks = [tauleap.load(FOLDER / name)]
        assert networks[0].initial == {"P": 301, "P2": 0}
    except tauleap.ModelError as refusal:
        remedies = {"volume": 1e-15, "as_counts": True, "system_size": 1e4}
        networks = [tauleap.load(FOLDER / name, **{k: v}) for k, v in remedies.items() if k in str(refusal)]
    assert networks
    for network in networks:
        assert tauleap.simulate(network, 0.01, paths=16, seed=1).attrs["events"] > 0


@pytest.mark.parametrize("name", [name for name in [*IN_COUNTS, *IN_MOLES] if "BIOMD" in name])
def test_its_translation_by_libantimony_reads_the_same(name):
    volume = 1e-15 if name in IN_MOLES else None
    antimony.clearPreviousLoads()
    assert antimony.loadString((FOLDER / name).read_text(encoding="utf-8")) >= 0
    translated = tauleap.parse(antimony.getAntimonyString(), volume=volume)
    assert_same(translated, tauleap.load(FOLDER / name, volume=volume))


@pytest.mark.parametrize("name", [*IN_COUNTS, *IN_MOLES])
def test_it_survives_export(name):
    network = tauleap.load(FOLDER / name, volume=1e-15 if name in IN_MOLES else None)
    for text in (network.to_antimony(), network.to_sbml(), network.to_sbml(level=2)):
        assert_same(tauleap.parse(text), network)
