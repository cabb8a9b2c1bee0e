# A network under periodic random load (Barabash et al., 2025). Try: iotbdd network FILE --load --level 0.9
# The topology is ours. As in the paper, the links' deviation differs at 0 and at 10 h, which gives a warning.
version: 1
name: Loaded network
time_unit: h
defaults:
  node:
    load:
      period: 10
      times: [0, 2.5, 5, 7.5, 10]
      mean: [0.5, 0.75, 0.55, 0.65, 0.5]
      deviation: [0, 0.025, 0.05, 0.04, 0]
      p0: 0.99
      k: 0.01
  link:
    load:
      period: 10
      times: [0, 2.5, 5, 7.5, 10]
      mean: [0.5, 0.65, 0.25, 0.65, 0.5]
      deviation: [0, 0.1, 0.01, 0.1, 0.1]
      p0: 0.99
      k: 0.01
links:
  - [1, 2]
  - [2, 3]
  - [3, 4]
  - [4, 1]
  - [2, 4]
