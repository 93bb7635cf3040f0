"""The skew t copula with factors, against the plain density with the whole matrix."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayescop as bc
from bayescop._model.dependence.factors.process import MOST_WITH_MATRICES
from bayescop._model.dependence.factors.skewed import Skewed
from bayescop._model.dependence.families.skewt.law import SkewTLaw
from tests.checks import assert_posterior_gradient, with_gaps
from tests.model.dependence import plain
from tests.model.dependence.cases import sample_of
from tests.model.dependence.test_conditioning import assert_completes

MANY, NU, SKEW = MOST_WITH_MATRICES + 2, 8.0, -0.8
MEAN = stats.t(NU).expect(abs)
VARIANCE = NU / (NU - 2) - MEAN**2


def world(order):
    """Loadings, and the δ and Ψ of x = (factors that are skew t along the market) + noise."""
    loadings = np.random.default_rng(order).normal([0.8, 0.0], 0.4, (order, 2))
    common = loadings / np.sqrt(1 + (loadings**2).sum(axis=1, keepdims=True))
    market = common.sum(axis=0) / np.linalg.norm(common.sum(axis=0))
    with_v = common @ market * SKEW * np.sqrt(VARIANCE / (NU / (NU - 2) - (SKEW * MEAN) ** 2))
    delta = with_v * np.sqrt(NU / (NU - 2) / (VARIANCE + (with_v * MEAN) ** 2))
    overall = plain.unit(loadings @ loadings.T + np.eye(order))
    return loadings, delta, plain.unit(overall - np.outer(with_v, with_v)), overall


def case(order, dynamics=None, gaps=False, dates=30, dcc_a=0.0):
    loadings, delta, psi, _ = world(order)
    x = plain.skewt_sample(psi, delta, NU, dates)
    u = pd.DataFrame(plain.skewt_cdf(x, delta, NU)).add_prefix("A")
    u = with_gaps(u, 0.2 * gaps, 0.25 * gaps)
    params = {f"_loading[A{i},{j + 1}]": each for (i, j), each in np.ndenumerate(loadings)}
    params |= {"copula_nu": NU, "copula_skew": SKEW}
    params |= {"dcc_a": dcc_a, "dcc_b": 0.9} if dynamics else {}
    fit = bc.Copula("skewt", dynamics, factors=2).fix(u, params, missing="skip")
    return fit, np.where(u.isna(), np.nan, x)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("order", [5, MANY])
@pytest.mark.parametrize("dynamics", [None, "dcc"])
def test_densities_and_correlations_are_those_of_the_whole_matrix(dynamics, order, gaps):
    (fit, x), (_, delta, psi, overall) = case(order, dynamics, gaps), world(order)
    expected = plain.skewt_terms(x, [psi] * len(x), delta, NU)
    np.testing.assert_allclose(fit.log_likelihood, expected, rtol=0, atol=1e-6)
    np.testing.assert_allclose(fit.correlation(), overall, atol=1e-9)


def test_drift_moves_psi_and_keeps_it_at_its_level():
    (loadings, delta, psi, _), (fit, x) = world(MANY), case(MANY, "dcc", dcc_a=0.03)

    def shocks(x):
        scores = special.ndtri(plain.skewt_cdf(x, delta, NU)).T
        return Skewed(NU, SKEW).shocks(loadings, scores, 1.0).T

    path = plain.dcc(shocks(x), 0.03, 0.9, level=psi, start=psi)
    np.testing.assert_allclose(fit.log_likelihood, plain.skewt_terms(x, path, delta, NU), atol=1e-5)
    many = shocks(plain.skewt_sample(psi, delta, NU, 4000))
    assert np.mean(many.T @ many / 4000) == pytest.approx(psi.mean(), abs=0.025)


def test_samples_follow_the_whole_matrix():
    loadings, delta, psi, _ = world(5)
    law = Skewed(NU, SKEW).law(loadings, None)
    whole = SkewTLaw(psi[np.tril_indices(5)][:, None], NU, delta[:, None])
    transformed = whole.rosenblatt(sample_of(law, 8000))
    assert min(stats.kstest(row, "norm").pvalue for row in transformed) > 1e-4
    assert_completes(law, (1, 4), whole)
    for measure in ("tau", "lower_tail"):
        np.testing.assert_allclose(law.dependence(measure), whole.dependence(measure))


@pytest.mark.parametrize(("dynamics", "order"), [("dcc", 5), (None, MANY)])
def test_the_posteriors_gradient(dynamics, order):
    data, copula = case(order, gaps=order < MANY)[0].data, bc.Copula("skewt", dynamics, factors=2)
    assert_posterior_gradient(copula, data, tolerance=1e-4)


@pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
@pytest.mark.parametrize("dynamics", [None, pytest.param("dcc", marks=pytest.mark.slow)])
def test_the_stages_find_the_skewness(dynamics):
    data, copula = case(MANY, dates=400)[0].data, bc.Copula("skewt", dynamics, factors=3)
    fit = copula.fit(data, draws=60, chains=2, tune=60, seed=1, progress=False)
    found = fit.summary().loc["copula_skew"]
    assert abs(found["mean"] - SKEW) < 3 * found["sd"] < 0.25
    assert np.abs(fit.correlation() - world(MANY)[3]).to_numpy().mean() < 0.04


def test_only_the_markets_skewness_suits_factors():
    with pytest.raises(bc.SpecError, match="drop skew='common'"):
        bc.Copula("skewt", factors=2, skew="common")


def test_the_average_of_very_many_pairs_is_near_that_of_all():
    fit, _ = case(100, dates=5)
    expected = fit.dependence()["mean"].mean("pair")
    np.testing.assert_allclose(fit.dependence(average=True)["mean"], expected, atol=0.005)
