"""BioNetGen networks, against closed forms and against bngsim."""

import json
import math

import numpy as np
import pytest

import tauleap
from checks import Z, assert_mean
from formats.judging import bionetgen_files
from formats.support import OUTSIDE, assert_same, needs_outside, quiet, rates
from tauleap import ModelError, ModelWarning, parse
from tauleap.model import dynamics_of

NETWORK = """# Created by BioNetGen 2.9.3
begin parameters
    1 k     2  # Constant
    2 K     30  # Constant
    3 n     1.5  # Constant
    4 A0    K*3+10  # ConstantExpression
end parameters
begin functions
    1 f() {function}
end functions
begin species
    1 A(b,Y~U) A0
    2 B(a) 2.0e+01
    3 A(b!1,Y~P).B(a!1) 0
    4 $D() 5
end species
begin reactions
    1 {reaction} #_R1
end reactions
begin groups
    1 Atot    1,3
    2 Mixed   2*3,0.5*2,4
    3 Nobody
end groups
"""
LAWS = {  # at A = 100, B = 20 and D = 5
    "1,2 3 k": 4000,
    "1,2 3 0.5*k": 2000,
    "1,1 3 0.5*k": 9900,
    "1,2,1,1 3 1e-6*k": 2e-6 * 100 * 99 * 98 * 20,
    "0 3 k": 2,
    "4 3 k": 10,
    "4,4 3 k": 40,
    "1 3 f": 2 * 100 / 130 * 100,
    "1,1 3 0.01*f": 0.02 * 100 / 130 * 9900,
    "1,2 3,2 Sat k K": 2 * 100 * 20 / 130,
    "1,2 3 2*Sat k K n": 4 * 100 * 20 / 130 / 21.5,
    "1,2 3,2 Hill k K n": 2 * 20 * 1000 / (30**1.5 + 1000),
    "1,2 3,2 MM k K": (150 - math.sqrt(150**2 - 8000)),
}
FUNCTIONS = (
    "if((Atot>50)&&(time()<0.5),K,n)",
    "if(2,1,2)+if(0,4,8)",
    "rint(2.5)+10*rint(-2.5)+100*round(-2.5)+1000*trunc(-1.7)",
    "ln(K)+log(K)+log10(K)+log2(K)+exp(n)+sqrt(K)+abs(-k)",
    "sum(1,2,Mixed)*avg(1,2,K)+min(k,K,n)-max(k,K,n)",
    "-k^2+2^3^2+2^-1+7%4",
    "sign(-3)+sgn(k)*2+clamp(1,5,3)+ceil(n)+floor(n)",
    "_pi*_e+_NA*_kB+_R+_F*_h*1e30",
    "sin(time)+atanh(0.5)+acos(0.3)+Atot()",
)


def network(reaction="1,2 3 k", function="k*Atot/(K+Atot)"):
    return NETWORK.format(reaction=reaction, function=function)


@pytest.fixture
def bngsim_run(tmp_path):
    bngsim = pytest.importorskip("bngsim", reason="bngsim has no build for this platform")

    def simulator(text, method):
        (path := tmp_path / "model.net").write_text(text)
        model = bngsim.Model.from_net(str(path))
        solver = bngsim.Simulator(model, method=method)

        def run(t_end, points=2, **options):
            model.reset()
            return solver.run(t_span=(0, t_end), n_points=points, **options)

        return run

    return simulator


def test_species_parameters_and_groups():
    net = parse(network("1,4 3,3 k"))
    assert net.initial == {"A_YU": 100, "B": 20, "A_YP_B": 0, "D": 5}
    assert net.reactions[0].change == {"A_YU": -1, "A_YP_B": 2}
    assert net.with_values(K=10).initial["A_YU"] == 40
    runs = tauleap.simulate(net, 0.1, paths=3, seed=1)
    assert runs["A_YP_B"].max() > 0 and (runs["Nobody"] == 0).all()
    np.testing.assert_array_equal(runs["Mixed"], 2 * runs["A_YP_B"] + 0.5 * runs["B"] + 5)
    assert set(tauleap.suggest(net).species[:2]) == {"Atot", "Mixed"}


