# A LoRa mesh of 7 nodes (Ozirkovskyy et al., 2024). Try: iotbdd network FILE --survivability
version: 1
name: LoRa mesh
terminals: [1, 7]
defaults:
  link: {reliability: 0.9}
links:
  - [1, 2]
  - [1, 3]
  - [2, 3]
  - [2, 4]
  - [2, 5]
  - [3, 5]
  - [4, 6]
  - [5, 7]
  - [6, 7]
