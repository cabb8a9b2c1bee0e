"""The algorithms behind `iotbdd.markov.solvers`. None subtracts probabilities, so small ones keep their digits."""