def test_an_observable_can_name_a_group():
    assert tauleap.exact(parse(network("1 0 k")), "Atot", 0.5).mean == pytest.approx(100 / math.e, rel=1e-6)


@pytest.mark.parametrize("reaction", LAWS)
def test_rate_laws(reaction):
    net = parse(network(reaction))
    assert rates(net)[0] == pytest.approx(LAWS[reaction], rel=1e-12)
    assert_same(quiet(net.to_antimony()), quiet(net.to_sbml()))


@pytest.mark.filterwarnings("ignore:.*(Sat|Hill)")
@pytest.mark.parametrize("reaction", LAWS)
def test_exact_paths_agree_with_bngsim(reaction, bngsim_run):
    text, t_end, paths = network(reaction), 12 / LAWS[reaction], 300
    run = bngsim_run(text, "ssa")
    theirs = np.array([np.asarray(run(t_end, seed=seed).species)[-1, 2] for seed in range(paths)])
    ours = tauleap.simulate(parse(text), t_end, paths=10 * paths, times=[t_end], seed=1)["A_YP_B"].values
    assert abs(ours.mean() - theirs.mean()) <= Z * ours.std() * math.sqrt(1.1 / paths)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_functions_agree_with_bngsim(function, bngsim_run):
    text = network("0 3 k", function)
    theirs = np.asarray(bngsim_run(text, "ode")(1.0, 4).expressions)[:, 0]
    shown = parse(text.replace("0 3 k", "0 3 f"))
    ours = [rates(shown, time, A_YP_B=2 * time)[0] for time in np.linspace(0, 1, 4)]
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


@pytest.mark.parametrize("amount", [100, 0.5])
def test_a_repeated_reactant_counts_molecules_at_any_system_size(amount):
    net = parse(network("1,1 3 k").replace("K*3+10", str(amount)), system_size=1000)
    count = 1000 * amount
    assert list(rates(net)) == pytest.approx([2 * count * (count - 1) / 1000], rel=1e-12)


def test_names_are_readable_unique_and_free():
    patterns = [
        *("@EC::L(r)", "@CP::L(r)", "@CP::$A(s~0,t~x)", "A(s~1,t~x)@CP"),
        *(
            "@CP::R(a!1,b).R(a!1,b)",
            "@CP::R(a,b!1).R(a,b!1)",
            "@CP::k()",
            "@CP::" + ".".join(["Long()"] * 20),
        ),
    ]
    species = "\n".join(f"{i} {pattern} 1" for i, pattern in enumerate(patterns, 1))
    net = parse(
        f"begin parameters\n1 k_CP 1\nend parameters\nbegin species\n{species}\nend species\n"
        "begin reactions\n1 1 2 k_CP\nend reactions"
    )
    assert net.species == (
        *("L_EC", "L_CP", "A_s0_CP", "A_s1_CP", "R_R_CP_5", "R_R_CP_6", "k_CP_7", "Long_" * 8 + "8"),
    )


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("  ", "\t").replace("1,3", "1, \\\n 3"),
        lambda text: text.replace("1 k     2", "k = 2").replace("species", "seed species"),
        lambda text: f'substanceUnits("Number");\nbegin model\n{text}end model\n',
        lambda text: text + "begin reactions_text\n1 A(b) -> B(a) k\nend reactions_text\n",
        lambda text: "begin reaction rules\nA(b) -> B(a) k\nend reaction rules\n" + text,
    ],
)
def test_other_ways_to_save_it(saved):
    assert_same(parse(saved(network())), parse(network()))


