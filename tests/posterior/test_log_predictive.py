import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import bayescop as bc
from tests.checks import markets

STILL = bc.Model(bc.Margin("constant", "constant", "normal"), bc.Copula("gaussian"))
EARLIER, LATER = markets(100, 2).iloc[:80], markets(100, 2).iloc[80:]


@pytest.fixture(scope="module")
def fit():
    return STILL.fit(EARLIER, seed=0, progress=False)


@pytest.fixture(scope="module")
def point():
    return bc.Model().fit(EARLIER.iloc[:, ::-1], "ml")


def by_scipy(fit, later):
    """Average normal densities over the draws, with the first asset first."""
    draws = fit.draws
    mean, scale = draws.filter(like="mu[").values, np.sqrt(draws.filter(like="omega[").values)
    rho = draws.filter(like="rho[").values[:, 0]
    terms = []
    for first, second in later.values:
        z = (np.nan_to_num(first) - mean[:, 0]) / scale[:, 0]
        own = 0 * z if np.isnan(first) else stats.norm.logpdf(z) - np.log(scale[:, 0])
        link = 0.0 if np.isnan(first) else rho
        given = stats.norm(mean[:, 1] + link * scale[:, 1] * z, scale[:, 1] * np.sqrt(1 - link**2))
        terms.append(own + (0.0 if np.isnan(second) else given.logpdf(second)))
    return logsumexp(terms, axis=1) - np.log(len(draws))


def test_it_is_the_log_of_the_mean_density(fit):
    scores = fit.log_predictive(LATER)
    assert scores.index.equals(LATER.index)
    np.testing.assert_allclose(scores, by_scipy(fit, LATER), atol=1e-8)


def test_a_date_with_gaps_has_the_density_of_what_was_observed(fit):
    ragged = LATER.copy()
    ragged.iloc[2, 0] = ragged.iloc[5, 1] = ragged.iloc[7] = np.nan
    scores = fit.log_predictive(ragged, missing="skip")
    np.testing.assert_allclose(scores, by_scipy(fit, ragged), atol=1e-8)
    with pytest.raises(bc.DataError, match='missing="skip"'):
        fit.log_predictive(ragged)


def test_only_later_dates_are_scored_and_none_sees_the_future(point):
    scores = point.log_predictive(LATER)
    pd.testing.assert_series_equal(point.log_predictive(pd.concat([EARLIER, LATER])), scores)
    np.testing.assert_allclose(point.log_predictive(LATER.iloc[:5]), scores.iloc[:5])
    np.testing.assert_allclose(point.update(LATER).log_likelihood.iloc[80:], scores)
    with pytest.raises(bc.DataError, match="no date after"):
        point.log_predictive(EARLIER)


def test_a_stack_mixes_the_densities(fit, point):
    mixed = 0.3 * np.exp(fit.log_predictive(LATER)) + 0.7 * np.exp(point.log_predictive(LATER))
    stacked = bc.stack([fit, point], weights=[0.3, 0.7])
    np.testing.assert_allclose(stacked.log_predictive(LATER), np.log(mixed))


def test_a_quasi_likelihood_is_refused():
    series = markets(400)["SP500"]
    fit = bc.Margin(innovation="empirical").fit(series.iloc[:380], "cml")
    with pytest.raises(bc.SpecError, match="no predictive density"):
        fit.log_predictive(series.iloc[380:])
