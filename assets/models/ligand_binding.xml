<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model metaid="ligand_binding" id="ligand_binding" substanceUnits="substance" extentUnits="extent">
    <notes>
      <body xmlns="http://www.w3.org/1999/xhtml">
        <p>A ligand binds its receptor reversibly and is taken up, in nanomolar in a cell of 2 fL.</p>
        <p>default observable: LR</p>
        <p>default t_end: 20</p>
      </body>
    </notes>
    <listOfUnitDefinitions>
      <unitDefinition id="substance" name="nanomole">
        <listOfUnits>
          <unit kind="mole" exponent="1" scale="-9" multiplier="1"/>
        </listOfUnits>
      </unitDefinition>
      <unitDefinition id="extent">
        <listOfUnits>
          <unit kind="mole" exponent="1" scale="-9" multiplier="1"/>
        </listOfUnits>
      </unitDefinition>
    </listOfUnitDefinitions>
    <listOfCompartments>
      <compartment id="cell" spatialDimensions="3" size="2e-15" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="L" compartment="cell" initialConcentration="400" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="R" compartment="cell" initialConcentration="250" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="LR" compartment="cell" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="k_on" value="0.002" constant="true"/>
      <parameter id="k_off" value="0.1" constant="true"/>
      <parameter id="k_in" value="0.05" constant="true"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="binding" reversible="true">
        <listOfReactants>
          <speciesReference species="L" stoichiometry="1" constant="true"/>
          <speciesReference species="R" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="LR" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> cell </ci>
              <apply>
                <minus/>
                <apply>
                  <times/>
                  <ci> k_on </ci>
                  <ci> L </ci>
                  <ci> R </ci>
                </apply>
                <apply>
                  <times/>
                  <ci> k_off </ci>
                  <ci> LR </ci>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="uptake" reversible="false">
        <listOfReactants>
          <speciesReference species="LR" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> cell </ci>
              <ci> k_in </ci>
              <ci> LR </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
