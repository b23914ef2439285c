<?xml version="1.0"?>
<benchmark tool="svcomp.toolinfo" timelimit="60 s" memlimit="4 GB" cpuCores="2">
  <resultfiles>witness.graphml</resultfiles>
  <option name="--witness">witness.graphml</option>
  <option name="--stats"/>

  <rundefinition name="unreach-call">
    <propertyfile>properties/unreach-call.prp</propertyfile>
  </rundefinition>
  <rundefinition name="no-data-race">
    <propertyfile>properties/no-data-race.prp</propertyfile>
  </rundefinition>
  <rundefinition name="no-overflow">
    <propertyfile>properties/no-overflow.prp</propertyfile>
  </rundefinition>

  <tasks name="samples">
    <include>tasks/*.yml</include>
  </tasks>

  <columns>
    <column title="engines (ms)">time.engines_ms</column>
  </columns>
</benchmark>
