import libsbml
import pytest

from formats.support import assert_same, quiet, rates
from tauleap import ModelError, load, parse

antimony = pytest.importorskip("antimony", reason="libAntimony has no build for this platform")

MODELS = {
    "gallery": load("sir").text,
    "volume": "compartment c = 2; species X in c; X => ; X; X = 50",
    "moles": "unit substance = mole; compartment c = 1e-15; species X in c = 5e-7; 2 X -> ; c*(5e5*X^2 - 1e-9)",
    "names": "β + gamma => DNA; λ*β*gamma*pi*beta; β = 3; gamma = 4; DNA = 0; λ = 2; pi = 3; beta = 5",
    "rules": "species T; T := X + $B; k := 2 + sin(time); $B + X => 2 X; k*T; X = 4; B = 2".replace(
        "+ $B", "+ B"
    ),
    "truths": "X => ; (X > 3) + min(X, 5) + max(X, 6) + sqrt(X) + piecewise(1, X - 4, 2); X = 4",
    "signs": "X => ; 100 - (X - (3 - X)) + (-2)^2 + X/(2/X) + (X^2)^0.5 - -X + 2^(-X); X = 4",
    "events": "X => ; k*X; X = 4; k = 1; at (time >= 2): X = 9, k = 3; at (X < 2), fromTrigger=false: X = X + 5",
    "shared": "X => ; r10; X = 4; r0 := X\n" + "\n".join(f"r{i + 1} := (r{i} + r{i})/2" for i in range(10)),
    "unfolded": "function f(x) x/2 + x/3 end; X = 4; X => ; " + "f(" * 12 + "X" + ")" * 12,
    "huge": "X => ; X; X = 9007199254740991",
}
WRITERS = {
    "antimony": lambda network: network.to_antimony(),
    "level 3": lambda network: network.to_sbml(),
    "level 2": lambda network: network.to_sbml(level=2),
}


@pytest.mark.filterwarnings("ignore:SBML level 2 has no priorities")
@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("model", MODELS)
def test_a_written_network_reads_back_the_same_and_other_programs_accept_it(model, writer):
    network = quiet(MODELS[model])
    text = WRITERS[writer](network)
    again = parse(text)
    assert_same(again, network)
    assert list(again.initial.values()) == list(network.initial.values())
    assert (again.t_end, again.description) == (network.t_end, network.description)
    if writer == "antimony":
        antimony.clearPreviousLoads()
        assert antimony.loadAntimonyString(text) >= 0, antimony.getLastError()
        assert_same(parse(antimony.getSBMLString()), network)
    else:
        document = libsbml.readSBMLFromString(text)
        document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
        document.checkConsistency()
        assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0, document.getErrorLog().toString()


@pytest.mark.parametrize("writer", WRITERS)
def test_present_values_are_written_and_definitions_still_follow(writer):
    network = parse("X => ; k*X; k = 2*h; h = 1; X = N; N = 10").with_values(h=3)
    assert rates(parse(WRITERS[writer](network)).with_values(N=4)) == [24]


def test_level_2_refuses_an_event_that_it_cannot_state():
    with pytest.raises(ModelError, match="level 3"):
        parse("X => ; X; X = 1; at (X < 5), t0=false: X = 9").to_sbml(level=2)
