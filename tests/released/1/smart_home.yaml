# Two gateways and three sensors, any of which may start jamming: the published smart home.
name: Smart home
devices:
  G1:
    failure: {rate: 0.0001}
  G2:
    failure: {rate: 0.0001}
  S1:
    via: [G1]
    failure: {rate: 0.0002}
    propagated: {rate: 5.0e-05}
  S2:
    via: [G2]
    failure: {rate: 0.0002}
    propagated: {rate: 5.0e-05}
  S3:
    via: [G1, G2]
    failure: {rate: 0.0002}
    propagated: {rate: 5.0e-05}
works_if:
  at_least: 2
  of: [S1, S2, S3]
