"""Given some scores of a copula's own sample, drawing the rest must give the copula again."""

import numpy as np
import pytest
from scipy.special import ndtr

from bayescop._model.dependence.factors.law import FactorLaw
from bayescop._model.dependence.families.gaussian import GaussianLaw
from bayescop._model.dependence.families.t import TLaw
from bayescop._model.dependence.vine.process import VineLaw
from bayescop._model.dependence.vine.structure import edges
from bayescop._model.process import NoClosedForm, Noise
from tests.model.dependence.cases import every_static, law_of, noise, sample_of, static

CASES = {name: case for name, case in every_static().items() if case[1] < 7}
LENGTH = 8000


def assert_completes(law, places, whole=None):
    """Every limit is passed by chance less than once in 10,000 times."""
    whole = whole or law
    given = sample_of(whole, LENGTH)[list(places)]
    sample = np.array(law.sample_given(Noise(LENGTH, noise(12, LENGTH, seed=1)), places, given))
    np.testing.assert_allclose(sample[list(places)], given, atol=1e-6)
    transformed = whole.rosenblatt(sample)
    evenly = np.arange(0.5, LENGTH) / LENGTH
    assert np.abs(ndtr(np.sort(transformed)) - evenly).max() < 2.5 / LENGTH**0.5
    features = np.vstack([transformed, np.abs(transformed)])
    assert np.abs(np.corrcoef(features) - np.eye(len(features))).max() < 5 / LENGTH**0.5


@pytest.mark.parametrize("name", CASES)
def test_every_family_and_mixture(name):
    law, order = law_of(*CASES[name]), CASES[name][1]
    try:
        for places in [(0,), (1,)] if order == 2 else [(1,), (0, 2)]:
            assert_completes(law, places)
    except NoClosedForm:
        assert order > 2
        assert any(family in name for family in ("gumbel", "frank", "three"))


@pytest.mark.parametrize("name", [name for name, (_, order) in CASES.items() if order == 3])
def test_a_marginal_has_the_density_of_a_date_with_a_gap(name):
    law, scores, seen = law_of(*CASES[name]), noise(3, 20), np.array([[1.0], [0.0], [1.0]])
    np.testing.assert_allclose(
        law.marginal((0, 2)).log_density(scores[::2]),
        law.marginal_log_density(scores * seen, seen + 0 * scores),
        atol=1e-9,
    )


@pytest.mark.parametrize("depth", [1, 3])
@pytest.mark.parametrize("place", range(4))
def test_a_vine_from_any_place(place, depth):
    kinds = [static("clayton", 90), static("t"), static("gumbel", 180), static("clayton", 270)]
    pairs = {edge: law_of(kinds[i % 4], 2) for i, edge in enumerate(edges(4, depth))}
    assert_completes(VineLaw((2, 0, 3, 1), pairs), (place,))


@pytest.mark.parametrize("nu", [None, 4.0])
def test_factors_against_their_whole_matrix(nu):
    loadings = np.random.default_rng(0).normal([0.8, 0.0], 0.6, (5, 2))
    q = (loadings @ loadings.T + np.eye(5))[np.tril_indices(5)][:, None]
    law, whole = FactorLaw(loadings, nu), GaussianLaw(q) if nu is None else TLaw(q, nu)
    assert_completes(law, (1, 2, 4), whole)
    assert_completes(whole, (1, 2, 4))
    some = [each.marginal((1, 2, 4)).log_density(noise(3, 20)) for each in (law, whole)]
    np.testing.assert_allclose(*some, atol=1e-9)
