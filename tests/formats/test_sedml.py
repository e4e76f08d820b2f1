"""What a SED-ML file says is either followed or named. The model is the decay of 100 molecules of X."""

import math

import pytest

import tauleap
from formats.support import mathml, quiet, reaction, sbml, species
from formats.test_omex import NET, PATH, archive
from tauleap import ModelError, ModelWarning, parse

AMOUNT = 'hasOnlySubstanceUnits="true"'
LISTS = {
    "Compartments": '<compartment id="c" size="2"/>',
    "Species": species("X", more=f'{AMOUNT} name="parent"')
    + species("Y", 'initialAmount="0"', 'name="rate"'),
    "Parameters": '<parameter id="k" name="rate" metaid="k1" value="1"/><parameter id="x0" value="100"/>',
    "Reactions": reaction("J", ["X"], ["Y"], "k*X"),
}
K, X0 = (f"{PATH}/sbml:listOfParameters/sbml:parameter[@id='{name}']" for name in ("k", "x0"))
X, Y = (f"{PATH}/sbml:listOfSpecies/sbml:species[@id='{name}']" for name in "XY")
J = f"{PATH}/sbml:listOfReactions/sbml:reaction[@id='J']"
LEFT = 100 * math.exp(-2)


def variables(owner, **targets):
    clock = 'symbol="urn:sedml:symbol:time"'
    listed = (
        f"<variable id='{n}' {owner} " + (f'target="{t}"/>' if t else f"{clock}/>")
        for n, t in targets.items()
    )
    return f"<listOfVariables>{''.join(listed)}</listOfVariables>"


def plot(formula, task="t", **targets):
    given = '<listOfParameters><parameter id="p" value="4"/></listOfParameters>'
    formula = formula if formula.startswith("<") else mathml(formula)
    return variables(f'taskReference="{task}"', **targets) + given + formula


def setting(target, value):
    return f'<changeAttribute target="{target}" newValue="{value}"/>'


def computing(target, formula, model="m", **targets):
    read = variables(f'modelReference="{model}"', **targets)
    return f'<computeChange target="{target}">{read}{mathml(formula)}</computeChange>'


def sedml(changes="", shown=None, start=0, source="model.xml", tasks=""):
    return f"""<sedML><listOfSimulations><steadyState id="rest"/>
<uniformTimeCourse id="s" initialTime="{start}" outputStartTime="{start + 1}" outputEndTime="{start + 2}">
<algorithm kisaoID="KISAO:0000029"/></uniformTimeCourse></listOfSimulations>
<listOfModels><model id="base" source="{source}"/>
<model id="m" source="#base"><listOfChanges>{changes}</listOfChanges></model></listOfModels>
<listOfTasks><task id="t" modelReference="m" simulationReference="s"/>{tasks}</listOfTasks>
<listOfDataGenerators><dataGenerator id="g">{shown or plot("v", v=X)}</dataGenerator></listOfDataGenerators>
<listOfOutputs><plot2D><listOfCurves><curve yDataReference="g"/></listOfCurves></plot2D></listOfOutputs></sedML>"""


def packed(lists=None, version=(3, 2), **settings):
    return archive({"model.xml": sbml(version, **LISTS | (lists or {})), "run.sedml": sedml(**settings)})


def answer(content, **units):
    """By the rate equations, and from the text alone, which is all that a link keeps."""
    net = quiet(content, **units)
    runs = tauleap.simulate(quiet(net.text, **units), net.t_end, method="ode", variables=[net.observable])
    return float(runs[net.observable][0, -1])


@pytest.mark.parametrize(
    "changes",
    [
        setting(K, 0.25),
        setting(K.replace("@id='k'", "@name='rate'") + "/@value", 0.25),
        setting(K.replace("@id='k'", "@metaid='k1'"), 0.25),
        computing(K, "a/400", a=X0),
        computing(f"{K}/@value", "sqrt(a)/log10(a^20)", a=f"{X0}/@value"),
        setting(K, 2) + computing(K, "a/2", a=K) + computing(K, "a/4", a=f"{K}/@value"),
        setting(X0, 7) + computing(K, "piecewise(a/400, a > 50, 9)", "base", a=X0),
        computing(K, "25e0/a", a=X),
    ],
    ids=range(8),
)
def test_a_change_is_made_however_it_is_spelled(changes):
    assert answer(packed(changes=changes)) == pytest.approx(100 * math.exp(-0.5))


def test_a_bare_species_is_set_as_formulas_read_it():
    assert parse(packed(changes=setting(X, 7) + setting(Y, 7))).initial == {"X": 7, "Y": 14}


@pytest.mark.parametrize("version", [(2, 4), (3, 1)])
def test_a_change_takes_the_place_of_an_initial_assignment(version):
    assigned = {"InitialAssignments": f'<initialAssignment symbol="X">{mathml("x0")}</initialAssignment>'}
    with pytest.warns(ModelWarning, match="sets X.*initial assignment"):
        net = parse(packed(assigned, version, changes=setting(f"{X}/@initialAmount", 400)), as_counts=True)
    assert net.initial["X"] == 400
    assert parse(packed(assigned, changes=setting(X0, 30))).initial["X"] == 30


def test_a_change_that_a_rule_overrides_is_not_claimed():
    ruled = {"Rules": f'<assignmentRule variable="k">{mathml("x0/100")}</assignmentRule>'}
    with pytest.warns(ModelWarning, match=r"not applied.*k \(a rule defines it"):
        net = parse(packed(ruled, changes=setting(K, 5)))
    assert not any("k = 5" in note for note in net.notes)


