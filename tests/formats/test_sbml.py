"""The SBML specification, feature by feature."""

import math
import re

import numpy as np
import pytest
import roadrunner

from formats.support import NAMESPACES, assert_same, mathml, quiet, rates, reaction, sbml, species
from tauleap import ModelError, ModelWarning, parse
from tauleap.formulas import AVOGADRO, evaluate

MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
UNARY = "abs exp ln log10 sqrt floor ceil sin cos tan sec csc cot sinh cosh tanh sech csch coth"
FORMULAS = [
    *(f"{f}(k)" for f in f"{UNARY} arcsin arccos arctan arcsinh arctanh arcsech arccsch arccot".split()),
    *(
        f"{f}(-X)"
        for f in ["abs", "floor", "ceil", "tanh", "arcsinh", "arcsec", "arccsc", "arccoth", "arccot"]
    ),
    *("arccosh(X)", "factorial(k*10)", "root(3, X)", "log(2, X)", "X^-k", "max(k, X, 3)", "min(k, X, 3)"),
    *(
        "rem(X, 7)",
        "quotient(X, 7)",
        "pi*exponentiale",
        "plus()",
        "times(k)",
        "piecewise(1, X < 5, 2, X > 5)",
    ),
    *(f"piecewise(1, {c}, 0)" for c in ("xor(true, X > 1, k < 1)", "implies(X > 1, k > 1)", "X != k")),
    *(f"piecewise(1, {c}, 0)" for c in ("lt(k, 1, X)", "geq(X, X, k)", "and()", "or(false, !(k == 1))")),
]


def unit(name, kind, scale=0, exponent=1):
    part = f'<unit kind="{kind}" scale="{scale}" exponent="{exponent}" multiplier="1"/>'
    return f'<unitDefinition id="{name}"><listOfUnits>{part}</listOfUnits></unitDefinition>'


def event(trigger="time > 1", more="", variable="X"):
    assignment = f'<eventAssignment variable="{variable}">{mathml("3")}</eventAssignment>'
    return (
        f'<event id="E"><trigger>{mathml(trigger)}</trigger>{more}'
        f"<listOfEventAssignments>{assignment}</listOfEventAssignments></event>"
    )


def test_every_mathml_function_agrees_with_libroadrunner():
    declared = "".join(f'<parameter id="p{i}" constant="false"/>' for i in range(len(FORMULAS)))
    document = sbml(
        Parameters='<parameter id="k" value="0.5" constant="true"/>' + declared,
        Rules="".join(
            f'<assignmentRule variable="p{i}">{mathml(f)}</assignmentRule>' for i, f in enumerate(FORMULAS)
        ),
    )
    network, runner = parse(document), roadrunner.RoadRunner(document)
    ours = evaluate(list(network.derived.values()), {"X": 100.0, "k": 0.5})
    assert dict(zip(FORMULAS, ours, strict=True)) == pytest.approx(
        {f: runner[f"p{i}"] for i, f in enumerate(FORMULAS)}
    )


@pytest.mark.parametrize(
    ("number", "value"),
    [
        ('<cn type="rational"> 1 <sep/> 4 </cn>', 0.25),
        ('<cn type="e-notation"> 2.5 <sep/> -3 </cn>', 0.0025),
        ('<cn type="integer"> 12345678901 </cn>', 12345678901),
        ("<semantics><cn>2</cn><annotation>two</annotation></semantics>", 2),
        ("<apply><log/><cn>100</cn></apply>", 2),
        ("<apply><root/><cn>9</cn></apply>", 3),
        ('<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time"> k </csymbol>', 7),
    ],
)
def test_every_form_of_number(number, value):
    assert rates(parse(sbml(Reactions=reaction("R", ["X"], [], MATH.format(number)))), 7.0) == pytest.approx(
        [value]
    )


@pytest.mark.parametrize("version", NAMESPACES)
def test_every_level_and_version_with_local_parameters_functions_and_concentrations(version):
    tag = "Parameter" if version[0] == 2 else "LocalParameter"
    local = f'<listOf{tag}s><{tag[0].lower() + tag[1:]} id="k" value="3"/></listOf{tag}s>'
    network = quiet(
        sbml(
            version,
            FunctionDefinitions=f'<functionDefinition id="f">{mathml("lambda(X, k, X - k)")}</functionDefinition>',
            Compartments='<compartment id="c" size="2"/>',
            Species=species("X", more="") + species("Y", 'initialConcentration="4"'),
            Reactions=reaction("R", ["X"], [], "k*X", local=local) + reaction("S", ["Y"], [], "f(Y, k)"),
        )
    )
    assert network.initial == {"X": 100, "Y": 8}
    assert rates(network).tolist() == [150, 7.5]
    assert rates(network.with_values(R_k=1, c=4)).tolist() == [25, 15.5]


