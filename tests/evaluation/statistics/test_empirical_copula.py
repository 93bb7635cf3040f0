"""The empirical copula, the distances that it weighs, and estimates of a correlation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayescop as bc
from tests.checks import markets


@given(st.integers(0, 1000), st.integers(1, 12))
def test_the_density_is_the_difference_of_the_cdf(seed, bins):
    copula = bc.EmpiricalCopula(np.random.default_rng(seed).integers(20, size=(30, 2)))
    edges = np.linspace(0, 1, bins + 1)
    cells = np.diff(np.diff(copula.cdf(edges[:, None], edges), axis=0), axis=1)
    np.testing.assert_allclose(copula.density(bins) / bins**2, cells, atol=1e-12)
    assert copula.density(bins).mean() == pytest.approx(1)


def test_the_cdf_counts_rows_and_has_uniform_margins():
    data = np.random.default_rng(0).normal(size=(49, 3))
    copula, ranks = bc.EmpiricalCopula(data), stats.rankdata(data, axis=0)
    expected = [(data <= row).all(axis=1).mean() for row in data]
    np.testing.assert_allclose(copula.cdf(*ranks.T / 49), expected)
    np.testing.assert_allclose(copula.cdf(1, np.arange(50) / 49, 1), np.arange(50) / 49)
    np.testing.assert_allclose(copula.uniforms, ranks / 50)
    for point, message in (((0.5, 0.5), "each of 3"), ((0.5, 0.5, 2), "between 0 and 1")):
        with pytest.raises(bc.DataError, match=message):
            copula.cdf(*point)


def test_empirical_distances_follow_grziska_and_kvasnakova():
    returns, rho = markets(200, 2), 0.8
    u = pd.DataFrame(stats.t.cdf(returns / returns.std(), 8))
    fit, x = bc.Copula("gaussian").fix(u, {"rho": rho}), stats.norm.ppf(u)
    squares = x[:, 0] ** 2 + (x[:, 1] - rho * x[:, 0]) ** 2 / (1 - rho**2)
    joint = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(x)
    found = fit.goodness_of_fit(seed=1, definition="empirical", scaled=True)
    for row, counts, model, error in (
        ("rosenblatt", stats.rankdata(squares), stats.chi2.cdf(squares, 2), 1e-9),
        ("empirical_copula", np.array([(x <= at).all(axis=1).sum() for at in x]), joint, 0.05),
    ):
        own = counts / 201
        gaps = np.sqrt(200) * np.abs(model - own)
        weighted = gaps / np.sqrt(own * (1 - own))
        expected = [gaps.max(), gaps.mean(), weighted.max(), weighted.mean()]
        np.testing.assert_allclose(found.loc[row], expected, rtol=error)


def test_one_outlier_dominates_only_the_distance_that_the_model_weighs():
    u = bc.Copula.from_tau("gaussian", 0.6).bivariate().sample(300, seed=1)
    u[0] = 0.001, 0.999
    usual, empirical = (
        bc.select_copula(u, ["gaussian"], definition=each, seed=1, progress=False)["ad"].item()
        for each in ("model", "empirical")
    )
    assert empirical < 0.5 < 1000 < usual


def test_ranks_estimate_a_correlation_despite_an_outlier():
    data = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 20_000)
    np.testing.assert_allclose(bc.correlation_estimates(data).loc["0,1"], 0.6, atol=0.015)
    data[0] = 200, -200
    found = bc.correlation_estimates(data).iloc[0]
    assert found["pearson"] == pytest.approx(stats.pearsonr(*data.T)[0])
    np.testing.assert_allclose(found[["kendall", "spearman"]], 0.6, atol=0.015)


@pytest.mark.parametrize(("rho", "weight"), [(0.5, 0.5), (-0.95, 0.3), (0.99, 0.9), (0.2, 1.0)])
def test_the_var_of_a_gaussian_pair(rho, weight):
    spread = np.sqrt(weight**2 + (1 - weight) ** 2 + 2 * rho * weight * (1 - weight))
    found = bc.Copula("gaussian").bivariate({"rho": rho}).normal_var(0.99, weight)
    assert found == pytest.approx(spread * stats.norm.ppf(0.99), rel=1e-6)


@pytest.mark.parametrize(("rotation", "weight"), [(0, 0.5), (90, 0.2), (90, 0.8)])
def test_the_var_of_a_clayton_pair_agrees_with_simulation(rotation, weight):
    pair = bc.Copula("clayton", rotation=rotation).bivariate({"theta": 2.0})
    gains = stats.norm.ppf(pair.sample(200_000, seed=1)) @ [weight, 1 - weight]
    assert np.mean(gains < -pair.normal_var(0.05, weight)) == pytest.approx(0.05, abs=0.002)
