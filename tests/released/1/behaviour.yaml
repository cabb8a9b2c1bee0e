# A behaviour algorithm: an alarm is confirmed, sent and acknowledged within 30 seconds.
name: Alarm delivery
time_unit: s
behaviour:
  deadline: 30
  steps:
    confirm: {duration: {mean: 1, phases: 2}, success: 0.98, tries: 2}
    send:
      duration: 1.5
      success: 0.8
      tries: 3
      time_limit: 8
      fallback: {duration: {mean: 6, phases: 3}, success: 0.99}
    acknowledge: {duration: 0.5, success: 0.95, tries: 2}
# The lowest peak of the accident frequency: iotbdd markov behaviour.yaml --synthesize
synthesis:
  vary:
    confirm.tries: 1..3
    send.tries: 1..4
    acknowledge.tries: 1..3
  require: [success >= 0.999, mean_duration <= 3.5]
  minimize: peak_frequency
