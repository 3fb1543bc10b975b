<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="Cars.Simple" guid="{stand-in}" variableNamingConvention="structured">
  <CoSimulation modelIdentifier="Cars_Simple" canBeInstantiatedOnlyOncePerProcess="true"/>
  <UnitDefinitions>
    <Unit name="N"><BaseUnit kg="1" m="1" s="-2"/></Unit>
    <Unit name="km/h"><BaseUnit/></Unit>
  </UnitDefinitions>
  <TypeDefinitions><SimpleType name="Velocity"><Real unit="km/h"/></SimpleType></TypeDefinitions>
  <ModelVariables>
    <ScalarVariable name="driveForce" valueReference="0" causality="input"><Real start="0" min="0" unit="N"/></ScalarVariable>
    <ScalarVariable name="brakeForce" valueReference="1" causality="input"><Real start="0" min="0" unit="N"/></ScalarVariable>
    <ScalarVariable name="body.s[1,1]" valueReference="2"><Real unit="m"/></ScalarVariable>
    <ScalarVariable name="body.v" valueReference="3"><Real declaredType="Velocity"/></ScalarVariable>
    <ScalarVariable name="body.m" valueReference="4" causality="parameter" variability="fixed"><Real start="1650"/></ScalarVariable>
    <ScalarVariable name="failAt" valueReference="5" causality="parameter" variability="fixed"><Real start="1e9"/></ScalarVariable>
    <ScalarVariable name="nanAt" valueReference="6" causality="parameter" variability="fixed"><Real start="1e9"/></ScalarVariable>
    <ScalarVariable name="warnAt" valueReference="7" causality="parameter" variability="fixed"><Real start="1e9"/></ScalarVariable>
    <ScalarVariable name="gear" valueReference="0" causality="input" variability="discrete"><Integer start="1"/></ScalarVariable>
    <ScalarVariable name="parked" valueReference="0" causality="parameter" variability="fixed"><Boolean start="false"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure/>
</fmiModelDescription>
