"""What a user of each peer would write. `python peers.py FUNCTION '[arguments]'` prints the function's result as JSON.

It imports nothing but the peer, so that the time of the whole command is fair. Times within it are CPU seconds.
"""

import json
import os
import sys
import time


def graphillion(path, traversal, source):
    """The file holds the links, the terminals, and the probability that a link works."""
    os.environ["OMP_NUM_THREADS"] = "1"  # one core, as iotbdd has here
    from graphillion import GraphSet, Universe

    with open(path) as stream:
        edges, terminals, working = json.load(stream)
    start, failed = time.process_time(), {}
    for edge in edges:  # it takes no parallel links, so each set of them becomes one link
        failed[tuple(sorted(edge))] = failed.get(tuple(sorted(edge)), 1.0) * (1 - working)
    Universe.set_universe(list(failed), traversal, source)
    value = GraphSet.reliability({edge: 1 - chance for edge, chance in failed.items()}, terminals)
    return value, time.process_time() - start


def storm_chain(path, formulas):
    """The states that are no accident, and the value of each formula."""
    import stormpy

    program = stormpy.parse_prism_program(path)
    properties = stormpy.parse_properties(";".join(formulas), program)
    # Given one property, Storm does not explore beyond an accident either.
    model = stormpy.build_model(program, properties[:1])
    # A plain environment is about twice as fast as the default, which computes sound bounds too.
    options = {"only_initial_states": True, "environment": stormpy.Environment()}
    values = [stormpy.model_checking(model, each, **options).get_value(model.initial_states[0]) for each in properties]
    return model.nr_states - model.labeling.get_states("accident").get_number_of_set_bits(), *values


def least_time(solve, warm_up, path):
    """The answer, and the least time of a few runs, after one on a small file that loads whatever is needed."""
    solve(warm_up)
    spent = []
    while len(spent) < 5 and sum(spent) < 0.3:
        start = time.process_time()
        value = solve(path)
        spent.append(time.process_time() - start)
    return value, min(spent)


def storm_tree(path, modular, warm_up=None):
    """The unreliability at time 1 of a Galileo file. With a file to warm up on, its time too."""
    import stormpy
    import stormpy.dft

    def solve(file):
        settings = stormpy.dft.DftEnvironment()
        settings.analysis_environment.use_modularisation = modular
        tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(file))
        return stormpy.dft.analyze_dft(tree, stormpy.parse_properties('Pmin=? [F<=1 "failed"]'), environment=settings)[
            0
        ]

    return least_time(solve, warm_up, path) if warm_up else solve(path)


if __name__ == "__main__":
    print(f"\n{json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2])))}")