def test_a_late_start_reaches_rates_events_and_plots():
    timed = {"Reactions": reaction("J", ["X"], ["Y"], "k*X*time/10")}
    assert answer(packed(timed, start=4)) == pytest.approx(100 * math.exp(-1))
    assert answer(packed(timed, start=4, shown=plot("v*w", v=X, w=None))) == pytest.approx(600 / math.e)
    stops = "".join(
        f'<event><trigger initialValue="true" persistent="true">{mathml(f"time >= {time}")}</trigger>'
        f'<listOfEventAssignments><eventAssignment variable="k">{mathml("0")}</eventAssignment>'
        "</listOfEventAssignments></event>"
        for time in (0.5, 5)  # the first is over before the run starts
    )
    assert answer(packed({"Events": stops}, start=4)) == pytest.approx(100 * math.exp(-1))


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (plot("v", v=J), LEFT),
        (plot("v", v=X.replace("@id='X'", "@name='parent'")), LEFT),
        (plot("v/p + k", v=X, k=X0), LEFT / 4 + 100),
        (plot("a/(a + b)", a=X, b=Y), LEFT / (LEFT + (100 - LEFT) / 2)),  # Y is a concentration
        (plot("piecewise(log10(v), v > 1, root(3, v))", v=J), math.log10(LEFT)),
    ],
    ids=range(5),
)
def test_the_observable_is_what_is_plotted(shown, expected):
    assert answer(packed(shown=shown)) == pytest.approx(expected)


def test_a_plotted_formula_is_in_the_models_own_units_at_any_size():
    assert answer(packed(shown=plot("v/w", v=X, w=X0)), system_size=1000) == pytest.approx(LEFT / 100)


@pytest.mark.parametrize("empty", ["", "<listOfParameters/><listOfRules/>"])
def test_a_formula_is_added_to_a_model_without_parameters(empty):
    model = sbml(Parameters="", Reactions=reaction("J", ["X"], [], "X")).replace(
        "<listOfRe", f"{empty}<listOfRe", 1
    )
    content = archive({"model.xml": model, "run.sedml": sedml(shown=plot("2*v", v=X))})
    assert answer(content) == pytest.approx(2 * LEFT)


PEAK = '<math><apply><csymbol definitionURL="http://sed-ml.org/#max">max</csymbol><ci>v</ci></apply></math>'
STEPS = """<task id="settle" modelReference="m" simulationReference="rest"/><repeatedTask id="all"><listOfSubTasks>
<subTask task="t" order="2"/><subTask task="settle" order="1"/></listOfSubTasks></repeatedTask>"""


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"shown": plot(PEAK, v=X)}, "not followed: g .*whole run"),
        ({"shown": plot("v + q", v=X)}, "does not define q"),
        ({"shown": plot("v", v=X.replace("'X'", "'Z'"))}, "Z is not found"),
        ({"shown": plot("v", v=X).replace("<variable ", '<variable term="KISAO:0000655" ')}, "KISAO:0000655"),
        ({"shown": plot("v - w", v=X, w=X).replace('"t"', '"u"', 1)}, "several tasks"),
        ({"shown": plot("v", "all", v=X), "tasks": STEPS}, "subtasks settle, t.*Only t"),
        ({"changes": computing(K, "1/a", a=Y)}, "has no value"),
        ({"changes": setting("//*[@name='rate']", 3)}, "no single value"),
        ({"changes": setting(f"{J}/sbml:kineticLaw", 3)}, "not applied"),
        ({"changes": f'<removeXML target="{J}"/>'}, "removeXML of J"),
    ],
    ids=range(10),
)
def test_what_is_not_followed_is_named(settings, message):
    with pytest.warns(ModelWarning, match=message):
        net = parse(packed(**settings))
    assert (net.observable, net.t_end, net.parameters["k"]) == ("X", 2, 1)


def test_settings_that_do_not_change_the_model_are_noted():
    notes = " ".join(parse(packed(tasks=STEPS)).notes)
    assert "KISAO:0000029" in notes and "begin at 1" in notes and "other tasks, settle, all" in notes


def test_a_late_start_of_another_format_is_warned_of():
    with pytest.warns(ModelWarning, match=r"write \(time \+ 4\)"):
        parse(archive({"m.ant": "X => ; X*time; X = 9", "run.sedml": sedml(start=4, shown=plot("v", v="X"))}))


def test_a_model_that_is_only_an_address_is_named():
    text = sedml(source=(address := "urn:miriam:biomodels.db:BIOMD0000000012"))
    for content in (text, archive({"run.sedml": text})):
        with pytest.raises(ModelError, match=address):
            parse(content)


def test_namesakes_are_told_apart_by_their_folders_with_a_warning():
    files = {"old/model.xml": sbml(), "new/model.xml": sbml(**LISTS)}
    with pytest.warns(ModelWarning, match="taken to mean new/model.xml"):
        assert "Y" in parse(archive(files | {"run.sedml": sedml(source="/home/a/new/model.xml")})).species
    with pytest.warns(ModelWarning, match="taken to mean old/model.xml"):
        parse(archive({"old/model.xml": sbml(), "run.sedml": sedml(source="new/model.xml")}))


def test_files_are_recognised_behind_long_comments():
    comment = f"<!-- {'licence ' * 20_000}-->\n"
    model = sbml(**LISTS).replace("<sbml", f"{comment}<sbml")
    net = parse(archive({"model.xml": model, "run.xml": comment + sedml(changes=setting(K, 3))}))
    assert (net.parameters["k"], net.t_end, parse(model).species) == (3, 2, ("X", "Y"))
    assert parse(archive({"m.net": "# licence\n" * 5000 + NET})).initial == {"A": 7}
