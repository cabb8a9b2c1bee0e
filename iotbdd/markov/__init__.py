"""Automata, the Markov chains that they span, and safety measures on those."""
