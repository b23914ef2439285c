<?xml version="1.0"?>
<benchmark tool="svcomp.toolinfo" timelimit="60 s" memlimit="4 GB" cpuCores="2">
  <resultfiles>witness.graphml</resultfiles>
  <option name="--witness">witness.graphml</option>
  <option name="--stats"/>

  <rundefinition name="default"/>

  <tasks name="unreach-call">
    <include>tasks/*.yml</include>
    <propertyfile>properties/unreach-call.prp</propertyfile>
  </tasks>
  <tasks name="no-data-race">
    <include>tasks/*.yml</include>
    <propertyfile>properties/no-data-race.prp</propertyfile>
  </tasks>
  <tasks name="no-overflow">
    <include>tasks/*.yml</include>
    <propertyfile>properties/no-overflow.prp</propertyfile>
  </tasks>

  <columns>
    <column title="engines (ms)">time.engines_ms</column>
  </columns>
</benchmark>
