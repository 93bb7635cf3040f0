"""Hosking's, Ling and Li's, and White's tests."""

import itertools

import numpy as np
import pytest
import statsmodels.api as sm

import bayescop as bc
from tests.checks import markets

RETURNS = markets(500)


def test_hosking_is_the_portmanteau_test_of_statsmodels():
    fit = sm.tsa.VAR(RETURNS.to_numpy()).fit(1)
    peer = fit.test_whiteness(nlags=6, adjusted=True)
    found = bc.hosking(fit.resid, lags=6, fitted=9)
    assert found.tolist() == pytest.approx([peer.test_statistic, peer.df, peer.pvalue])


def test_ling_li_is_box_pierce_on_the_squared_length():
    z = (RETURNS / np.sqrt((RETURNS**2).mean())).to_numpy()  # so that z'z has the mean d
    peer = sm.stats.acorr_ljungbox((z**2).sum(axis=1), lags=[5], boxpierce=True).iloc[0]
    found = bc.ling_li(z, lags=5)
    assert found.tolist() == pytest.approx([peer["bp_stat"], 5, peer["bp_pvalue"]])


def test_white_is_a_regression_on_lags_squares_and_products():
    pair = 100 * RETURNS.iloc[:, 1:]
    lagged = [pair[asset].shift(lag)[2:] for asset in pair for lag in (1, 2)]
    terms = lagged + [a * b for a, b in itertools.combinations_with_replacement(lagged, 2)]
    squares = (pair["WTI"] - pair["WTI"].mean())[2:] ** 2
    peer = sm.OLS(squares, sm.add_constant(np.transpose(terms))).fit()
    found = bc.white(pair / 1e4, lags=2).loc["WTI"]
    assert [found["statistic"], found["df"]] == pytest.approx([498 * peer.rsquared, 14])


@pytest.mark.parametrize("test", [bc.hosking, bc.ling_li, bc.white])
def test_each_holds_its_size_and_sees_clustering(test):
    samples = np.random.default_rng(0).normal(size=(200, 400, 2))
    assert 0.01 < np.mean([test(z)["p_value"] < 0.05 for z in samples]) < 0.1
    z = RETURNS / RETURNS.std()
    assert np.min(test(z**2 if test is bc.hosking else z)["p_value"]) < 0.001


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: bc.ling_li(RETURNS), "variance near 1"),
        (lambda: bc.white(RETURNS, lags=8), "fewer assets or lags"),
        (lambda: bc.hosking(RETURNS, lags=1, fitted=9), "at least 2"),
        (lambda: bc.hosking(RETURNS.assign(copy=RETURNS["WTI"])), "linear combination"),
        (lambda: bc.white(RETURNS.shift()), 'missing="skip"'),
    ],
)
def test_mistakes_are_named(attempt, message):
    with pytest.raises((bc.DataError, bc.SpecError), match=message):
        attempt()
