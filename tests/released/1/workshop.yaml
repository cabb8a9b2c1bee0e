# A workshop that uses every key of the system file: a relay, a shared power supply, and jammers with victims.
version: 1
name: Workshop
time_unit: h
assumptions:
  - The rates are made up for this example.
laws:
  sensor: &sensor {mttf: 12y}
devices:
  hall: {failure: {fit: 9000}}
  yard: {failure: {weibull: {scale: 9y, shape: 1.5}}}
  repeater: {via: [hall, yard], failure: {lognormal: {median: 6y, sigma: 0.8}}}
  smoke: {via: [hall, yard], failure: *sensor}
  heat: {via: [repeater], failure: *sensor, propagated: {rate: 2e-6}, spread: {contained: 0.5}}
  door: {via: [yard], failure: {probability: 1%}}
  camera:
    via: [hall]
    failure: *sensor
    propagated: {rate: 1e-5}
    spread:
      victims: [door, {device: smoke, via: hall}]
      after_local_failure: false
common_causes:
  mains: {members: [hall, repeater], failure: {mttf: 20y}}
works_if:
  all:
    - any: [smoke, heat]
    - {at_least: 1, of: [door, camera]}
