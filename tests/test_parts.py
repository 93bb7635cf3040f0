"""The parts that docs/how-to/extend.md builds, against independent calculations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayescop as bc
from docs.examples import ROOT, blocks
from tests.checks import assert_posterior_gradient, markets

RETURNS = markets(300)[["SP500", "WTI"]]
VALUES = {"mu": 0.0, "omega": 4e-6, "alpha": 0.08, "beta": 0.8, "shift": 0.9, "theta": 0.7}


@pytest.fixture(scope="module")
def own():
    own = {"bc": bc, "parts": bc.parts, "__name__": __name__.partition(".")[0]}
    for block in blocks(ROOT / "docs" / "how-to" / "extend.md", "python"):
        if "class " in block:
            exec(block, own)
    return own


@pytest.fixture(scope="module")
def model(own):
    margin = bc.Margin(volatility=own["NAGARCH"](), innovation=own["Logistic"]())
    return bc.Model(margin, bc.Copula(own["FGM"]()))


def test_the_likelihood_is_that_of_a_plain_loop(model):
    shocks, y = stats.logistic(scale=np.sqrt(3) / np.pi), RETURNS.to_numpy()
    h, expected = (y**2).mean(axis=0), []
    for e in y:
        u, v = shocks.cdf(e / np.sqrt(h))
        margins = (shocks.logpdf(e / np.sqrt(h)) - np.log(h) / 2).sum()
        expected.append(margins + np.log1p(0.7 * (1 - 2 * u) * (1 - 2 * v)))
        h = 4e-6 + 0.08 * (e - 0.9 * np.sqrt(h)) ** 2 + 0.8 * h
    assert_allclose(model.fix(RETURNS, VALUES).log_likelihood, expected, atol=1e-6)


def test_the_gradient_matches_finite_differences(model):
    assert_posterior_gradient(model, RETURNS, tolerance=1e-5)


def test_scenarios_have_the_margin_and_the_rank_correlation(model):
    draws = model.fix(RETURNS, VALUES).simulate(1, 40_000, seed=1)[:, 0].to_numpy()
    assert stats.spearmanr(draws).statistic == pytest.approx(0.7 / 3, abs=0.015)
    shocks = stats.logistic(scale=np.sqrt(3) / np.pi)
    assert stats.kstest(stats.zscore(draws[:, 0]), shocks.cdf).pvalue > 0.001


def test_a_fit_with_own_parts_is_saved_and_loaded(model, tmp_path):
    fit = model.fix(RETURNS, VALUES)
    fit.save(tmp_path / "fit.nc")
    assert_allclose(bc.load(tmp_path / "fit.nc").log_likelihood, fit.log_likelihood)


def test_own_dynamics_follow_a_plain_loop_and_forecast_from_its_end(own):
    uniforms = markets(200).rank() / 201
    copula = bc.Copula("gaussian", dynamics=own["Smoothing"]())
    fit, x = copula.fix(uniforms, {"decay": 0.9}), stats.norm.ppf(uniforms)

    def correlation(q):
        return q / np.sqrt(np.outer(q.diagonal(), q.diagonal()))

    q, expected = x.T @ x / len(x), []
    for row in x:
        joint = stats.multivariate_normal(cov=correlation(q)).logpdf(row)
        expected.append(joint - stats.norm.logpdf(row).sum())
        q = 0.9 * q + 0.1 * np.outer(row, row)
    assert_allclose(fit.log_likelihood, expected, atol=1e-8)
    scores = stats.norm.ppf(fit.simulate(1, 40_000, seed=1)[:, 0])
    assert_allclose(np.corrcoef(scores.T), correlation(q), atol=0.02)  # four standard errors
    assert_posterior_gradient(copula, uniforms)
    assert bc.Copula.from_toml(copula.to_toml()) == copula


def test_own_dynamics_are_refused_where_they_cannot_work(own):
    with pytest.raises(bc.SpecError, match="cannot drive the sjc"):
        bc.Copula("sjc", dynamics=own["Smoothing"]())
    model = bc.Model(dependence=bc.Copula("gaussian", dynamics=own["Smoothing"]()))
    with pytest.raises(bc.SpecError, match="Smoothing"):
        model.fit(RETURNS.mask(RETURNS > 0.02), "ifm", missing="skip")
