# A majority structure: a 3-of-5 vote with spares, imperfect diagnosis and switches, and two repairs.
name: Voting controller
majority:
  modules: 5
  failure_rate: 1e-4
  hot_spares: 1
  cold_spares: 2
  diagnosis: 0.99
  switch_time: 1min
  switch_success: 0.999
  cold_time: 10min
  voter_rate: 1e-7
  repair_time: 2d
  repairs: 2
  reconfigure: true
# The fewest modules that are safe and reliable enough: iotbdd markov majority.yaml --synthesize
synthesis:
  time: 1y
  vary:
    modules: [3, 5, 7]
    cold_spares: 0..5
  require: [accident <= 0.01, mttf >= 2.5y]
  minimize: modules + hot_spares + cold_spares
