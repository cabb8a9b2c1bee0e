# Maintenance: one crew inspects and repairs twelve gateways, of which eight must be sound.
name: Gateway fleet
maintenance:
  systems: 12
  needed: 8
  failure_rate: 1e-4
  latent_rate: 5e-5
  period: 30d
  monitoring_time: 2h
  repair_time: {mean: 4h, phases: 2}
  switch_time: 1h
  emergency_time: {mean: 8h, phases: 2}
# The longest inspection period that meets both targets: iotbdd markov maintenance.yaml --synthesize
synthesis:
  time: 1y
  vary:
    period: {from: 7d, to: 1y}
  require: [accident <= 0.01, steady_state.availability >= 0.95]
  maximize: period
