"""How long each kind of work may take when the user sets no time limit, in seconds on an ordinary machine.

An engine counts its own steps, and converts these by the number that it makes in a second. It never looks at the
clock, so a model takes the same path, and a seed gives the same result, on every machine.
"""

AT_ONCE = 0.1  # a method this quick is taken without pricing the others
SHORT_WAIT = 5.0  # for one time, up to which an exact method goes before bounds
TRIAL = 5.0  # for a diagram whose size cannot be foreseen, while another method may still be cheap
SAMPLES = 6.0  # about what ± 0.2 % takes
TRAJECTORIES = 10.0  # their bounds narrow slowly after the first seconds
MESH_CIRCUIT = 20.0  # a mesh's circuit that takes longer seldom ends at all
BOUNDS = 23.0  # on a tree that is too hard, which then ends after about a minute in all
DIAGRAM = 40.0  # twice what the hardest public tree that can be solved takes
PATIENCE = 60.0  # for an exact answer at one time, beyond which auto samples
SWEEP = 120.0  # for one time, when the sweep is asked for by name
CHAIN = 300.0  # a Markov chain has no other method to fall back on
BEYOND_REACH = 3600.0  # a method that is expected to take this long is refused at once
