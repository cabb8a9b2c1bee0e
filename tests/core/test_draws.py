"""The kernels that draw and weigh states."""

import numpy as np
import pytest

from iotbdd.sampling.mixture import Mixture, PlainSpace, random_keys


@pytest.mark.parametrize("chances", [[0.04, 0, 0.001, 0.02], [0.9, 0, 0.001, 0.3]])
def test_each_event_happens_as_often_as_it_should_and_independently(chances):
    chances, count = np.array(chances), 400_000
    states = PlainSpace(chances, 1 - chances).draw(random_keys(np.random.default_rng(0), count), chances)
    shares = np.append(states.mean(axis=0), (states[:, 0] & states[:, 3]).mean())
    expected = np.append(chances, chances[0] * chances[3])
    assert (np.abs(shares - expected) <= 4 * np.sqrt(expected / count)).all()


@pytest.mark.parametrize("tilted", [0.02, 0.5])
def test_a_weight_is_the_true_probability_over_the_mixtures(tilted):
    true = np.linspace(0.001, 0.01, 30)
    mixture = Mixture(PlainSpace(true, 1 - true), np.array([true, np.full(30, tilted)]))
    states = mixture.draw(np.random.default_rng(1), 200)
    own, other = (np.where(states, chance, 1 - chance).prod(axis=1) for chance in (true, tilted))
    assert mixture.weights(states) == pytest.approx(2 * own / (own + other), rel=1e-11, abs=0)