def test_an_action_is_not_passed_over_in_silence():
    with pytest.warns(ModelWarning, match="Line 25.*setParameter.*ignored"):
        parse(network() + 'setParameter("k", 5)')


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (network("1,9 3 k"), "Line 18: there is no species number 9"),
        (network("1 3 kk"), "Line 18: kk has no value"),
        (network("1 3"), "Line 18.*one of the reactions"),
        (network("1 3 MM k K"), "Line 18.*enzyme"),
        (network(function="tfun([0,1],[1,2],time)"), "Line 9.*tfun is not supported"),
        (network(function="1<K<3"), "chained"),
        (network().replace("2 K ", "2 k "), "Line 4: k is also defined on line 3"),
        (network().replace("K*3+10", "time()"), "A0 reads time"),
        (network().replace("2 B(a)", "1 B(a)"), "Line 13.*number 1"),
        (network().replace("1,3", "1,x"), "Line 21.*member"),
        (network().replace("end species", ""), "Line 11.*never ends"),
        (network().split("end reactions")[0], "cut short"),
        (network().split("begin reactions")[0], "no reactions"),
        (network().replace("groups", "grups"), "no block “grups”"),
        ("begin model\nbegin reaction rules\nA() -> 0 k\nend reaction rules\nend model", "generate_network"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(ModelError, match=message):
        parse(text)


@needs_outside
def test_a_published_network(bngsim_run):
    text = bionetgen_files()["multistate"].decode()
    asked = json.loads((OUTSIDE / "bionetgen" / "questions.json").read_text())[0]
    net, t_end = parse(text), asked["t_end"]
    solved = tauleap.simulate(net, t_end, method="ode", times=np.linspace(0, t_end, 5))
    theirs = np.asarray(bngsim_run(text, "ode")(t_end, 5).observables)
    np.testing.assert_allclose([solved[name][0] for name in net.reported], theirs.T, rtol=1e-4, atol=1e-6)
    runs = tauleap.simulate(net, t_end, paths=200, times=[t_end], seed=1)
    assert_mean(runs[asked["observable"]], asked["mean"], Z * asked["standard_error"])


@needs_outside
@pytest.mark.parametrize("name, paths", [("multisite2", 64), ("egfr_net", 64)])
def test_exact_paths_of_a_large_network_meet_bngsims(name, paths):
    network = parse(bionetgen_files()[name])
    asked = next(
        q for q in json.loads((OUTSIDE / "bionetgen" / "questions.json").read_text()) if q["name"] == name
    )
    runs = tauleap.simulate(network, asked["t_end"], paths=paths, times=[asked["t_end"]], seed=1)
    error = math.hypot(asked["sd"] / math.sqrt(paths), asked["standard_error"])
    assert abs(runs[asked["observable"]].mean() - asked["mean"]) <= Z * error
    assert runs.events == pytest.approx(asked["events_per_path"], rel=0.005)


def test_if_asks_for_more_than_a_half():
    """As BioNetGen's run_network does. bngsim asks only for a number other than 0."""
    text = "begin parameters\n1 c 0\nend parameters\nbegin species\n1 A() 1\nend species\n"
    net = parse(text + "begin reactions\n1 1 0 if(c,7,2)\nend reactions")
    assert [rates(net.with_values(c=c))[0] for c in (-1, 0.5, 0.6)] == [2, 2, 7]


def test_changing_a_volume_gives_the_network_that_bionetgen_would_write():
    def written(volume):
        size = 10 * volume
        return parse(f"""begin parameters\n1 NA 10\n2 r {volume / 2}\n3 V 2*r\n4 k 0.02\nend parameters
begin species\n1 A() 100\n2 B() 50\nend species\nbegin reactions
1 1,2 2 {1 / size}*k #_R1 unit_conversion=1/(NA*V)
2 1,2,2 1 {0.5 / size**2}*k #_R2 unit_conversion=1/(NA*V)/(NA*V)
3 0 2 {size}*k #_R3 unit_conversion=NA*V
4 1,2 2 {1 / volume}*MM k NA #_R4 unit_conversion=1/V
5 1 2 k #_R5\nend reactions""")

    assert rates(written(4))[:3] == pytest.approx([2.5, 1.53125, 0.8])
    assert rates(written(4).with_values(r=4)) == pytest.approx(rates(written(8)))
    assert dynamics_of(written(4)).mass_action[0]
