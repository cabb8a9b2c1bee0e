# Three links that share load and are repaired (Shcherbovskykh and Stefanovych, 2019). Try: iotbdd network FILE --repair --time 1
# The paper's time has no unit. Here it is a year.
version: 1
name: Triangle
time_unit: y
defaults:
  link: {repair: {rate: 100}}
links:
  - {name: AB, source: A, target: B, failure: {weibull: {scale: 1, shape: 1.5}}}
  - {name: BC, source: B, target: C, failure: {weibull: {scale: 0.75, shape: 1.5}}}
  - {name: AC, source: A, target: C, failure: {weibull: {scale: 0.5, shape: 1.5}}}
load_sharing:
  table:
    - {down: [AB], factor: 2.1}
    - {down: [BC], factor: 2.2}
    - {down: [AC], factor: 2.3}
