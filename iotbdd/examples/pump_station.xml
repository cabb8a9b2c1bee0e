<!-- A pump station, as an Open-PSA fault tree: voting level sensors with a common cause, and an uncertain pump rate. -->
<opsa-mef name="Pump station">
  <define-fault-tree name="Station">
    <define-gate name="overflow">
      <or>
        <gate name="no-level"/>
        <gate name="no-pumping"/>
        <basic-event name="controller"/>
      </or>
    </define-gate>
    <define-gate name="no-level">
      <atleast min="2">
        <basic-event name="radar"/>
        <basic-event name="pressure"/>
        <basic-event name="float"/>
      </atleast>
    </define-gate>
    <define-gate name="no-pumping">
      <and>
        <basic-event name="duty-pump"/>
        <or>
          <basic-event name="assist-pump"/>
          <house-event name="assist-in-workshop"/>
        </or>
      </and>
    </define-gate>
    <define-CCF-group name="fouling" model="beta-factor">
      <members>
        <basic-event name="radar"/>
        <basic-event name="pressure"/>
        <basic-event name="float"/>
      </members>
      <distribution>
        <exponential><float value="8e-6"/><system-mission-time/></exponential>
      </distribution>
      <factor level="3"><float value="0.1"/></factor>
    </define-CCF-group>
  </define-fault-tree>
  <model-data>
    <define-parameter name="pump-rate" unit="hours-1">
      <lognormal-deviate><float value="2e-5"/><float value="3"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
    <define-basic-event name="duty-pump">
      <exponential><parameter name="pump-rate"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="assist-pump">
      <exponential><parameter name="pump-rate"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="controller">
      <Weibull><float value="150000"/><float value="1.5"/><float value="0"/><system-mission-time/></Weibull>
    </define-basic-event>
    <define-house-event name="assist-in-workshop"><constant value="false"/></define-house-event>
  </model-data>
</opsa-mef>
