"""A small BioNetGen network and a small COMBINE archive, for the command and the page to open."""

import io
import zipfile

import tauleap

NET = b"""# Created by BioNetGen
begin parameters
    1 k 0.5
end parameters
begin species
    1 A(s~u) 200
    2 A(s~p) 0
end species
begin reactions
    1 1 2 k
end reactions
begin groups
    1 Total 1,2
    2 Twice 2*2
end groups
"""
_SEDML = """<sedML xmlns="http://sed-ml.org/sed-ml/level1/version3" level="1" version="3">
<listOfSimulations>
  <uniformTimeCourse id="s" initialTime="2" outputStartTime="2" outputEndTime="9" numberOfPoints="10"/>
</listOfSimulations>
<listOfModels><model id="m" language="urn:sedml:language:sbml" source="model.xml"/></listOfModels>
<listOfTasks><task id="t" modelReference="m" simulationReference="s"/></listOfTasks>
<listOfDataGenerators><dataGenerator id="g"><listOfVariables>
  <variable id="v" taskReference="t" target="/sbml:sbml/sbml:model/sbml:listOfSpecies/sbml:species[@id='B']"/>
</listOfVariables></dataGenerator></listOfDataGenerators>
<listOfOutputs><plot2D id="p"><listOfCurves>
  <curve id="c" xDataReference="g" yDataReference="g"/>
</listOfCurves></plot2D></listOfOutputs>
</sedML>"""
_MANIFEST = """<omexManifest xmlns="http://identifiers.org/combine.specifications/omex-manifest">
<content location="model.xml" format="http://identifiers.org/combine.specifications/sbml"/>
<content location="run.sedml" format="http://identifiers.org/combine.specifications/sed-ml" master="true"/>
</omexManifest>"""


def archive(start="200"):
    """A decays into B. The SED-ML plots B from time 2 to 9, and the reader warns that time starts at 0."""
    sbml = tauleap.parse("A => B; 0.5*A\nA = 200; B = 0").to_sbml()
    assert sbml.count('"200"') == 1
    files = {"manifest.xml": _MANIFEST, "run.sedml": _SEDML, "model.xml": sbml.replace('"200"', f'"{start}"')}
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        for name, text in files.items():
            packed.writestr(name, text)
    return content.getvalue()
