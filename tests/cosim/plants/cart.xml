<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="Cart" guid="{cart}" numberOfEventIndicators="1">
  <ModelExchange modelIdentifier="Cart"><SourceFiles><File name="cart.c"/></SourceFiles></ModelExchange>
  <CoSimulation modelIdentifier="Cart"/>
  <ModelVariables>
    <ScalarVariable name="body.s" valueReference="0" initial="exact"><Real start="0" unit="m"/></ScalarVariable>
    <ScalarVariable name="_D_outputAlias_speed" valueReference="1" initial="exact"><Real start="0" unit="m/s"/></ScalarVariable>
    <ScalarVariable name="position" valueReference="0" causality="output"><Real unit="m"/></ScalarVariable>
    <ScalarVariable name="speed" valueReference="2" causality="output"><Real unit="m/s"/></ScalarVariable>
    <ScalarVariable name="force" valueReference="3" causality="input"><Real start="0" unit="N"/></ScalarVariable>
    <ScalarVariable name="body.f" valueReference="3"><Real unit="N" relativeQuantity="true"/></ScalarVariable>
    <ScalarVariable name="m" valueReference="4" causality="parameter" variability="fixed"><Real start="1650"/></ScalarVariable>
    <ScalarVariable name="load_at" valueReference="5" causality="parameter" variability="fixed"><Real start="1e9"/></ScalarVariable>
    <ScalarVariable name="mark" valueReference="6" causality="parameter" variability="fixed"><Real start="1e9"/></ScalarVariable>
    <ScalarVariable name="quit_at" valueReference="7" causality="parameter" variability="fixed"><Real start="1e9"/></ScalarVariable>
    <ScalarVariable name="fail_at" valueReference="8" causality="parameter" variability="fixed"><Real start="1e9"/></ScalarVariable>
    <ScalarVariable name="passed" valueReference="9" variability="discrete"><Real/></ScalarVariable>
    <ScalarVariable name="der(body.s)" valueReference="2"><Real derivative="1" unit="m/s"/></ScalarVariable>
    <ScalarVariable name="der(_D_outputAlias_speed)" valueReference="10"><Real derivative="2"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="3"/><Unknown index="4"/></Outputs>
    <Derivatives><Unknown index="13"/><Unknown index="14"/></Derivatives>
  </ModelStructure>
</fmiModelDescription>
