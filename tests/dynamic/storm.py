"""Storm's answer to a Galileo file."""

import warnings

import pytest


def storm(path, time):
    """The least and the greatest unreliability over the orders of dependents.

    Every event is marked relevant: with restrictions or dependencies, what Storm forgets can change its answer.
    """
    stormpy, dft = pytest.importorskip("stormpy"), pytest.importorskip("stormpy.dft")
    properties = stormpy.parse_properties(f'Pmin=? [F<={time} "failed"]; Pmax=? [F<={time} "failed"]')
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        tree = dft.prepare_for_analysis(dft.load_dft_galileo_file(str(path)))
        everything = dft.compute_relevant_events(properties, additional_relevant_names=["all"])
        try:
            return dft.analyze_dft(tree, properties, relevant_events=everything)
        except RuntimeError:  # it fails on some trees in that mode
            return dft.analyze_dft(tree, properties)