def test_initial_assignments_override_and_chain_through_rules():
    network = parse(
        sbml(
            Compartments='<compartment id="c" size="1"/>',
            Species=species("X", more="") + species("T", "", 'boundaryCondition="true"'),
            Parameters='<parameter id="k" value="0.5"/><parameter id="n"/><parameter id="unused"/>',
            InitialAssignments=f'<initialAssignment symbol="X">{mathml("n + time")}</initialAssignment>'
            f'<initialAssignment symbol="c">{mathml("6*k")}</initialAssignment>',
            Rules=f'<assignmentRule variable="n">{mathml("20*k")}</assignmentRule>'
            f'<assignmentRule variable="T">{mathml("2*X")}</assignmentRule>',
        )
    )
    assert network.initial == {"X": 30} and network.with_values(k=1).initial == {"X": 120}
    assert network.reported == ("T",) and evaluate([network.derived["T"]], {"X": 30.0, "c": 3.0}) == [60]


def test_a_growing_compartment_dilutes():
    network = parse(
        sbml(
            Species=species("X", more=""),
            Rules=f'<assignmentRule variable="c">{mathml("2 + time")}</assignmentRule>',
        )
    )
    assert (network.initial, rates(network, 0.0), rates(network, 3.0)) == ({"X": 100}, 25, 10)


def test_a_compartment_without_dimensions_holds_amounts():
    document = sbml(
        (2, 4), Compartments='<compartment id="c" spatialDimensions="0"/>', Species=species("X", more="")
    )
    assert rates(quiet(document)) == [50]


@pytest.mark.parametrize("flag", ["boundaryCondition", "constant"])
def test_a_boundary_species_is_returned_but_never_changed_or_needed(flag):
    network = parse(
        sbml(
            Species=species("X") + species("B", 'initialAmount="0"', f'{flag}="true"'),
            Reactions=reaction("R", ["B"], ["X"], "k"),
        )
    )
    assert (network.initial["B"], network.reactions[0].needs, network.reactions[0].change) == (
        0,
        {},
        {"X": 1},
    )


def test_stoichiometries_add_up_and_may_be_formulas():
    twice = reaction("R", ["X", "X"], ['<speciesReference species="X" id="n" stoichiometry="1"/>'], "n")
    assigned = f'<initialAssignment symbol="n">{mathml("10*k")}</initialAssignment>'
    network = parse(sbml(Reactions=twice, InitialAssignments=assigned))
    assert (network.reactions[0].needs, network.reactions[0].change, rates(network)) == (
        {"X": 2},
        {"X": 3},
        5,
    )
    with pytest.raises(ModelError, match="shapes the network"):
        network.with_values(k=1)
    old = f'<speciesReference species="X"><stoichiometryMath>{mathml("6*k")}</stoichiometryMath></speciesReference>'
    assert quiet(sbml((2, 4), Reactions=reaction("R", [], [old], "1"))).reactions[0].change == {"X": 3}


def test_a_species_conversion_factor_overrides_the_models():
    network = parse(
        sbml(
            model='conversionFactor="two"',
            Species=species("X") + species("Y", more='conversionFactor="three"'),
            Parameters='<parameter id="two" value="2"/><parameter id="three" value="3"/>',
            Reactions=reaction("R", ["X"], ["Y"], "X"),
        )
    )
    assert network.reactions[0].change == {"X": -2, "Y": 3} and rates(network) == [100]


def test_a_conversion_factor_between_units_keeps_jumps_of_one_molecule():
    document = sbml(
        model='substanceUnits="mole" extentUnits="mole"',
        UnitDefinitions=unit("mmol", "mole", -3),
        Species=species("X", f'initialAmount="{50 / AVOGADRO}"')
        + species("Y", 'initialAmount="0"', 'substanceUnits="mmol" conversionFactor="f"'),
        Parameters='<parameter id="f" value="1000"/>',
        Reactions=reaction("R", ["X"], ["Y"], "X"),
    )
    assert quiet(document).reactions[0].change == {"X": -1, "Y": 1}
    assert rates(quiet(document)) == pytest.approx([50])
    with pytest.raises(ModelError, match="different units"):
        parse(document.replace('conversionFactor="f"', ""))


