"""The staged sampler of a factor copula, against the truth and against NUTS."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescop as bc
from bayescop._estimation.factors.count import factor_count
from bayescop._estimation.factors.gibbs import Chain
from bayescop._estimation.factors.sampling import aligned
from bayescop._model.dependence.factors.loadings import mean_correlations
from tests.checks import markets, with_gaps
from tests.model.dependence.plain import unit

NU = 8.0
QUICK = {"draws": 60, "chains": 2, "tune": 60, "seed": 1, "progress": False}


def world(order, dates, factors=2, seed=0):
    """Multivariate t values, assets by dates, and their correlation matrix."""
    random = np.random.default_rng(seed)
    loadings = random.normal(np.eye(factors)[0], 0.5, (order, factors))
    r = unit(loadings @ loadings.T + np.eye(order))
    return stats.multivariate_t(shape=r, df=NU, seed=random).rvs(dates).T, r


def uniforms(x):
    return pd.DataFrame(stats.t.cdf(x.T, NU)).add_prefix("A")


def correlations(x, factors, sweeps=400):
    chain, draws = Chain(x, NU, factors, np.random.default_rng(0)), []
    for _ in range(100 + sweeps):
        chain.sweep()
        draws.append(unit(chain.loadings @ chain.loadings.T + np.eye(len(x))))
    return np.array(draws[100:])


@pytest.mark.parametrize("gaps", [0.0, 0.05, 0.4])
def test_the_correlations_errors_are_as_large_as_the_posterior_says(gaps):
    errors = []
    for seed in range(6):
        x, truth = world(12, 300, seed=seed)
        x[np.random.default_rng(seed).random(x.shape) < gaps] = np.nan
        draws = correlations(x, 2, 200)[:, *np.triu_indices(12, 1)]
        errors.append((draws.mean(axis=0) - truth[np.triu_indices(12, 1)]) / draws.std(axis=0))
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(1, abs=0.2)


def test_too_many_factors_do_little_harm_even_with_more_assets_than_dates():
    x, truth = world(90, 70)
    right, generous = (
        np.linalg.norm(correlations(x, k, 150).mean(axis=0) - truth) for k in (2, 15)
    )
    assert generous < 1.1 * right < np.linalg.norm(np.corrcoef(x) - truth)


@pytest.mark.parametrize("size", [(80, 600), (300, 150)])
@pytest.mark.parametrize("factors", [1, 3, 8])
def test_the_count_finds_every_factor_and_few_more(factors, size):
    assert factors <= factor_count(world(*size, factors)[0]) <= 1.5 * factors + 2


def test_aligning_undoes_rotations_and_keeps_the_correlations():
    loadings = np.random.default_rng(0).normal(size=(9, 3))
    draws = aligned((loadings @ stats.ortho_group(3, seed=0).rvs(5))[None])[0]
    np.testing.assert_allclose(draws, np.broadcast_to(draws[0], draws.shape), atol=1e-10)
    np.testing.assert_allclose(mean_correlations(draws[0]), mean_correlations(loadings))


@pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
def test_drift_is_found_among_many_assets_and_priors_are_heeded():
    order, a, b, random = 55, 0.01, 0.97, np.random.default_rng(0)
    q = level = world(order, 2)[1]
    rows = []
    for _ in range(300):
        rows.append(np.linalg.cholesky(unit(q)) @ random.normal(size=order))
        q = (1 - a - b) * level + a * np.outer(rows[-1], rows[-1]) + b * q
    copula = bc.Copula("gaussian", "dcc", factors=3, priors={"dcc_b": b})
    fit = copula.fit(pd.DataFrame(stats.norm.cdf(rows)), **QUICK)
    found = fit.summary().loc["dcc_a"]
    assert abs(found["mean"] - a) < 3 * found["sd"] < a / 2
    assert (fit.draws["dcc_b"] == b).all()
    assert fit.method == "two-stage"
    assert any("held out" in note for note in fit.notes)


@pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
def test_a_model_with_factors_forecasts_updates_and_is_saved(tmp_path):
    returns = with_gaps(markets(200), 0.05)
    model = bc.Model(dependence=bc.Copula("t", "dcc", factors="auto"), priors={"copula_nu": 7.0})
    fit = model.fit(returns.iloc[:-3], missing="skip", **QUICK)
    assert fit.model.dependence.factors == 1
    assert fit.params["copula_nu"] == 7
    fit.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    assert loaded.notes == fit.notes
    risks = [each.update(returns).risk(seed=1, paths=4096) for each in (fit, loaded)]
    pd.testing.assert_frame_equal(*risks)
    assert fit.correlation().loc["SP500", "NASDAQ"] > 0.8
    fit.report(tmp_path / "report.html", paths=4096, seed=1)
    assert "held out" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_staged_posterior_agrees_with_nuts():
    u, copula = uniforms(world(10, 800)[0]), bc.Copula("t", factors=3)
    staged, joint = (copula.fit(u, method, seed=1).summary() for method in ("two-stage", "nuts"))
    assert ((staged["mean"] - joint["mean"]).abs() < joint["sd"]).all()
    assert (staged["sd"] > 0.8 * joint["sd"]).all()
