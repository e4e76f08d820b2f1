"""COMBINE archives, and the files of other programs that are refused with advice."""

import io
import random
import warnings
import zipfile

import pytest

import tauleap
from formats.support import assert_same, rates, reaction, sbml, species
from tauleap import ModelError, ModelWarning, parse

LOCAL = '<listOfLocalParameters><localParameter id="k" value="3"/></listOfLocalParameters>'
MODEL = sbml(
    Species=species("X") + species("Y") + species("F", more='boundaryCondition="true"'),
    Reactions=reaction("R", ["X"], ["Y"], "k*X") + reaction("Back", ["Y"], ["X"], "k*Y", local=LOCAL),
)
OTHER = sbml()
COPASI = '<?xml version="1.0"?>\n<!-- generated -->\n<?oxygen a="b"?>\n<COPASI versionMajor="4"></COPASI>'
BNGL = "begin model\nbegin reaction rules\nA() -> 0 1\nend reaction rules\nend model"
NET = "begin species\n1 A() 7\nend species\nbegin reactions\n1 1 0 1\nend reactions"
PATH = "/sbml:sbml/sbml:model"


def sedml(source="model.xml", end=40, shown="Y X", changes="", start=0, task="run", more_tasks=""):
    generators = "".join(
        f'<dataGenerator id="g{n}"><listOfVariables><variable id="v{n}" taskReference="{task}" '
        f"target=\"{PATH}/sbml:listOfSpecies/sbml:species[@id='{n}']\"/></listOfVariables></dataGenerator>"
        for n in shown.split()
    )
    curves = "".join(f'<curve xDataReference="t" yDataReference="g{n}"/>' for n in shown.split())
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<sedML xmlns="http://sed-ml.org/sed-ml/level1/version4" level="1" version="4">
<listOfSimulations><steadyState id="rest"/><uniformTimeCourse id="unseen" outputEndTime="999"/>
<uniformTimeCourse id="course" initialTime="{start}" outputStartTime="5" outputEndTime="{end}"/>
</listOfSimulations>
<listOfModels><model id="base" source="{source}"/>
<model id="m" source="#base"><listOfChanges>{changes}</listOfChanges></model></listOfModels>
<listOfTasks><task id="a" modelReference="m" simulationReference="rest"/>
<task id="b" modelReference="base" simulationReference="unseen"/>
<task id="run" modelReference="m" simulationReference="course"/>{more_tasks}</listOfTasks>
<listOfDataGenerators>{generators}</listOfDataGenerators>
<listOfOutputs><plot2D id="p"><listOfCurves>{curves}</listOfCurves></plot2D></listOfOutputs></sedML>"""


def manifest(master):
    return f'<omexManifest><content location="./{master}" format="wrong" master="true"/></omexManifest>'


def archive(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as file:
        for name, content in files.items():
            file.writestr(name, content)
    return packed.getvalue()


def with_sedml(**settings):
    return archive({"model.xml": MODEL, "run.sedml": sedml(**settings)})


def change(target, value):
    return f'<changeAttribute target="{PATH}/{target}" newValue="{value}"/>'


def test_the_defaults_come_from_the_plot(tmp_path):
    files = {"manifest.xml": manifest("run.sedml"), "model.cps": COPASI, "figure.png": b"\x89PNG\0\xff"}
    (path := tmp_path / "a.omex").write_bytes(
        archive(files | {"model.xml": MODEL, "run.sedml": sedml(shown="F R Y X k")})
    )
    net = tauleap.load(path)
    assert (net.t_end, net.observable, net.plotted) == (40, "Y", ("F", "Y", "X"))
    hint = tauleap.suggest(net)
    assert (hint.t_end, hint.observable, hint.species) == (40, "Y", ("Y", "X"))
    assert_same(net, parse(MODEL))
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    "files",
    [
        {"a/b/my model.sbml": MODEL, "a/run.xml": sedml("b/my%20model.sbml"), "other.xml": OTHER},
        {"other.xml": OTHER, "x\\Model.XML": MODEL, "run.sedml": sedml("C:\\work\\model.xml")},
        {"__MACOSX/._model.xml": OTHER, "m.xml": MODEL, "run.sedml": sedml("urn:miriam:biomodels.db:1")},
        {"manifest.xml": "<omexManifest><broken", "model.xml": MODEL, "run.sedml": "\n\n" + sedml()},
        {"manifest.xml": manifest("gone.xml"), "model.xml": MODEL, "run.sedml": sedml()},
        {"model.xml": MODEL.encode("utf-16"), "run.sedml": sedml().encode("utf-16")},
        {"manifest.xml": manifest("2.xml"), "model.xml": MODEL, "1.xml": sedml(end=1), "2.xml": sedml()},
        {
            **{"manifest.xml": manifest("model.xml"), "other.xml": OTHER, "model.xml": MODEL},
            **{"1.sedml": sedml("other.xml", end=1), "2.sedml": sedml()},
        },
    ],
)
def test_the_model_and_its_run_are_found(files):
    net = parse(archive(files))
    assert (net.species, net.t_end, net.observable) == (("X", "Y", "F"), 40, "Y")


def test_without_sedml_the_master_is_read_and_the_rest_named():
    net = parse(archive({"manifest.xml": manifest("b.xml"), "a.xml": OTHER, "b.xml": MODEL}))
    assert "Y" in net.species and not net.stated and any("also has a.xml" in note for note in net.notes)


@pytest.mark.parametrize(("name", "text"), [("m.net", NET), ("m.ant", "A => ; A; A = 7")])
def test_other_formats_within(name, text):
    assert parse(archive({"m.bngl": BNGL, name: text})).initial == {"A": 7}


def test_simple_changes_are_applied_and_kept_in_the_text():
    changes = [
        change("sbml:listOfParameters/sbml:parameter[@id='k']/@value", 2),
        change("sbml:listOfReactions/sbml:reaction[@id='Back']/sbml:kineticLaw/*/*[@id='k']/@value", 7),
        change("descendant::*[@id='X']/@initialConcentration", 10),
    ]
    net = parse(with_sedml(changes="".join(changes)))
    assert list(rates(net)) == list(rates(parse(net.text))) == [20, 700]
    assert any("k = 2, Back.k = 7, X = 10" in note for note in net.notes)


SCAN = '<repeatedTask id="scan"><listOfSubTasks><subTask task="run"/></listOfSubTasks></repeatedTask>'


@pytest.mark.parametrize(
    ("content", "message", "t_end"),
    [
        (with_sedml(changes="<computeChange target=\"a[@id='k']\"/>"), "not applied: computeChange of k", 40),
        (with_sedml(changes=change("*[@id='gone']/@value", 1)), "not applied", 40),
        (with_sedml(changes=change("*[@id='k']/@value", "1&quot; x=&quot;")), "not applied", 40),
        (with_sedml(task="scan", more_tasks=SCAN), "scan repeats a run", 40),
        (with_sedml(start=10), "from time 10 to 40", 30),
        (archive({"m.xml": MODEL, "o.xml": OTHER, "s.xml": sedml()}), "taken to mean m.xml", 40),
        (archive({"model.xml": MODEL, "s.xml": sedml()[:300]}), "s.xml was not used.*broken", 1),
        (archive({"model.xml": MODEL, "s.xml": "<!DOCTYPE a><sedML/>"}), "not used.*DOCTYPE", 1),
        (archive({"model.xml": MODEL, "s.sedml": ""}), "s.sedml was not used", 1),
        (archive({"model.xml": MODEL, "s.xml": "<sedML>" + "<a/>" * 10**6}), "not used.*limit", 1),
    ],
    ids=range(10),
)
def test_what_is_not_followed_is_said(content, message, t_end):
    with pytest.warns(ModelWarning, match=message):
        net = parse(content)
    assert net.t_end == t_end
    assert_same(net, parse(MODEL))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: COPASI, "COPASI.*Export SBML"),
        (sedml, "SED-ML.*no model"),
        (lambda: archive({"m.cps": COPASI, "s.sedml": sedml()}), "m.cps.*Export SBML"),
        (lambda: archive({"m.bngl": BNGL}), "m.bngl.*generate_network"),
        (lambda: archive({"word/document.xml": "<w:document/>"}), "zip archive with no"),
        (lambda: archive({"inner.ant": with_sedml()}), "zip archive with no"),
        (lambda: archive({"m.xml": MODEL.replace("100", "a")}), "m.xml: Line 5"),
        (lambda: with_sedml()[:-40], "cut short"),
        (lambda: with_sedml() + bytes(300 * 2**20), "limit of 300 MB"),
        (lambda: archive({str(n): "a" for n in range(2001)}), "limit of 2,000 files"),
        (lambda: archive({"m.xml": MODEL}, zipfile.ZIP_BZIP2), "unusual way"),
    ],
)
def test_a_refusal_names_the_cause(content, message):
    with pytest.raises(ModelError, match=message):
        parse(content())


def test_a_damaged_archive_is_read_rightly_or_refused():
    whole, chance, refused = archive({"m.net": NET}), random.Random(1), 0
    for _ in range(400):
        damaged = bytearray(whole)
        damaged[chance.randrange(4, len(whole))] = chance.randrange(256)
        try:
            with warnings.catch_warnings(action="ignore"):
                assert parse(damaged).initial == {"A": 7}
        except ModelError:
            refused += 1
    assert 0 < refused < 400


def test_a_model_that_unpacks_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("tauleap.formats.omex.archive.MOST_BYTES", 2**20)
    with pytest.raises(ModelError, match="limit of 1 MB"):
        parse(archive({"m.xml": MODEL + " " * 2**20}))