def binding(size):
    return sbml(
        model='substanceUnits="nmol" volumeUnits="ml"',
        UnitDefinitions=unit("nmol", "mole", -9) + unit("ml", "litre", -3),
        Compartments=f'<compartment id="c" size="{size}"/>',
        Species=species("X", 'initialConcentration="100"', ""),
        Reactions=reaction("R", ["X", "X"], [], "c*k*X^2"),
    )


@pytest.mark.parametrize(
    ("size", "units", "per_concentration"),
    [
        (1e-12, {}, 1e-21 * AVOGADRO),
        (1, {"volume": 1e-15}, 1e-21 * AVOGADRO),
        (1, {"system_size": 30}, 30),
        (2, {"as_counts": True}, 2),
    ],
)
def test_moles_become_counts_and_second_order_rates_scale_with_them(size, units, per_concentration):
    network = quiet(binding(size), **units)
    count = round(100 * per_concentration)
    assert network.initial == {"X": count} and any("molecule" in note for note in network.notes)
    assert rates(network) == pytest.approx([0.5 * count**2 / per_concentration])


@pytest.mark.parametrize(
    ("document", "units", "message"),
    [
        (binding(1), {}, r"2\^53.*as_counts.*volume.*system_size"),
        (binding(5e-18), {}, "0.301107 molecules"),
        (binding(1), {"volume": 1e-30}, "rounds to 0"),
        (binding(1), {"volume": -1}, "positive"),
        (binding(1), {"volume": math.nan}, "positive"),
        (binding(1), {"volume": 1, "as_counts": True}, "only one"),
        (sbml(model='substanceUnits="gram"'), {}, "gram"),
        (
            sbml(
                model='substanceUnits="mole"',
                Species=species("X", 'initialAmount="0"'),
                Reactions=reaction("R", [], ["X"], "k"),
            ),
            {},
            r"fires 3.01e\+23",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_moles_are_never_run_with_too_many_or_too_few_molecules(document, units, message):
    with pytest.raises(ModelError, match=message):
        parse(document, **units)


def test_level_2_without_units_is_in_moles_only_where_that_fits():
    with pytest.warns(ModelWarning, match="taken as molecule counts"):
        assert parse(sbml((2, 4))).initial == {"X": 100}
    assert quiet(sbml((2, 4), Species=species("X", 'initialAmount="1e-21"'))).initial == {"X": 602}


def test_an_event_sets_a_concentration_and_priorities_order_events():
    events = [event(more=f"<priority>{mathml(p)}</priority>").replace('"E"', f'"E{p}"') for p in "13"]
    network = parse(
        sbml(
            Compartments='<compartment id="c" size="2"/>',
            Species=species("X", more=""),
            Events="".join(events),
        )
    )
    assert [e.name for e in network.events] == ["E3", "E1"]
    assert evaluate([network.events[0].assignments["X"]], network.parameters) == [6]


def test_submodels_are_flattened():
    inner = sbml().split('<model id="m" >')[1].split("</model>")[0]
    parts = "".join(f'<comp:submodel comp:id="{name}" comp:modelRef="part"/>' for name in "ab")
    document = sbml(
        root=COMP,
        tail=f'<comp:listOfModelDefinitions><comp:modelDefinition id="part">{inner}</comp:modelDefinition>'
        "</comp:listOfModelDefinitions>",
    ).replace("</model>", f"<comp:listOfSubmodels>{parts}</comp:listOfSubmodels></model>")
    assert parse(document).initial == {"X": 100, "a__X": 100, "b__X": 100}


HARMLESS = {
    "broken notes": sbml(head="<notes>Not <b>XHTML</b></notes><annotation><x/><x/></annotation>"),
    "empty notes": sbml(head="<notes/><annotation></annotation>"),
    "empty list": sbml(head="<listOfEvents/>"),
    "unknown units": sbml(Parameters='<parameter id="k" value="0.5" units="per_fortnight" sboTerm="7"/>'),
    "unused package": sbml(root=COMP),
    "not fast": sbml(Reactions=reaction("R", ["X"], [], "k*X", 'fast="false"'), version=(3, 1)),
    "text on top": "\n\nMy model\n" + sbml(),
    "no declaration": sbml().split("\n", 1)[1],
    "UTF-16": sbml().encode("utf-16"),
    "Latin-1": sbml(model='name="Café"').replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "Windows-1252 called UTF-8": sbml(model='name="Café"').encode("cp1252"),
}


@pytest.mark.parametrize("how", HARMLESS)
def test_what_does_not_touch_the_dynamics_does_not_stop_a_file(how):
    assert_same(parse(HARMLESS[how]), parse(sbml()))


REFUSED = {
    "algebraicRule": sbml(Rules=f"<algebraicRule>{mathml('k - 1')}</algebraicRule>"),
    "fast reaction .reaction R": sbml((3, 1), Reactions=reaction("R", ["X"], [], "X", 'fast="true"')),
    "reaction R: this delay": sbml(Reactions=reaction("R", ["X"], [], "delay(X, 1)")),
    "rateOf": sbml(Reactions=reaction("R", ["X"], [], "rateOf(X)")),
    "random draw normal": sbml(Reactions=reaction("R", ["X"], [], "normal(1, 2)")),
    "kineticLaw": sbml(Reactions='<reaction id="R"/>'),
    "no species Y": sbml(Reactions=reaction("R", ["Y"], [], "1")),
    "k has no value": sbml(Parameters='<parameter id="k"/>'),
    "used twice": sbml(Parameters='<parameter id="k" value="1"/><parameter id="X" value="1"/>'),
    "not declared": sbml(Events=event(variable="Z")),
    '"0,5" is not a number': sbml().replace("0.5", "0,5"),
    '"yes" must be': sbml().replace('"true"', '"yes"'),
    "no element <listOfReaction>": sbml().replace("listOfReactions", "listOfReaction"),
    "second <listOfSpecies>": sbml(head=f"<listOfSpecies>{species('Y')}</listOfSpecies>"),
    "Line 6.*speciesReference": sbml(
        Parameters='<parameter id="k" value="1"/><speciesReference species="X"/>'
    ),
    "<kineticLaw>": sbml(Events=event(more=f"<kineticLaw>{mathml('1')}</kineticLaw>")),
    "sum": sbml(Reactions=reaction("R", ["X"], [], MATH.format("<apply><sum/><cn>1</cn></apply>"))),
    "“0,5” is not a number": sbml(Reactions=reaction("R", ["X"], [], MATH.format("<cn>0,5</cn>"))),
    "one formula": sbml(Reactions=reaction("R", ["X"], [], MATH.format("<ci>k</ci><ci>X</ci>"))),
    "qual": sbml(
        head='<q:listOfTransitions xmlns:q="http://www.sbml.org/sbml/level3/version1/qual/version1"/>'
    ),
    "level 1": sbml().replace('level="3"', 'level="1"'),
    "<html> is not SBML": "<html></html>",
    "XML is broken": sbml()[:-30],
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_supported_is_refused_by_name(message):
    with pytest.raises(ModelError, match=message):
        parse(REFUSED[message])


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (sbml(Constraints=f"<constraint>{mathml('X > 0')}</constraint>"), "constraint"),
        (sbml().replace("<speciesReference ", '<speciesReference stochiometry="2" '), "stochiometry"),
        (sbml(Events='<event id="E"/>'), "never fires"),
    ],
    ids=["constraint", "misspelt attribute", "no trigger"],
)
def test_nothing_is_dropped_in_silence(document, message):
    with pytest.warns(ModelWarning, match=message):
        np.testing.assert_equal(rates(parse(document)), [50])


def test_notes_are_kept_in_whole_sentences_without_the_licence_and_names_keep_their_labels():
    def described(notes):
        sbml = parse("A => ; A; A = 5").to_sbml().replace('id="A"', 'id="A" name="Cyclin A"')
        body = f'<notes><p xmlns="http://www.w3.org/1999/xhtml">{notes}</p></notes>'
        return parse(re.sub("(<model [^>]*>)", rf"\1{body}", sbml))

    short = described("A <b>clock</b>. This model is hosted on BioModels Database. To cite it, use this.")
    assert (short.description, short.labels) == ("A clock.", {"A": "Cyclin A"})
    assert described("It ticks all night. " * 500).description == ("It ticks all night. " * 200).strip()
